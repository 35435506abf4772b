"""GeoTIFF: a TIFF with georeferencing or a no-data value, in its tags or in sidecars.

GDAL decodes the file. Only the list of tags is read here, so that recognising a TIFF imports no library.
"""

import struct
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, choose_series, list_series
from tonescope.formats.grids.common import crs, gdal, tiff_sidecars
from tonescope.formats.grids.common.grid import Grid, Transform
from tonescope.runtime.memory import require_room

# ModelTiepoint, ModelTransformation, GeoKeyDirectory and GDAL_NODATA.
_GEO_TAGS = frozenset((33922, 34264, 34735, 42113))
# GeoAsciiParams and GDAL_METADATA.
_TEXT_TAGS = (34737, 42112)
_UNACCENTED = bytes(
    ord(unicodedata.normalize("NFKD", chr(code).replace("µ", "u")).encode("ascii", "replace")[:1])
    for code in range(256)
)
# For each magic number: byte order, the place and type of the first page's offset, and the type of its count.
_LAYOUTS = {
    b"II*\0": ("<", 4, "I", "H"),
    b"MM\0*": (">", 4, "I", "H"),
    b"II+\0": ("<", 8, "Q", "Q"),
    b"MM\0+": (">", 8, "Q", "Q"),
}
_COLOUR = "colour"


def _recognises(path: Path, head: bytes) -> bool:
    if head[:4] not in _LAYOUTS:
        return False
    return not _GEO_TAGS.isdisjoint(_read_tag_directory(path, head)) or tiff_sidecars.are_geographic(path)


def _read_tag_directory(path: Path, head: bytes) -> dict[int, tuple[int, int]]:
    """Return the count and the offset (or short value) of each tag of the first page."""
    order, place, wide, count_type = _LAYOUTS[head[:4]]
    entry = struct.Struct(f"{order}HH{wide}{wide}")
    try:
        with path.open("rb") as file:
            file.seek(struct.unpack_from(order + wide, head, place)[0])
            (count,) = struct.unpack(order + count_type, file.read(struct.calcsize(order + count_type)))
            entries = file.read(min(count, 4096) * entry.size)
    except (struct.error, OSError, ValueError, OverflowError):
        return {}
    whole = entries[: len(entries) - len(entries) % entry.size]
    return {tag: (length, offset) for tag, _, length, offset in entry.iter_unpack(whole)}


def _ascii_patches(path: Path) -> list[tuple[int, bytes]]:
    """Make the (offset, bytes) patches that turn text tags in an old code page into ASCII.

    rasterio fails on names and units that are not UTF-8. A patch is as long as the text that it replaces.
    """
    patches = []
    with path.open("rb") as file:
        tags = _read_tag_directory(path, file.read(16))
        for length, offset in (tags[tag] for tag in _TEXT_TAGS if tag in tags):
            if length > 8 and offset + length <= path.stat().st_size:
                file.seek(offset)
                content = file.read(length)
                if content.decode(errors="ignore").encode() != content:
                    patches.append((offset, content.translate(_UNACCENTED)))
    return patches


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    with gdal.local_name(path, _ascii_patches(path)) as name, gdal.open_dataset(name, "GTiff") as dataset:
        yield dataset


def _read(path: Path, series: str | None) -> Image:
    with _open(path) as dataset:
        choices = _choices(dataset)
        chosen = choose_series(list(choices), series, "band", list(choices.values()))
        band = 1 if chosen == _COLOUR else int(chosen)
        if chosen == _COLOUR:
            stored, opaque = _read_colours(dataset)
        else:
            stored, opaque = gdal.read_bands(dataset, [band])[..., 0], None
        transform, reference, notes = _georeferencing(dataset)
        if dataset.subdatasets:
            notes.append(f"Only the first of the file's {len(dataset.subdatasets)} pages is shown.")
        tags = {**dataset.tags(), **dataset.tags(ns="IMAGE_STRUCTURE"), **dataset.tags(band)}
        named_unit = next((text for key, text in tags.items() if key.lower() in ("unit", "units")), None)
        grid = Grid(
            path=path,
            stored=stored,
            transform=transform,
            reference=reference,
            marker=dataset.nodatavals[band - 1] if opaque is None else None,
            valid=_read_mask(dataset) if opaque is None else opaque,
            scale=dataset.scales[band - 1],
            offset=dataset.offsets[band - 1],
            unit=dataset.units[band - 1] or named_unit,
            title=dataset.descriptions[band - 1] or "",
            series=chosen if len(choices) > 1 else None,
            header=[("Bands", dataset.count), ("Stored as", dataset.dtypes[0]), *tags.items()],
            notes=notes,
        )
    return tiff_sidecars.apply(grid, band).to_image()


def _choices(dataset: Any) -> dict[str, str]:
    """Return the description of each series by its id: the colour picture if there is one, then the bands."""
    meanings = [meaning.name for meaning in dataset.colorinterp]
    bands = {
        str(band): description or f"Band {band}"
        for band, description in enumerate(dataset.descriptions, 1)
        if meanings[band - 1] != "alpha" or band == 1
    }
    if _has_palette(dataset) or (meanings[:3] == ["red", "green", "blue"] and len(bands) > 3):
        return {_COLOUR: "Colour", **bands}
    return {_COLOUR: "Colour"} if meanings[:3] == ["red", "green", "blue"] else bands


def _has_palette(dataset: Any) -> bool:
    return dataset.colorinterp[0].name == "palette"


def _read_colours(dataset: Any) -> tuple[Array, Mask | None]:
    """Read (rows, columns, 3) colours and, for a palette, the mask of opaque cells."""
    if not _has_palette(dataset):
        return gdal.read_bands(dataset, [1, 2, 3]), None
    require_room(dataset.shape, 4)
    indices = gdal.read_bands(dataset, [1])[..., 0]
    try:
        colours = dataset.colormap(1)
    except ValueError as error:
        raise TonescopeError("its palette is missing or damaged") from error
    palette = np.array(list(colours.values()), dtype=np.uint8)
    return palette[:, :3].take(indices, axis=0, mode="clip"), (palette[:, 3] > 0).take(indices, mode="clip")


def _read_mask(dataset: Any) -> Mask | None:
    """Return the mask of valid cells from an alpha band or an internal mask; None without either."""
    meanings = [meaning.name for meaning in dataset.colorinterp]
    if "alpha" in meanings[1:]:
        return gdal.read_bands(dataset, [meanings.index("alpha", 1) + 1])[..., 0] > 0
    if [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
        return dataset.read_masks(1) > 0
    return None


def _georeferencing(dataset: Any) -> tuple[Transform | None, crs.SpatialReference, list[str]]:
    from rasterio.transform import from_gcps

    if not dataset.transform.is_identity:
        return dataset.transform[:6], crs.from_crs(dataset.crs), []
    points, system = dataset.gcps
    if len(points) < 3:
        return None, crs.from_crs(dataset.crs), []
    note = f"Positions come from a plane fitted to {len(points)} control points, and are approximate."
    fitted = from_gcps(points)
    return None if fitted.is_identity else fitted[:6], crs.from_crs(system), [note]


def _listing(path: Path) -> Listing:
    with _open(path) as dataset:
        bands = [(key, text, dataset.shape) for key, text in _choices(dataset).items()]
    return list_series(partial(_read, path), bands, "band")


FORMAT = Format(
    name="GeoTIFF",
    extensions=(".tif", ".tiff", ".gtiff"),
    recognises=_recognises,
    read=_read,
    listing=_listing,
)
