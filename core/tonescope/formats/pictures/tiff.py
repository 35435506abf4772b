"""TIFF without georeferencing: pictures, multi-page stacks, ImageJ, Micro-Manager and OME-TIFF."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind
from tonescope.errors import TonescopeError
from tonescope.formats.base import (
    TIFF_MAGIC,
    Format,
    Listing,
    choose_series,
    list_series,
    metadata_entries,
    read_head,
)
from tonescope.formats.lengths import BoundedFile
from tonescope.formats.pictures import ome
from tonescope.formats.pictures.axes import transposes, upright, with_pixel_aspect
from tonescope.formats.pictures.tiff_calibration import TiffCalibration, calibration, pixel_size
from tonescope.formats.pictures.tiff_colour import LINEAR_RAW, LOG_L, WHITE_IS_ZERO, colour_notes, interpret
from tonescope.formats.pictures.tiff_decoding import decode, require_all_pages, require_complete
from tonescope.formats.pictures.tiff_series import find_choices, frame_names
from tonescope.formats.quiet import hush_log, no_warnings
from tonescope.formats.read_errors import wrap_read_errors

_UNNAMED = "IQ"  # tifffile's axes for pages that the file does not explain


def _read(path: Path, series: str | None) -> Image:
    with _open(path) as (file, file_set):
        choices = find_choices(file)
        name = choose_series(list(choices), series)
        choice = choices[name]
        stack, scale = choice.stack, calibration(file, choice.index)
        page = stack.keyframe
        files = require_complete(stack, chain(*file_set.images))
        stored, axes = decode(stack), stack.axes
        if choice.channel is not None:
            stored, axes = stored.take(choice.channel, axes.index("C")), axes.replace("C", "")
        samples, frame_axes = _arrange_axes(stored, axes)
        laboratory = file.is_imagej or file.is_ome or file.is_lsm
        data, colour = interpret(samples, page, indices_are_data=laboratory)
        with no_warnings():  # tifffile warns as it opens another file of a set again for a tag.
            tags = {
                tag.name: getattr(tag.value, "name", tag.value) for tag in page.tags if _is_short_tag(tag)
            }
        notes = (*file_set.notes, *choice.notes, *colour_notes(page, colour=colour))
        if file_set.images:
            members = {plane.parent for plane in stack}
            notes += file_set.identity_notes({one.filename: one.pages.first.description for one in members})
        height, width = pixel_size(page)
        # A file with a no-data value on its first page is read as GeoTIFF, so this is a later page's.
        orientation, nodata = page.tags.valueof("Orientation"), page.tags.valueof("GDAL_NODATA")

    if not colour:
        frame_axes += "S" * (data.shape[-1] > 1)
        data = np.moveaxis(data, -1, 1).reshape(-1, *data.shape[1:-1])
    data = upright(data, orientation, row_axis=2)
    frames, slices = data.shape[:2]
    if colour:
        kind = Kind.RADIANCE if data.dtype.kind == "f" or page.photometric == LINEAR_RAW else Kind.PHOTOGRAPH
    elif page.photometric == LOG_L:
        kind = Kind.RADIANCE
    else:
        picture = frames == slices == 1 and data.dtype == np.uint8 and not laboratory
        kind = Kind.PHOTOGRAPH if picture else Kind.OTHER
    details = Details(
        series=name if len(choices) > 1 else None,
        files=tuple(dict.fromkeys((*files, *(one.resolve() for one in (file_set.source, path) if one)))),
        notes=notes,
        header=metadata_entries(tags),
        frame_names=frame_names(frame_axes, frames, scale),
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
    if image.geometry is None and slices == 1:
        image = with_pixel_aspect(image, width / height, orientation)
    try:
        nodata = float(nodata)
    except (TypeError, ValueError):
        return image
    return image.with_nodata(nodata)


def _listing(path: Path) -> Listing:
    with _open(path) as (file, _):
        found = [(name, one.description, one.shape) for name, one in find_choices(file).items()]
    return list_series(partial(_read, path), found)


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, ome.FileSet]]:
    """Open a TIFF, or the first that an OME-XML file describes, with the description of its whole set."""
    import tifffile

    hush_log("tifffile")
    hush_log("imagecodecs")
    path = path.resolve()  # as tifffile does, before it looks for a set's other files
    if ome.is_xml(read_head(path)):
        file_set = ome.find_set(path, ome.read_description(path))
        if not file_set.images:
            raise TonescopeError("it is OME-XML that names no TIFF file in its folder")
        path = file_set.first_member(path)
    else:
        with BoundedFile(path) as stream, tifffile.TiffFile(stream) as file:
            require_all_pages(file, path)
            file_set = ome.find_set(path, ome.parse(file.ome_metadata))
            if not file_set.images and not _written_page_by_page(file):
                yield file, file_set
                return
    with (
        BoundedFile(path) as stream,
        tifffile.TiffFile(stream, omexml=file_set.xml_for(path), is_shaped=False) as file,
    ):
        if not file.series:
            raise TonescopeError("the file is damaged or cut off: it has no page")
        if file_set.images and file.series[0].kind not in ("ome", "mmstack"):
            file_set = ome.part_of_set("the planes do not fit the set's description")
        yield file, file_set


def _written_page_by_page(file: Any) -> bool:
    """True for a stack that describes each of its pages as an image of its own."""
    layouts = {(stack.kind, stack.axes.replace("S", ""), stack.shape, stack.dtype) for stack in file.series}
    return len(file.series) > 1 and len(layouts) == 1 and layouts.pop()[:2] == ("shaped", "YX")


def _is_companion(path: Path) -> bool:
    """True for all but the first file of an image in an OME set, and for OME-XML that they lead to."""
    hush_log("tifffile")
    path = path.resolve()
    try:
        with wrap_read_errors(path):
            file_set = ome.find_set(path, ome.read_description(path))
            if not ome.is_xml(read_head(path)):
                return any(path in files for files in file_set.images) and file_set.first_member(path) != path
            return not file_set.images or ome.read_description(file_set.first_member(path)) is not None
    except TonescopeError:  # The file is listed, and reading it will give the cause.
        return False


def _arrange_axes(stored: Array, axes: str) -> tuple[Array, str]:
    """Reshape to (frames, slices, rows, columns, samples), and name the axes that became the frames."""
    depth = axes.rfind("Z") if "Z" in axes else max(axes.rfind(letter) for letter in _UNNAMED)
    inner = [depth, *(axes.find(letter) for letter in "YXS")]
    outer = [axis for axis in range(len(axes)) if axis not in inner]
    shape = [stored.shape[axis] if axis >= 0 else 1 for axis in inner]
    arranged = stored.transpose(outer + [axis for axis in inner if axis >= 0]).reshape(-1, *shape)
    return arranged, "".join(axes[axis] for axis in outer if stored.shape[axis] > 1)


def _apply_calibration(data: Array, scale: TiffCalibration) -> Array:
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
    extensions=(".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk", ".ome"),
    recognises=lambda _, head: head.startswith(TIFF_MAGIC) or ome.is_xml(head),
    read=_read,
    listing=_listing,
    is_companion=_is_companion,
)
