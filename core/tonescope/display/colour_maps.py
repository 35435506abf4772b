"""Colour maps, from the `cmap` package. The CET maps are Peter Kovesi's."""

import functools

import numpy as np

from tonescope.data.arrays import Pixels

DIVERGING, CYCLIC = "diverging", "cyclic"
_CET_MAPS = {"heat": "CET_L3", DIVERGING: "CET_D1A", "rainbow": "CET_R2", CYCLIC: "CET_C2"}
COLOUR_MAPS = ("grey", "viridis", *_CET_MAPS)


@functools.cache
def colour_map(name: str) -> Pixels:
    """Return a map's (256, 3) colours, from lowest to highest."""
    if name == "grey":
        return np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
    from cmap import Colormap

    if name in _CET_MAPS:
        # Stored workspaces were drawn with these tables rounded to three decimals, and must look the same.
        colours = np.floor(Colormap(f"colorcet:{_CET_MAPS[name]}").lut(256) * 1000 + 0.5) / 1000
    else:
        colours = Colormap(name).lut(256)
    return np.rint(colours[:, :3] * 255).astype(np.uint8)
