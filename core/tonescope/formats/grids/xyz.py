"""XYZ text: one node a line, in any order, with gaps left out or marked. ICGEM's .gdf files are of this kind.

GDAL's driver is not used because it refuses shuffled points, a rotated lattice, a byte-order mark or a
title.
"""

import dataclasses
import itertools
from functools import partial
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Image
from tonescope.data.sections import Coordinate
from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES, Format, Listing, list_series
from tonescope.formats.grids.common import crs, lattice, placement
from tonescope.formats.grids.common.axis_names import Role
from tonescope.formats.grids.common.columns import Columns
from tonescope.formats.grids.common.grid import Grid
from tonescope.formats.grids.common.nodes import join_longitudes
from tonescope.formats.grids.common.numbers import number_or_none
from tonescope.formats.grids.common.table import TableLayout, detect_layout, read_columns
from tonescope.formats.grids.common.text import TextStream, decode, open_text
from tonescope.runtime.memory import require_room

_FIRST_LINES = 400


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


def _read_head(text: TextStream) -> tuple[Columns, list[str], dict[str, str]]:
    """Return the columns, the lines above the first row, and the keys in those if they are ICGEM's header."""
    layout, above = _read_layout(text)
    if layout is None:
        raise TonescopeError("it is not a table of x, y and values")
    if not any(line.startswith("end_of_head") for line in above):
        return Columns(layout), above, {}
    keys = {words[0]: words[1] for words in map(str.split, above) if len(words) > 1}
    functional = f"{keys.get('functional', 'value')}({keys.get('unit', '')})"
    names = layout.names or ("longitude", "latitude", *["height"] * (layout.width - 3), functional)
    columns = Columns(dataclasses.replace(layout, names=names))
    columns.values.insert(0, columns.values.pop())  # The functional comes last, after any height.
    return columns, above, keys


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        columns, above, icgem = _read_head(text)
        chosen = columns.choose(series)
        used = columns.x, columns.y, chosen
        (x, y, values), skipped = read_columns(text, columns.layout, used)
    notes = [f"Lines of text among the points were skipped: {skipped}."] if skipped else []
    if columns.layout.doubtful:
        notes.append(f"Line {len(above)} has numbers but is not like the rows, and was taken as a heading.")
    unit = columns.unit(columns.x)
    if unit == "degree":
        x = join_longitudes(x)
    elif unit is None and np.abs(y).max() <= 90 and (joined := join_longitudes(x, certain=False)) is not x:
        x, unit = joined, "degree"
        notes.append("Its coordinates were taken for degrees, since they wrap as longitudes do.")
    found = lattice.fit(x, y)
    if not columns.is_named and columns.layout.width > 3:
        _require_area(found)
    if found.rounded:
        notes.append("Its coordinates were taken for even steps that had been rounded.")
    names = ", ".join(columns.names[column] for column in used)
    grid = Grid(
        path=path,
        stored=_place_on_nodes(values, found.rows, found.columns, x, y),
        transform=found.transform,
        reference=crs.SpatialReference(unit=unit),
        marker=number_or_none(icgem.get("gapvalue", "")),
        unit=columns.units[chosen],
        format="ICGEM grid" if icgem else FORMAT.name,
        series=str(chosen + 1) if columns.values != [chosen] else None,
        header=[*(("Heading", line.strip()) for line in above), ("Points", len(x)), ("Columns used", names)],
        notes=[*notes, *columns.notes],
    )
    if found.nodes is None:
        return grid.to_image()
    across = Coordinate(columns.names[columns.x], unit, found.nodes[0])
    up = Coordinate(columns.names[columns.y], columns.unit(columns.y), found.nodes[1])
    if across.values.ndim == 2:
        return placement.by_mesh(grid, across, up)
    down = columns.is_section and columns.role(columns.y) is Role.DEPTH and y.max() > 0
    return placement.by_axes(grid, across, up, section=columns.is_section, down=down)


def _require_area(found: lattice.LatticeFit) -> None:
    """Refuse a table whose first columns are counters, such as lines and fiducials."""
    shape = int(found.rows.max()) + 1, int(found.columns.max()) + 1
    if max(shape) >= len(found.rows) or min(shape) == 1 or len(found.rows) > 1.5 * shape[0] * shape[1]:
        raise TonescopeError("it is a table, but not a grid: its first two columns do not cover an area once")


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
        columns = _read_head(text)[0]
    found = [(str(column + 1), columns.names[column], ()) for column in columns.values]
    return list_series(partial(_read, path), found, "column")


FORMAT = Format(
    name="XYZ grid", extensions=(".xyz", ".csv", ".gdf"), recognises=_recognises, read=_read, listing=_listing
)
