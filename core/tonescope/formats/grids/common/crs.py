"""Coordinate reference systems and the units of coordinates."""

import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import gdal, sidecars
from tonescope.formats.grids.common.text import decode

_UNITS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "ft": r"ft|ftus|us-ft|.*f(oo|ee)t.*",
    "degree": r"°|dega?|(decimal.)?degrees?(.?(e|n|east|north))?|dd",
}


@dataclass(frozen=True)
class SpatialReference:
    """A coordinate system and its unit, with the sidecar files that they came from."""

    crs: str | None = None  # "EPSG:26710" or WKT
    unit: str | None = None
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()


def coordinate_unit(name: str | None) -> str | None:
    """Return the usual symbol for a unit of coordinates however it is spelled, or None if it is unknown."""
    spelled = (name or "").strip().lower()
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, spelled)), None)


def from_crs(crs: Any) -> SpatialReference:
    """Convert a rasterio CRS, or None. Call it inside `gdal.offline`."""
    if not crs:
        return SpatialReference()
    unit = coordinate_unit(crs.units_factor[0])
    if not (crs.is_geographic or crs.is_projected):
        return SpatialReference(unit=unit)
    code = crs.to_epsg()
    return SpatialReference(f"EPSG:{code}" if code else crs.to_wkt(), unit)


def from_text(text: str) -> SpatialReference:
    """Parse WKT, "EPSG:n" or the keywords of old ESRI files. An address or a file name is never followed."""
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    text = text.strip()
    with gdal.offline():
        try:
            if code := re.fullmatch(r"EPSG:(\d{1,6})", text, re.IGNORECASE):
                return from_crs(CRS.from_epsg(int(code[1])))
            if re.match(r"projection\s", text, re.IGNORECASE):
                grid = "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
                return from_header("AAIGrid", {"grid.asc": grid, "grid.prj": text})
            return from_crs(CRS.from_wkt(text))
        except (CRSError, UnicodeError):
            return SpatialReference()


def from_header(driver: str, files: dict[str, str]) -> SpatialReference:
    """Let GDAL read the coordinate system of a one-cell grid: it knows each format's projection names.

    `files` maps names to texts, the one to open first.
    """
    from rasterio.errors import CRSError

    try:
        with gdal.open_in_memory(driver, files) as dataset:
            return from_crs(dataset.crs)
    except (TonescopeError, CRSError, UnicodeError):
        return SpatialReference()


def from_name(name: str, unit: str | None) -> SpatialReference:
    """Look up an EPSG name such as "NAD27 / UTM zone 13N". A match is dropped if its unit is not `unit`."""
    from rasterio.env import PROJDataFinder

    folder = PROJDataFinder().search()
    database = Path(folder or "", "proj.db")
    if not (name and folder and database.is_file()):
        return SpatialReference(unit=unit)
    query = """
        SELECT code FROM (
            SELECT code, name, auth_name, deprecated FROM projected_crs
            UNION ALL SELECT code, name, auth_name, deprecated FROM geodetic_crs WHERE type = 'geographic 2D'
            UNION ALL SELECT code, alt_name, auth_name, 2 FROM alias_name WHERE table_name = 'projected_crs'
        ) WHERE auth_name = 'EPSG' AND name = ? COLLATE NOCASE ORDER BY deprecated
    """
    with closing(sqlite3.connect(f"{database.resolve().as_uri()}?immutable=1", uri=True)) as register:
        row = register.execute(query, (name.strip(),)).fetchone()
    found = from_text(f"EPSG:{row[0]}") if row else SpatialReference()
    return found if found.crs and unit in (None, found.unit) else SpatialReference(unit=unit)


def fall_back_to_prj(found: SpatialReference, path: Path) -> SpatialReference:
    """Return `found` if it has a coordinate system, or else that of the .prj file beside the grid."""
    if found.crs or (sidecar := sidecars.find(path, ".prj")) is None:
        return found
    other = from_text(decode(sidecars.read_bytes(sidecar)))
    if other.crs is None and other.unit is None:
        note = f"The coordinate system in {sidecar.name} could not be read."
        return replace(found, notes=(*found.notes, note))
    notes = () if other.crs else found.notes
    return SpatialReference(other.crs, other.unit or found.unit, (*found.files, sidecar), notes)
