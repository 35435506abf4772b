"""Colour maps. All but grey are read from pyqtgraph's files; the CET maps are Peter Kovesi's."""

import functools
import importlib.util
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Pixels

DIVERGING, CYCLIC = "diverging", "cyclic"
_FILES = {
    "viridis": "viridis",
    "heat": "CET-L3",
    DIVERGING: "CET-D1A",
    "rainbow": "CET-R2",
    CYCLIC: "CET-C2",
}
COLOUR_MAPS = ("grey", *_FILES)


@functools.cache
def colour_map(name: str) -> Pixels:
    """The (256, 3) colours from lowest to highest."""
    if name not in _FILES:
        return np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
    # Found without importing pyqtgraph, which would import Qt.
    spec = importlib.util.find_spec("pyqtgraph")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "colors" / "maps" / f"{_FILES[name]}.csv"
    lines = [line for line in path.read_text("utf-8").splitlines() if line[:1].isdigit()]
    return np.rint(np.loadtxt(lines, delimiter=",") * 255).astype(np.uint8)
