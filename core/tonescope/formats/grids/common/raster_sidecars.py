"""Finds a raster's mask file, and reads its world file and .aux.xml file, since GDAL sees no sidecars."""

import dataclasses
from pathlib import Path

from tonescope.formats.grids.common import crs, sidecars
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.formats.grids.common.numbers import is_number, number_or_none, parse_number
from tonescope.formats.grids.common.text import decode

_TIFF_WORLD_FILES = (".tfw", ".tifw", ".tiffw")


def are_geographic(path: Path) -> bool:
    """True if the sidecars of a TIFF place the image or mark its gaps, and do not just hold statistics."""
    auxiliary, _ = _read_auxiliary(path, band=1)
    world, _ = _read_world(path, is_tiff=True)
    return bool(world or "geotransform" in auxiliary or "nodatavalue" in auxiliary or find_mask(path))


def find_mask(path: Path) -> Path | None:
    """Find `a.tif.msk`. Without the raster's extension, `a.msk` belongs to something else."""
    return next(filter(sidecars.is_file, (path.with_name(path.name + end) for end in (".msk", ".MSK"))), None)


def apply(grid: Grid, band: int, *, is_tiff: bool) -> Grid:
    """Return a copy of `grid` with what its sidecars say.

    As in GDAL, .aux.xml outranks the tags, which outrank a world file.
    """
    auxiliary, auxiliary_files = _read_auxiliary(grid.path, band)
    world, world_files = _read_world(grid.path, is_tiff=is_tiff)
    transform = grid.transform or world
    if terms := _parse_transform(auxiliary.get("geotransform", "").split(",")):
        c, a, b, f, d, e = terms
        transform = a, b, c, d, e, f
    stated = crs.from_text(auxiliary["srs"]) if "srs" in auxiliary else crs.SpatialReference()
    marker = number_or_none(auxiliary.get("nodatavalue", ""))
    return dataclasses.replace(
        grid,
        transform=transform,
        reference=stated if stated.crs else grid.reference,
        marker=grid.marker if marker is None else marker,
        scale=number_or_none(auxiliary.get("scale", "")) or grid.scale,
        offset=number_or_none(auxiliary.get("offset", "")) or grid.offset,
        unit=auxiliary.get("unittype", grid.unit),
        title=auxiliary.get("description", grid.title),
        other_files=[*grid.other_files, *auxiliary_files, *world_files],
    )


def _read_auxiliary(path: Path, band: int) -> tuple[dict[str, str], list[Path]]:
    """Return the texts of the .aux.xml file's elements for one band, by tag, and that file if it has any."""
    texts: dict[str, str] = {}
    if sidecars.is_file(sidecar := path.with_name(f"{path.name}.aux.xml")):
        for parent in sidecars.read_xml(sidecar):
            if parent.tag == "pamdataset" or (parent.tag, parent.get("band")) == ("pamrasterband", str(band)):
                texts |= {child.tag: text for child in parent if (text := (child.text or "").strip())}
    return texts, [sidecar] if texts else []


def _read_world(path: Path, *, is_tiff: bool) -> tuple[Transform | None, list[Path]]:
    """Return the world file's transform, and that file if it gives one."""
    suffix = path.suffix.lower()
    endings = [f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w"] if suffix else []  # .blw and .bilw for .bil
    sidecar = sidecars.find(path, *endings, *(_TIFF_WORLD_FILES if is_tiff else ()), ".wld")
    if sidecar and (terms := _parse_transform(decode(sidecars.read_bytes(sidecar)).split()[:6])):
        a, d, b, e, x, y = terms
        return (a, b, x - (a + b) / 2, d, e, y - (d + e) / 2), [sidecar]
    return None, []


def _parse_transform(words: list[str]) -> list[float] | None:
    return [parse_number(word) for word in words] if len(words) == 6 and all(map(is_number, words)) else None
