"""Reads the spacing, channels, timing and value scale of ImageJ, OME and Zeiss LSM files."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from tonescope.data.geometry import Geometry
from tonescope.errors import TonescopeError
from tonescope.formats.base import finite_number
from tonescope.runtime.memory import require_room

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "in": 0.0254}
_SPELLINGS = {"um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "inch": "in", "meter": "m"}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "µs": 1e-6, "min": 60.0, "h": 3600.0}
_BYTES_PER_PLANE = 512  # of tifffile's bookkeeping, before any pixel is read
_CENTIMETRE = 3  # ResolutionUnit


@dataclass(frozen=True, kw_only=True)
class Calibration:
    sizes: Sequence[tuple[float, object]] = ()  # (size, unit) along z, y and x; NaN where it is not given
    channels: tuple[str, ...] = ()
    interval: float = math.nan  # seconds between frames
    line: tuple[float, float] | None = None  # value = line[0] + line[1] · stored
    value_unit: str | None = None

    def geometry(self, slices: int, *, transposed: bool) -> Geometry | None:
        """Build the geometry in the unit of x, or return None if a size that it needs is unknown."""
        units = [_unit(unit) for _, unit in self.sizes]
        if not units or not units[2]:
            return None
        metres = [_METRES.get(unit or "", math.nan) for unit in units]
        z, y, x = (
            size if unit == units[2] else size * factor / metres[2]
            for (size, _), unit, factor in zip(self.sizes, units, metres, strict=True)
        )
        in_plane = (x, y) if transposed else (y, x)
        spacing = (z, *in_plane) if slices > 1 else in_plane
        known = all(length > 0 for length in spacing)
        return Geometry.from_spacing(spacing, units[2], slices=slices) if known else None


def calibration(file: Any, index: int) -> Calibration:
    """Read the calibration of series `index` of an open `tifffile.TiffFile`."""
    series = file.series[index]
    if series.kind == "ome":
        return _ome(file.ome_metadata, index)
    if file.is_imagej:
        return _imagej(file.imagej_metadata, series.keyframe)
    if file.is_lsm:
        sizes = [(_positive(file.lsm_metadata.get(f"VoxelSize{axis}")) * 1e6, "µm") for axis in "ZYX"]
        return Calibration(sizes=sizes)
    # Dots per inch give the size of a print; instruments write pixels per centimetre.
    if series.keyframe.resolutionunit == _CENTIMETRE:
        return Calibration(sizes=[(10 * size, "mm") for size in (math.nan, *_pixel_size(series.keyframe))])
    return Calibration()


def check_ome(description: str) -> None:
    """Refuse OME-XML that tifffile must not act on. XML that cannot be parsed passes: tifffile ignores it."""
    try:
        root = ElementTree.fromstring(description)
    except ElementTree.ParseError:
        return
    for pixels in root.iterfind(".//{*}Pixels"):
        planes = [int(finite_number(pixels.get(f"Size{axis}", 1), f"Size{axis}")) for axis in "TCZ"]
        require_room(planes, _BYTES_PER_PLANE)
    # It may name further files, and a name with a folder in it could be a network share.
    for element in root.iterfind(".//{*}UUID"):
        if re.search(r"[/\\]", element.get("FileName", "")):
            raise TonescopeError("its OME description refers to files outside its folder")


def _imagej(entries: dict[str, Any], page: Any) -> Calibration:
    unit = entries.get("unit")
    sizes = _positive(entries.get("spacing", 1)), *_pixel_size(page)
    units = entries.get("zunit", unit), entries.get("yunit", unit), unit
    labels = entries.get("Labels", ())
    straight = entries.get("cf") == 0 and "c0" in entries and "c1" in entries
    value_unit = _unit(entries.get("vunit")) if straight else None
    return Calibration(
        sizes=list(zip(sizes, units, strict=True)),
        channels=tuple(str(label).partition("\n")[0] for label in labels) if isinstance(labels, list) else (),
        interval=_positive(entries.get("finterval")) * _SECONDS.get(entries.get("tunit", "s"), math.nan),
        line=(finite_number(entries["c0"], "c0"), finite_number(entries["c1"], "c1")) if straight else None,
        value_unit=None if value_unit == "Gray Value" else value_unit,
    )


def _ome(description: str, index: int) -> Calibration:
    images = ElementTree.fromstring(description).findall("{*}Image/{*}Pixels")
    if index >= len(images):
        return Calibration()
    pixels = images[index]
    sizes = [
        (_positive(pixels.get(f"PhysicalSize{axis}")), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    ]
    tick = _SECONDS.get(pixels.get("TimeIncrementUnit", "s"), math.nan)
    return Calibration(
        sizes=sizes,
        channels=tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel")),
        interval=_positive(pixels.get("TimeIncrement")) * tick,
    )


def _pixel_size(page: Any) -> tuple[float, float]:
    across, down = page.resolution
    return 1 / _positive(down), 1 / _positive(across)


def _unit(text: object) -> str | None:
    """Normalise the spelling of a unit, and undo ImageJ's Java-style escapes of non-ASCII letters."""
    unit = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(text or "")).strip()
    return None if unit in ("", "pixel", "pixels") else _SPELLINGS.get(unit, unit)


def _positive(value: Any) -> float:
    """Return `value` as a number, or NaN unless it is finite and above zero."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return math.nan
    return number if 0 < number < math.inf else math.nan
