"""OpenEXR: scanline or tiled, with any parts and layers. Each colour layer and lone channel is a series."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, choose_series, list_series, metadata_entries
from tonescope.formats.pictures.axes import with_pixel_aspect
from tonescope.formats.pictures.primaries import BAD_PRIMARIES, REC709, rgb_to_xyz, srgb_conversion
from tonescope.formats.quiet import no_native_output
from tonescope.runtime.memory import require_room

_NATIVE_WARNINGS = ("Warning: Exception raised reading", "<python_buffer>")
_TRIPLES = (("r", "g", "b"), ("red", "green", "blue"), ("y", "ry", "by"))
_ALPHAS = ("a", "alpha", "ar", "ag", "ab")
_LIGHT = ("y", "r", "g", "b", "l")
# Renderers' names for the whole picture.
_COMPOSITE_NAMES = ("", "rgb", "rgba", "combined", "beauty", "composite")


@dataclass(frozen=True)
class _Layer:
    id: str
    part: int
    channels: tuple[str, ...]  # three for colour, or one
    shape: tuple[int, int]
    light: bool  # False for depth, normals or a matte
    composite: bool  # False for a single pass of a render


def _read(path: Path, series: str | None) -> Image:
    parts = _open(path, header_only=True).parts
    layers = _layers(parts)
    layer = layers[choose_series(list(layers), series)]
    # The library decodes every channel of every part, whichever is wanted.
    require_room(layer.shape, 4)
    planes = sum(math.prod(_shape(part.header)) * len(part.header["channels"]) for part in parts)
    require_room((planes,), 4)
    file = _open(path, header_only=False)
    if len(file.parts) != len(parts):
        raise TonescopeError("its pixels are cut off or damaged")

    part = file.parts[layer.part]
    stated = part.header.get("chromaticities", REC709)
    primaries = stated if isinstance(stated, tuple) else ()
    channels = [_upsample(part.channels[name], layer.shape) for name in layer.channels]
    colour = len(channels) == 3
    to_srgb, notes = srgb_conversion(primaries) if colour else (None, ())
    if colour and layer.channels[-1].lower().endswith("by"):
        weights = rgb_to_xyz(REC709 if BAD_PRIMARIES in notes else primaries)[1]
        channels = _rgb_from_chroma(*channels, weights=weights.tolist())
    attributes = {name: _to_builtin(value) for name, value in part.header.items()}
    attributes["channels"] = ", ".join(channel.name for channel in part.header["channels"])
    header = metadata_entries(attributes)
    details = Details(series=layer.id if len(layers) > 1 else None, header=header, notes=notes)
    data = np.stack(channels, -1) if colour else channels[0]
    kind = Kind.RADIANCE if layer.light and data.dtype.kind == "f" else Kind.OTHER
    image = Image(data, colour=colour, to_srgb=to_srgb, kind=kind, details=details)
    aspect = part.header.get("pixelAspectRatio")
    return with_pixel_aspect(image, aspect if isinstance(aspect, float) else 1.0)


def _listing(path: Path) -> Listing:
    layers = _layers(_open(path, header_only=True).parts).values()
    return list_series(partial(_read, path), [(layer.id, layer.id, layer.shape) for layer in layers])


def _open(path: Path, *, header_only: bool) -> Any:
    import OpenEXR

    with path.open("rb") as stream, no_native_output(*_NATIVE_WARNINGS):
        try:
            file = OpenEXR.File(stream, separate_channels=True, header_only=header_only)
            # The library decodes the channels' names only when they are asked for.
            _ = [channel.name for part in file.parts for channel in part.header["channels"]]
        except (RuntimeError, ValueError) as error:
            raise TonescopeError("its header is cut off or damaged") from error
    return file


def _layers(parts: list[Any]) -> dict[str, _Layer]:
    """Return every layer by its id, with the one that opens by default first."""
    flat = [
        (index, part.header) for index, part in enumerate(parts) if "deep" not in str(part.header.get("type"))
    ]
    if not flat:
        raise TonescopeError("it holds deep data, with many samples for each pixel; flatten it first")
    layers = [layer for index, header in flat for layer in _layers_of(index, header, named=len(parts) > 1)]
    layers.sort(key=lambda layer: (not layer.light, not layer.composite, -len(layer.channels)))
    return {layer.id: layer for layer in layers}


def _layers_of(part: int, header: dict[str, Any], *, named: bool) -> Iterator[_Layer]:
    part_name = str(header.get("name", part + 1)) if named else ""
    prefix = f"{part_name}/" if named else ""
    groups: dict[str, dict[str, str]] = {}
    for channel in header["channels"]:
        group, _, last = channel.name.rpartition(".")
        groups.setdefault(group, {})[last.lower()] = channel.name
    for group, members in groups.items():
        composite = (group or part_name).rpartition(".")[2].lower() in _COMPOSITE_NAMES
        for triple in _TRIPLES:
            if members.keys() >= set(triple):
                channels = tuple(members.pop(last) for last in triple)
                title = group or ("RGB" if triple[0] != "y" else "YC")
                yield _Layer(prefix + title, part, channels, _shape(header), True, composite)
        for last, name in members.items():
            if last not in _ALPHAS or len(header["channels"]) == 1:
                light = last in _LIGHT and "x" not in members  # Y beside X is a coordinate.
                yield _Layer(prefix + name, part, (name,), _shape(header), light, composite)


def _shape(header: dict[str, Any]) -> tuple[int, int]:
    (left, top), (right, bottom) = header["dataWindow"]
    return int(bottom) - int(top) + 1, int(right) - int(left) + 1


def _upsample(channel: Any, shape: tuple[int, int]) -> Array:
    """Return a channel's plane, interpolated if it is subsampled. A sample lies on its cell's first pixel."""
    plane = channel.pixels
    for axis, step in enumerate((channel.ySampling, channel.xSampling)):
        if step > 1:
            before, rest = np.divmod(np.arange(shape[axis]), step)
            after = np.minimum(before + (rest > 0), plane.shape[axis] - 1)
            share = np.expand_dims((rest / step).astype(np.float32), 1 - axis)
            with np.errstate(all="ignore"):
                plane = plane.take(before, axis) * (1 - share) + plane.take(after, axis) * share
    return plane


def _rgb_from_chroma(*planes: Array, weights: list[float]) -> list[Array]:
    """Compute R, G and B from Y, RY = (R − Y) / Y and BY = (B − Y) / Y, where Y = weights · (R, G, B)."""
    y, ry, by = (plane.astype(np.float32, copy=False) for plane in planes)
    with np.errstate(all="ignore"):
        red, blue = (ry + 1) * y, (by + 1) * y
        return [red, (y - weights[0] * red - weights[2] * blue) / weights[1], blue]


def _to_builtin(value: Any) -> object:
    """Convert an attribute to lists, numbers and names, which print without the names of their types."""
    if isinstance(value, tuple):
        return [_to_builtin(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else getattr(value, "name", value)


FORMAT = Format(
    name="OpenEXR",
    extensions=(".exr",),
    recognises=lambda _, head: head.startswith(b"v/1\x01"),
    read=_read,
    listing=_listing,
    linear_light=True,
)
