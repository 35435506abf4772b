"""XYZ text: one node a line, in any order, with gaps left out or marked.

GDAL's driver is not used because it refuses shuffled points, a rotated lattice, a byte-order mark or a
title.
"""

import itertools
import re
from functools import partial
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES, Format, Listing, choose_series, list_series
from tonescope.formats.grids.common import crs, lattice
from tonescope.formats.grids.common.grid import Grid
from tonescope.formats.grids.common.table import TableLayout, detect_layout, read_columns
from tonescope.formats.grids.common.text import TextStream, decode, open_text
from tonescope.runtime.memory import require_room

_FIRST_LINES = 400
# Projected coordinates come first: a table that has both kinds is regular in those.
_AXIS_NAMES = (
    (
        r"(\w+_)?(x|east(ing)?s?)(_\w+|coord\w*)?|e|utm_?[ex]|rechtswert",
        r"(\w+_)?(y|north(ing)?s?)(_\w+|coord\w*)?|n|utm_?[ny]|hochwert",
    ),
    (r"lon(g(itude)?)?(_\w+)?|lng", r"lat(itude)?(_\w+)?"),
)
_COUNTERS = r"|id|fid|index|no|row|col(umn)?|line|point_?id|objectid"


def _recognises(path: Path, head: bytes) -> bool:
    if "\0" in decode(head).rstrip("\0"):
        return False
    with open_text(path) as text:
        return _read_layout(text)[0] is not None


def _read_layout(text: TextStream) -> tuple[TableLayout | None, list[str]]:
    """Return the table's layout and the lines above its first row, and leave `text` at that row."""
    lines, size = [], 0
    for line in itertools.islice(text.lines(), _FIRST_LINES):
        lines.append(line)
        if (size := size + len(line)) > 8 * HEAD_BYTES:
            break
    layout = detect_layout([line.rstrip("\n") for line in lines])
    start = layout.start if layout else 0
    text.push_back(lines[start:])
    return layout, lines[:start]


class _Columns:
    """Tells the coordinate columns (by their headings, or else the first two) from the value columns."""

    def __init__(self, layout: TableLayout | None) -> None:
        if layout is None:
            raise TonescopeError("it is not a table of x, y and values")
        self.layout = layout
        headings = layout.names or [f"Column {column + 1}" for column in range(layout.width)]
        parts = [re.split(r"\s*[(\[]", heading, maxsplit=1) for heading in headings]
        self.names = [part[0] for part in parts]
        self.units = [part[1].rstrip(")] ") if len(part) > 1 else None for part in parts]
        counters = self._headed(_COUNTERS)
        measured = [column for column in layout.numeric if column not in counters]
        measured = measured if len(measured) >= 3 else list(layout.numeric)
        pairs = [(self._headed(x), self._headed(y)) for x, y in _AXIS_NAMES]
        named = [(x[0], y[0]) for x, y in pairs if x and y and x[0] != y[0]]
        self.x, self.y = named[0] if named else measured[:2]
        rest = [column for column in measured if column not in (self.x, self.y)]
        self.values = [column for column in rest if not any(column in pair for pair in named)] or rest
        angular = self.x in self._headed(_AXIS_NAMES[1][0])
        self.unit = "degree" if angular else crs.coordinate_unit(self.units[self.x])

    def _headed(self, pattern: str) -> list[int]:
        """List the numeric columns whose heading matches `pattern`."""
        headings = [name[:64].lower().replace(" ", "_") for name in self.names]
        return [column for column in self.layout.numeric if re.fullmatch(pattern, headings[column])]

    def choose(self, series: str | None) -> int:
        """Return the index of the column that `series` names, by its number from 1 or by its heading."""
        ids, names = [str(column + 1) for column in self.values], [self.names[c] for c in self.values]
        return int(choose_series(ids, series, "column of values", names)) - 1


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        layout, above = _read_layout(text)
        columns = _Columns(layout)
        chosen = columns.choose(series)
        used = columns.x, columns.y, chosen
        (x, y, values), skipped = read_columns(text, columns.layout, used)
    notes = [f"Lines of text among the points were skipped: {skipped}."] if skipped else []
    if columns.layout.doubtful:
        notes.append(f"Line {len(above)} has numbers but is not like the rows, and was taken as a heading.")
    rows, across, transform = lattice.fit(x, y)
    names = ", ".join(columns.names[column] for column in used)
    return Grid(
        path=path,
        stored=_place_on_nodes(values, rows, across, x, y),
        transform=transform,
        reference=crs.SpatialReference(unit=columns.unit),
        unit=columns.units[chosen],
        series=str(chosen + 1) if len(columns.values) > 1 else None,
        header=[*(("Heading", line.strip()) for line in above), ("Points", len(x)), ("Columns used", names)],
        notes=notes,
    ).to_image()


def _place_on_nodes(values: Array, rows: Array, columns: Array, x: Array, y: Array) -> Array:
    """Put the values on their nodes, with NaN where no point lies."""
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    require_room(shape, 8)
    stored = np.full(shape, np.nan)
    stored[rows, columns] = values
    kept = stored[rows, columns]
    if (clashes := np.flatnonzero((kept != values) & ~(np.isnan(kept) & np.isnan(values)))).size:
        place = f"({x[clashes[0]]:.10g}, {y[clashes[0]]:.10g})"
        raise TonescopeError(f"it is not a grid: it gives different values for the point {place}")
    return stored


def _listing(path: Path) -> Listing:
    """List the value columns. Their shape is left empty, since it is not known until every point is read."""
    with open_text(path) as text:
        columns = _Columns(_read_layout(text)[0])
    found = [(str(column + 1), columns.names[column], ()) for column in columns.values]
    return list_series(partial(_read, path), found, "column")


FORMAT = Format(
    name="XYZ grid", extensions=(".xyz", ".csv"), recognises=_recognises, read=_read, listing=_listing
)
