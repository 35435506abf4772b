"""TIFF without georeferencing: pictures, multi-page stacks, ImageJ hyperstacks and OME-TIFF."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind
from tonescope.errors import TonescopeError
from tonescope.formats.base import (
    Format,
    Listing,
    choose_series,
    finite_number,
    list_series,
    metadata_entries,
)
from tonescope.formats.lengths import require_length
from tonescope.formats.pictures.axes import transposes, upright
from tonescope.formats.pictures.tiff_calibration import Calibration, calibration, check_ome
from tonescope.formats.pictures.tiff_colour import LINEAR_RAW, LOG_L, LOG_LUV, WHITE_IS_ZERO, interpret
from tonescope.formats.quiet import hush_log
from tonescope.runtime.memory import require_room

_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_UNNAMED = "IQ"  # tifffile's axes for pages that the file does not explain


@dataclass(frozen=True)
class _Choice:
    """An image of the file, or one channel of it where it has both channels and times."""

    index: int
    channel: int | None
    description: str


def _read(path: Path, series: str | None) -> Image:
    with _open(path) as file:
        choices = _choices(file)
        name = choose_series(list(choices), series)
        choice = choices[name]
        stack, scale = file.series[choice.index], calibration(file, choice.index)
        page = stack.keyframe
        files = _require_complete(stack)
        stored, axes = _decode(stack, path), stack.axes
        if choice.channel is not None:
            stored, axes = stored.take(choice.channel, axes.index("C")), axes.replace("C", "")
        samples, frame_axes = _arrange_axes(stored, axes)
        laboratory = file.is_imagej or file.is_ome or file.is_lsm
        data, colour = interpret(samples, page, indices_are_data=laboratory)
        header = metadata_entries(
            {tag.name: getattr(tag.value, "name", tag.value) for tag in page.tags if _is_short_tag(tag)}
        )
        orientation, nodata = page.tags.valueof("Orientation"), page.tags.valueof("GDAL_NODATA")

    if not colour:
        frame_axes += "S" * (data.shape[-1] > 1)
        data = np.moveaxis(data, -1, 1).reshape(-1, *data.shape[1:-1])
    data = upright(data, orientation, row_axis=2)
    frames, slices = data.shape[:2]
    if colour:
        kind = Kind.RADIANCE if data.dtype.kind == "f" or page.photometric == LINEAR_RAW else Kind.PHOTOGRAPH
    else:
        picture = frames == slices == 1 and data.dtype == np.uint8 and not laboratory
        kind = Kind.PHOTOGRAPH if picture else Kind.OTHER
    details = Details(
        series=name if len(choices) > 1 else None,
        files=files,
        header=header,
        frame_names=_frame_names(frame_axes, frames, scale),
        frame_rate=1 / scale.interval if frame_axes == "T" and scale.interval > 0 else None,
    )
    measured = laboratory or kind is Kind.OTHER
    image = Image(
        _apply_calibration(data.squeeze(tuple(axis for axis in (0, 1) if data.shape[axis] == 1)), scale),
        colour=colour,
        unit=scale.value_unit,
        kind=kind,
        has_frames=frames > 1,
        geometry=scale.geometry(slices, transposed=transposes(orientation)) if measured else None,
        inverted=page.photometric == WHITE_IS_ZERO and "PhotometricInterpretation" in page.tags,
        details=details,
    )
    try:
        nodata = float(nodata)
    except (TypeError, ValueError):
        return image
    return image.with_nodata(nodata)


def _listing(path: Path) -> Listing:
    with _open(path) as file:
        found = [(name, choice.description, _shape(file, choice)) for name, choice in _choices(file).items()]
    return list_series(partial(_read, path), found)


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    import tifffile

    hush_log("tifffile")
    hush_log("imagecodecs")
    with tifffile.TiffFile(path) as file:
        _require_all_pages(file, path)
        if file.is_ome:
            check_ome(file.ome_metadata or "")
        # A stack that was written a page at a time describes each page as an image of its own.
        layouts = {
            (stack.kind, stack.axes.replace("S", ""), stack.shape, stack.dtype) for stack in file.series
        }
        if len(file.series) == 1 or len(layouts) != 1 or layouts.pop()[:2] != ("shaped", "YX"):
            yield file
            return
    with tifffile.TiffFile(path, is_shaped=False) as file:
        yield file


def _require_all_pages(file: Any, path: Path) -> None:
    """Refuse a stack that is cut off, of which tifffile would give the remaining pages as the whole."""
    if not len(file.pages):
        raise TonescopeError("the file is cut off before its first page")
    if not file.is_lsm:  # Its offsets wrap around at 4 GiB.
        end, size = file.pages.next_page_offset, file.tiff.offsetsize
        require_length(path, end + size)
        file.filehandle.seek(end)
        if struct.unpack(file.tiff.offsetformat, file.filehandle.read(size))[0] + size > file.filehandle.size:
            raise TonescopeError(f"the file is cut off after page {len(file.pages)}")
    if file.is_imagej and file.pages.first.is_final:
        page = file.pages.first
        images = int(finite_number(file.imagej_metadata.get("images", 1), "images"))
        require_length(path, _extents(page)[0][0] + page.nbytes * images)


def _require_complete(stack: Any) -> tuple[Path, ...]:
    """Refuse an image that is too large or partly missing, and list the files that hold it."""
    if stack.keyframe.dtype is None:
        raise TonescopeError(f"its {stack.keyframe.bitspersample}-bit samples are of an unknown type")
    require_room(stack.shape, stack.dtype.itemsize)
    require_room(stack.keyframe.chunks, stack.dtype.itemsize)
    ends: dict[str, int] = {}
    for page in stack:
        if page is None:
            raise TonescopeError("some of its planes are missing: it is cut off, or one of a set of files")
        if len(page.dataoffsets) < math.prod(stack.keyframe.chunked):
            raise TonescopeError("it has too few strips or tiles for the size that it claims")
        name = page.parent.filehandle.path
        ends[name] = max(ends.get(name, 0), *map(sum, _extents(page)))
    for name, end in ends.items():
        require_length(Path(name), end)
    return tuple(Path(name).resolve() for name in ends)


def _extents(page: Any) -> list[tuple[int, int]]:
    """Return the offset and the length in bytes of each strip or tile of a page."""
    extents = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if not extents or not all(isinstance(number, int | np.integer) for number in extents[0]):
        raise TonescopeError("the offsets or lengths of its strips or tiles are missing or not whole numbers")
    return extents


def _decode(stack: Any, path: Path) -> Array:
    if stack.keyframe.photometric not in (LOG_L, LOG_LUV):
        try:
            return stack.asarray()
        except NotImplementedError as error:
            raise TonescopeError(f"it is a kind of TIFF that Tonescope does not read ({error})") from error
    import imagecodecs

    # Only libtiff decodes these, to floats: luminance, or CIE XYZ.
    content = path.read_bytes()
    pages = [imagecodecs.tiff_decode(content, index=page.index) for page in stack]
    if any(page.shape != stack.keyframe.shape for page in pages):
        raise TonescopeError("its LogLuv pixels do not have the shape that its tags give")
    return np.reshape(pages, stack.shape)


def _choices(file: Any) -> dict[str, _Choice]:
    """Return the file's images by id, the largest first, since the others are often labels and thumbnails."""
    choices = {}
    for index, stack in sorted(enumerate(file.series), key=lambda item: -item[1].size):
        title = stack.name or f"Image {index + 1}"
        if "C" in stack.axes and "T" in stack.axes:
            require_room(stack.shape, stack.dtype.itemsize)
            names = _frame_names("C", stack.shape[stack.axes.index("C")], calibration(file, index))
            for channel, name in enumerate(names):
                choices[f"{index + 1}:{channel + 1}"] = _Choice(index, channel, f"{title}, {name}")
        else:
            choices[str(index + 1)] = _Choice(index, None, title)
    return choices


def _shape(file: Any, choice: _Choice) -> tuple[int, ...]:
    stack, dropped = file.series[choice.index], "S" if choice.channel is None else "SC"
    return tuple(length for axis, length in zip(stack.axes, stack.shape, strict=True) if axis not in dropped)


def _arrange_axes(stored: Array, axes: str) -> tuple[Array, str]:
    """Reshape to (frames, slices, rows, columns, samples), and name the axes that became the frames."""
    depth = axes.rfind("Z") if "Z" in axes else max(axes.rfind(letter) for letter in _UNNAMED)
    inner = [depth, *(axes.find(letter) for letter in "YXS")]
    outer = [axis for axis in range(len(axes)) if axis not in inner]
    shape = [stored.shape[axis] if axis >= 0 else 1 for axis in inner]
    arranged = stored.transpose(outer + [axis for axis in inner if axis >= 0]).reshape(-1, *shape)
    return arranged, "".join(axes[axis] for axis in outer if stored.shape[axis] > 1)


def _frame_names(axes: str, count: int, scale: Calibration) -> tuple[str, ...]:
    if axes not in ("C", "S"):
        return ()
    given = scale.channels[:count]
    if len(set(given)) == count and all(given):
        return given
    return tuple(f"{'Channel' if axes == 'C' else 'Band'} {number + 1}" for number in range(count))


def _apply_calibration(data: Array, scale: Calibration) -> Array:
    if scale.line is None or data.dtype.kind != "u":
        return data
    if scale.line == (-32768, 1) and data.dtype == np.uint16:  # ImageJ's way to hold signed values
        return (data ^ np.uint16(0x8000)).view(np.int16)
    return data * np.float32(scale.line[1]) + np.float32(scale.line[0])


def _is_short_tag(tag: Any) -> bool:
    """True if a tag holds text or a few numbers, and not a table."""
    return tag.count <= 12 or tag.dtype == 2


FORMAT = Format(
    name="TIFF",
    extensions=(".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"),
    recognises=lambda _, head: head.startswith(_MAGIC),
    read=_read,
    listing=_listing,
)
