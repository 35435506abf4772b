"""Reads the world file and the .aux.xml file of a TIFF, since `gdal` lets GDAL see no sidecars."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

from tonescope.formats.grids.common import crs, sidecars
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.formats.grids.common.numbers import is_number, parse_number
from tonescope.formats.grids.common.text import decode


@dataclass(frozen=True)
class TiffSidecars:
    """What a TIFF's sidecars say. As in GDAL, .aux.xml outranks the tags, which outrank a world file."""

    auxiliary: dict[str, str]  # the texts of the .aux.xml file's elements, by tag
    world: Transform | None
    files: tuple[Path, ...]

    def apply(self, grid: Grid, path: Path) -> Grid:
        """Return a copy of `grid` with what the sidecars of `path` say."""
        transform = grid.transform or self.world
        if terms := _parse_transform(self.auxiliary.get("geotransform", "").split(",")):
            c, a, b, f, d, e = terms
            transform = a, b, c, d, e, f
        stated = crs.from_text(self.auxiliary["srs"]) if "srs" in self.auxiliary else crs.SpatialReference()
        return dataclasses.replace(
            grid,
            transform=transform,
            reference=crs.fall_back_to_prj(stated if stated.crs else grid.reference, path),
            marker=self._number("nodatavalue", grid.marker),
            scale=self._number("scale", None) or grid.scale,
            offset=self._number("offset", None) or grid.offset,
            unit=self.auxiliary.get("unittype", grid.unit),
            files=[*grid.files, *self.files],
        )

    def _number(self, tag: str, default: float | None) -> float | None:
        return parse_number(self.auxiliary[tag]) if is_number(self.auxiliary.get(tag, "")) else default

    @property
    def geographic(self) -> bool:
        """True if the sidecars place the image or mark its gaps, and do not just hold statistics."""
        return self.world is not None or not {"geotransform", "nodatavalue"}.isdisjoint(self.auxiliary)


def read(path: Path, band: int = 1) -> TiffSidecars:
    """Read the sidecars of `path` for one band."""
    auxiliary: dict[str, str] = {}
    files, world = [], None
    if sidecars.is_file(sidecar := path.with_name(f"{path.name}.aux.xml")):
        for parent in sidecars.read_xml(sidecar):
            if parent.tag == "pamdataset" or (parent.tag, parent.get("band")) == ("pamrasterband", str(band)):
                auxiliary |= {child.tag: text for child in parent if (text := (child.text or "").strip())}
        files += [sidecar] if auxiliary else []
    world_file = sidecars.find(path, ".tfw", ".tifw", ".tiffw", ".wld")
    if world_file is not None and (
        terms := _parse_transform(decode(sidecars.read_bytes(world_file)).split()[:6])
    ):
        a, d, b, e, x, y = terms
        world = a, b, x - (a + b) / 2, d, e, y - (d + e) / 2
        files.append(world_file)
    return TiffSidecars(auxiliary, world, tuple(files))


def _parse_transform(words: list[str]) -> list[float] | None:
    return [parse_number(word) for word in words] if len(words) == 6 and all(map(is_number, words)) else None
