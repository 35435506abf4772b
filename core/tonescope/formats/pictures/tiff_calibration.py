"""Reads the spacing, channels, timing and value scale of ImageJ, OME, Micro-Manager and Zeiss LSM files."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tonescope.data.geometry import Geometry
from tonescope.formats.base import finite_number
from tonescope.formats.pictures import ome

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12, "in": 0.0254}
_SPELLINGS = {"um": "µm", "μm": "µm", "micron": "µm", "microns": "µm", "inch": "in", "meter": "m"}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "µs": 1e-6, "min": 60.0, "h": 3600.0}
_CENTIMETRE = 3  # ResolutionUnit


@dataclass(frozen=True, kw_only=True)
class TiffCalibration:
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


def calibration(file: Any, index: int) -> TiffCalibration:
    """Read the calibration of series `index` of an open `tifffile.TiffFile`."""
    series = file.series[index]
    if series.kind == "ome":
        return _ome(file.ome_metadata, index)
    if series.kind == "mmstack":
        return _micro_manager(file)
    if file.is_imagej:
        return _imagej(file.imagej_metadata, series.keyframe)
    if file.is_lsm:
        sizes = [(_positive(file.lsm_metadata.get(f"VoxelSize{axis}")) * 1e6, "µm") for axis in "ZYX"]
        return TiffCalibration(sizes=sizes)
    # Dots per inch give the size of a print; instruments write pixels per centimetre.
    if series.keyframe.resolutionunit == _CENTIMETRE:
        return TiffCalibration(sizes=[(10 * size, "mm") for size in (math.nan, *pixel_size(series.keyframe))])
    return TiffCalibration()


def _micro_manager(file: Any) -> TiffCalibration:
    """Take what the OME-XML gives, and the rest from the summary, which even a broken-off acquisition has."""
    stated = _ome(file.ome_metadata, 0)
    summary = file.micromanager_metadata["Summary"]
    plane = file.pages.first.tags.valueof("MicroManagerMetadata")
    # Version 2 has the pixel size only in each plane's metadata.
    pixel = _positive(summary.get("PixelSize_um", isinstance(plane, dict) and plane.get("PixelSizeUm")))
    step = _positive(str(summary.get("z-step_um")).removeprefix("-"))
    sizes = [(step, "µm"), (pixel, "µm"), (pixel, "µm")]
    names = summary.get("ChNames")
    return TiffCalibration(
        sizes=[one if one[0] > 0 else other for one, other in zip(stated.sizes or sizes, sizes, strict=True)],
        channels=tuple(map(str, names)) if isinstance(names, list) else stated.channels,
        interval=stated.interval if stated.interval > 0 else _positive(summary.get("Interval_ms")) / 1000,
    )


def _imagej(entries: dict[str, Any], page: Any) -> TiffCalibration:
    unit = entries.get("unit")
    # Micro-Manager names microns as the unit, but writes pixels per centimetre. ImageJ reads them as such.
    factor = 1e4 if page.resolutionunit == _CENTIMETRE and _unit(unit) == "µm" else 1
    sizes = _positive(entries.get("spacing", 1)), *(factor * size for size in pixel_size(page))
    units = entries.get("zunit", unit), entries.get("yunit", unit), unit
    labels = entries.get("Labels", ())
    straight = entries.get("cf") == 0 and "c0" in entries and "c1" in entries
    value_unit = _unit(entries.get("vunit")) if straight else None
    return TiffCalibration(
        sizes=list(zip(sizes, units, strict=True)),
        channels=tuple(str(label).partition("\n")[0] for label in labels) if isinstance(labels, list) else (),
        interval=_positive(entries.get("finterval")) * _SECONDS.get(entries.get("tunit", "s"), math.nan),
        line=(finite_number(entries["c0"], "c0"), finite_number(entries["c1"], "c1")) if straight else None,
        value_unit=None if value_unit == "Gray Value" else value_unit,
    )


def _ome(description: str | None, index: int) -> TiffCalibration:
    root = ome.parse(description)
    # tifffile makes no series of an image without planes.
    images = [] if root is None else root.findall("{*}Image/{*}Pixels[{*}TiffData]")
    if index >= len(images):
        return TiffCalibration()
    pixels = images[index]
    sizes = [
        (_positive(pixels.get(f"PhysicalSize{axis}")), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
    ]
    tick = _SECONDS.get(pixels.get("TimeIncrementUnit", "s"), math.nan)
    return TiffCalibration(
        sizes=sizes,
        channels=tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel")),
        interval=_positive(pixels.get("TimeIncrement")) * tick,
    )


def pixel_size(page: Any) -> tuple[float, float]:
    """Return the height and width of a pixel by a page's resolution tags, or NaN for one that is unusable."""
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
