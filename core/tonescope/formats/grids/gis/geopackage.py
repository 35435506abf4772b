"""GeoPackages: SQLite databases that hold rasters as tables of tiles."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import read_head
from tonescope.formats.grids.common import gdal, sidecars
from tonescope.formats.grids.common.raster import RasterFile
from tonescope.formats.lengths import require_length

_RASTER_TYPES = ("2d-gridded-coverage", "tiles")


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"SQLite format 3\0") and (head[68:70] == b"GP" or b"gpkg_" in head)


def sources(path: Path) -> dict[str, RasterFile]:
    _require_whole(path)
    # Opened as immutable, a database gets no lock, journal or index beside it.
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
            contents = database.execute("SELECT table_name, lower(data_type) FROM gpkg_contents").fetchall()
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise TonescopeError(f"the file is damaged or cut off ({explain(error)})") from error
    tables = [str(table) for table, kind in contents if kind in _RASTER_TYPES]
    if not tables:
        vectors = any(kind in ("features", "vector-tiles") for _, kind in contents)
        raise TonescopeError(f"it is a GeoPackage with {'only vector layers and ' * vectors}no raster")
    return {table: _source(path, table) for table in tables}


def _source(path: Path, table: str) -> RasterFile:
    return RasterFile(
        driver="GPKG",
        path=path,
        folder=gdal.Folder({"grid.gpkg": gdal.Link(path)}),
        options={"TABLE": table, "IMMUTABLE": "YES"},
        # GDAL calls the values of every coverage "Height" unless they were given another name.
        amend=lambda grid: replace(grid, title=table),
    )


def _require_whole(path: Path) -> None:
    for ending in ("-wal", "-journal"):
        log = path.with_name(path.name + ending)
        if sidecars.is_file(log) and any(read_head(log)[:8]):
            raise TonescopeError(
                f"some of its changes are still in {log.name}; close it in the program that is writing it"
            )
    head = read_head(path)
    page_bytes, pages = int.from_bytes(head[16:18]), int.from_bytes(head[28:32])
    if head[24:28] == head[92:96]:  # SQLite's sign that the count of pages is up to date
        require_length(path, pages * (2**16 if page_bytes == 1 else page_bytes))
