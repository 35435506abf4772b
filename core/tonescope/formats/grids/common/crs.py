"""Coordinate reference systems and the units of coordinates."""

import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tonescope.formats.grids.common import gdal, sidecars
from tonescope.formats.grids.common.text import decode

_UNITS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "ft": r"ft|ftus|us-ft|.*f(oo|ee)t.*",
    "degree": r"°|dega?|(decimal.)?degrees?(.?(e|n|east|north))?|dd",
}


@dataclass(frozen=True)
class Reference:
    """What map coordinates mean, and the sidecars that said so."""

    crs: str | None = None  # "EPSG:26710" or WKT
    unit: str | None = None
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()


def coordinate_unit(name: str | None) -> str | None:
    """The usual symbol for a unit of coordinates however it is spelled, or None if it is not known."""
    spelled = (name or "").strip().lower()
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, spelled)), None)


def from_crs(crs: Any) -> Reference:
    """From rasterio's CRS or None. Call it inside `gdal.offline`."""
    if not crs:
        return Reference()
    unit = coordinate_unit(crs.units_factor[0])
    if not (crs.is_geographic or crs.is_projected):
        return Reference(unit=unit)
    code = crs.to_epsg()
    return Reference(f"EPSG:{code}" if code else crs.to_wkt(), unit)


def from_text(text: str) -> Reference:
    """From WKT, "EPSG:n" or the keyword form of old ESRI files; never from an address or a file name."""
    from rasterio.crs import CRS

    text = text.strip()
    with gdal.offline():
        try:
            if code := re.fullmatch(r"EPSG:(\d{1,6})", text, re.IGNORECASE):
                return from_crs(CRS.from_epsg(int(code[1])))
            if re.match(r"projection\s", text, re.IGNORECASE):
                grid = "ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
                return from_header("AAIGrid", {"grid.asc": grid, "grid.prj": text})
            return from_crs(CRS.from_wkt(text))
        except ValueError:
            return Reference()


def from_header(driver: str, files: dict[str, str]) -> Reference:
    """What GDAL makes of a header for a one-cell grid: it knows each format's names for projections.

    `files` maps names to texts, the one to open first.
    """
    from rasterio.errors import RasterioError

    try:
        with gdal.opened_in_memory(driver, files) as dataset:
            return from_crs(dataset.crs)
    except (RasterioError, ValueError):
        return Reference()


def from_name(name: str, unit: str | None) -> Reference:
    """From a name in the EPSG register, as "NAD27 / UTM zone 13N", unless its unit is not `unit`."""
    from rasterio.env import PROJDataFinder

    folder = PROJDataFinder().search()
    database = Path(folder or "", "proj.db")
    if not (name and folder and database.is_file()):
        return Reference(unit=unit)
    query = """
        SELECT code FROM (
            SELECT code, name, auth_name, deprecated FROM projected_crs
            UNION ALL SELECT code, name, auth_name, deprecated FROM geodetic_crs WHERE type = 'geographic 2D'
            UNION ALL SELECT code, alt_name, auth_name, 2 FROM alias_name WHERE table_name = 'projected_crs'
        ) WHERE auth_name = 'EPSG' AND name = ? COLLATE NOCASE ORDER BY deprecated
    """
    with closing(sqlite3.connect(f"{database.resolve().as_uri()}?immutable=1", uri=True)) as register:
        row = register.execute(query, (name.strip(),)).fetchone()
    found = from_text(f"EPSG:{row[0]}") if row else Reference()
    return found if found.crs and unit in (None, found.unit) else Reference(unit=unit)


def from_prj(path: Path) -> Reference:
    """From the .prj file beside a grid, if it has one."""
    sidecar = sidecars.beside(path, ".prj")
    if sidecar is None:
        return Reference()
    found = from_text(decode(sidecars.content(sidecar)))
    if found.crs is None and found.unit is None:
        return Reference(notes=(f"The coordinate system in {sidecar.name} could not be read.",))
    return replace(found, files=(sidecar,))


def or_prj(found: Reference, path: Path) -> Reference:
    """`found`, or where it has no coordinate system, that of the .prj file beside the grid."""
    if found.crs:
        return found
    other = from_prj(path)
    unit, files = other.unit or found.unit, found.files + other.files
    return Reference(other.crs, unit, files, other.notes if other.crs else found.notes + other.notes)
