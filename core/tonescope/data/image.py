"""An image or volume: its values, their validity and meaning, and where they lie."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tonescope.data.angled import nearest_frame
from tonescope.data.arrays import Array, Mask
from tonescope.data.channels import find_channels
from tonescope.data.colour import looks_display_coded
from tonescope.data.geometry import Geometry
from tonescope.data.graphics import Graphics, Shutter
from tonescope.data.nodata import mark_nodata, parse_nodata
from tonescope.data.patient import Patient
from tonescope.data.slab import Slab
from tonescope.data.sources import DicomSource, NiftiSpaces
from tonescope.data.suv import Suv
from tonescope.errors import TonescopeError
from tonescope.runtime.cache import CACHE

T = TypeVar("T")
# Along z, y and x: one place, or a run of neighbours.
Index = tuple[int | slice, ...]


class Samples(NamedTuple):
    """Part of an image. Its arrays are shared: never write to them."""

    values: Array  # with a last axis of red, green and blue if the image has colour
    valid: Mask | None  # None if all of the part is valid

    @classmethod
    def of(cls, values: Array, valid: Mask | None) -> "Samples":
        return cls(values, None if valid is None or valid.all() else valid)


class Kind(StrEnum):
    """What the data is, which decides the first picture and the controls on show."""

    RADIOGRAPH = "radiograph"
    CT = "CT"
    MR = "MR"
    SCAN = "scan"  # any other medical image: PET, ultrasound, a parametric map
    GRID = "survey grid"
    RADIANCE = "linear light"
    PHOTOGRAPH = "photograph"  # display-coded
    OTHER = "other"

    @property
    def medical(self) -> bool:
        return self in (Kind.RADIOGRAPH, Kind.CT, Kind.MR, Kind.SCAN)


@dataclass(frozen=True, eq=False)
class VoiWindow:
    """A window that the file recommends, in physical values: `level - width / 2` is black."""

    name: str
    width: float
    level: float
    lut: Array | None = None  # greys in 0..1, evenly spread from the window's low end to its high end
    # The width and level in the file's own terms, where they differ: DICOM's 300 and 40 mean 299 and 39.5.
    stated: tuple[float, float] | None = None


class MetadataEntry(NamedTuple):
    """One line of text from a file. `personal` lines go when patient details are hidden."""

    label: str
    text: str
    personal: bool = False


class PlaneDetails(NamedTuple):
    """The windows and the corner text that a file gives for one stored slice."""

    windows: tuple[VoiWindow, ...]  # empty only if the image has none
    acquisition: tuple[MetadataEntry, ...]


@dataclass(frozen=True, kw_only=True)
class Details:
    """A file's metadata: everything but its samples and their geometry."""

    name: str = "array"  # for titles and lists
    format: str = "array"
    path: Path | None = None  # with `series`, what `read` needs to give this image again
    series: str | None = None
    files: tuple[Path, ...] = ()  # every file that was read; for DICOM series, in the order of `data`
    subject: tuple[MetadataEntry, ...] = ()  # who or what was imaged, for a pane's corner
    acquisition: tuple[MetadataEntry, ...] = ()  # how it was imaged, for another corner
    header: tuple[MetadataEntry, ...] = ()  # everything, for the header panel
    notes: tuple[str, ...] = ()  # what the user should be told: files skipped, no georeferencing
    patient: Patient = field(default=Patient(), repr=False)  # for comparison, never for display
    body_part: str = ""  # lower case, as the file words it
    # Where no geometry gives them: the patient's directions at the right and bottom edges, as ("L", "F").
    edge_letters: tuple[str, str] | None = None
    first_slice: int | None = None  # where to open a volume, if not in its middle
    first_axis: int = 0  # the window opens a volume on the planes across this axis of (z, y, x)
    first_frame: int | None = None  # where to open a time series, if not at its start
    frame_names: tuple[str, ...] = ()  # where frames are more than counted off: "DAPI", "b 1000"
    frame_rate: float | None = None  # per second
    synthetic: bool = False
    slice_thickness: float | None = None  # in the geometry's unit, which gives a single slice no depth
    # If DICOM's Real World Value Mapping changes the values: the gain and offset that take rescaled values to
    # them, or NaN where no rising line does.
    value_mapping: tuple[float, float] | None = None
    decimals: int | None = None  # that tell one stored value from the next, if they were stored as integers
    suv: Suv | None = None  # for a PET whose header permits it
    nifti_spaces: NiftiSpaces = field(default=NiftiSpaces())
    dicom_sources: tuple[DicomSource, ...] = field(default=(), repr=False)  # one for each plane of `data`


@dataclass(frozen=True, eq=False)
class Image:
    """An image or a volume, as `read` returns it.

    Attributes
    ----------
    data : ndarray, shape ([t,] [z,] y, x [, 3])
        Physical values, in native byte order. It is read-only, because results are cached under the image.
    valid : ndarray of bool, shape ([t,] [z,] y, x), or None
        False at no-data, padding, NaN and Inf, and under a display shutter. None if every sample is valid.
    colour : bool
        Whether the last axis of `data` is red, green and blue.
    unit : str or None
        The unit of the values, such as "HU" or "nT".

    Examples
    --------
    >>> import numpy as np
    >>> image = Image(np.array([[1.0, np.nan]]), unit="nT")
    >>> image.shape, image.valid.tolist()
    ((1, 2), [[True, False]])
    """

    data: Array = field(repr=False)
    _: dataclasses.KW_ONLY
    valid: Mask | None = field(default=None, repr=False)
    colour: bool = False
    # Takes colours with other primaries to those of sRGB, for display. `data` stays as the file has it.
    to_srgb: Array | None = field(default=None, repr=False)
    unit: str | None = None
    kind: Kind = Kind.OTHER
    has_frames: bool = False  # the first axis is time or channel, not depth
    geometry: Geometry | None = field(default=None, repr=False)
    # One for each frame, if they are single slices that are not parallel. `geometry` then has no position.
    frame_geometries: tuple[Geometry, ...] = field(default=(), repr=False)
    inverted: bool = False  # MONOCHROME1: the lowest value is shown white
    white: int | None = None  # the code of white in a photograph whose file states it
    windows: tuple[VoiWindow, ...] = field(default=(), repr=False)
    # For each stored slice in the order of `data`, or empty if `windows` and `details` hold for all.
    plane_details: tuple[PlaneDetails, ...] = field(default=(), repr=False)
    graphics: Graphics | None = field(default=None, repr=False)
    nodata: float | None = None  # the value in `data` that marks a grid's gaps
    nodata_chosen: bool = False  # `nodata` is the user's word, not the file's
    nodata_threshold: str = ""  # the user's, as "<-9000": values beyond it are gaps too
    # `valid` and `nodata` as they were before the user's word, to which a threshold adds.
    file_gaps: tuple[Mask | None, float | None] | None = field(default=None, repr=False)
    details: Details = field(default=Details(), repr=False)
    # For an altered copy of part of an image: that image, with whose statistics the copy is shown.
    part_of: "Image | None" = field(default=None, repr=False)
    slab: Slab | None = field(default=None, repr=False)  # if the values are those of a thick slab
    _cache_id: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        data = _native(self.data)
        axes = data.ndim - self.colour - self.has_frames
        if axes not in (2, 3) or data.size == 0 or (self.colour and data.shape[-1] != 3):
            raise TonescopeError(f"an array of shape {data.shape} is neither an image nor a volume")
        object.__setattr__(self, "data", data)
        declared = self.valid if self.shutter is None else self.shutter.cover(self.valid)
        object.__setattr__(self, "valid", _validity(data, declared, self.colour))
        object.__setattr__(self, "_cache_id", CACHE.register(self, math.prod(self.extent[2:])))

    def __reduce__(self) -> tuple[Any, ...]:
        """Build copies and pickles anew, so that each has its own entries in the cache."""
        return _rebuild, ({f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.init},)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `data` without the rgb axis."""
        return self.data.shape[: self.data.ndim - self.colour]

    @property
    def data_shape(self) -> tuple[int, ...]:
        """The shape of `data`."""
        return self.shape + (3,) * self.colour

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of `data`."""
        return self.data.dtype

    @property
    def may_have_gaps(self) -> bool:
        """False if every sample is known to be valid, without reading any."""
        return self.valid is not None

    def samples(self, frame: int, index: Index) -> Samples:
        """Return a sample, a plane or a block of one frame. Unlike `data`, it never needs the whole image."""
        where = (frame, *index, ...)
        valid = None if self.valid is None else self.stacked(self.valid)[where]
        return Samples.of(self.stacked(self.data)[where], valid)

    def any_valid(self, frame: int, index: Index) -> bool:
        """True if that part of a frame holds a valid sample."""
        return (
            not self.may_have_gaps or (valid := self.samples(frame, index).valid) is None or bool(valid.any())
        )

    @property
    def extent(self) -> tuple[int, int, int, int]:
        """(frames, slices, rows, columns), with 1 for an axis that `data` lacks."""
        frames, spatial = (self.shape[0], self.shape[1:]) if self.has_frames else (1, self.shape)
        slices, rows, columns = (1, *spatial)[-3:]
        return frames, slices, rows, columns

    @property
    def color(self) -> bool:
        """`colour`, in American spelling."""
        return self.colour

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The distance between samples along each spatial axis, or None if it is unknown."""
        return None if self.geometry is None else self.geometry.spacing

    @property
    def crs(self) -> str | None:
        """The coordinate reference system, as "EPSG:26710" or WKT, or None if it is unknown."""
        return None if self.geometry is None else self.geometry.crs

    @property
    def shutter(self) -> Shutter | None:
        """The file's display shutter, if it has one that hides anything."""
        return None if self.graphics is None else self.graphics.shutter

    @property
    def unshuttered(self) -> "Image":
        """The image with the samples under its display shutter valid again. It shares `data`."""
        return self._without_shutter or self

    @functools.cached_property
    def _without_shutter(self) -> "Image | None":
        if self.shutter is None or self.valid is None:
            return None
        return dataclasses.replace(self, valid=self.shutter.uncover(self.valid), graphics=None)

    def stacked(self, array: Array) -> Array:
        """A view of `data`, `valid` or a result with all four axes of `extent`, and rgb if it has it."""
        return array.reshape(self.extent + array.shape[len(self.shape) :])

    def geometry_of(self, frame: int) -> Geometry | None:
        """Where the planes of one frame lie. It is `geometry`, unless each frame has a plane of its own."""
        return self.frame_geometries[frame] if self.frame_geometries else self.geometry

    def frame_at(self, position: Sequence[float]) -> int | None:
        """Among frames with planes of their own, the one that holds a position in the world, if any does."""
        if not self.frame_geometries:
            return None
        return nearest_frame(self.frame_geometries, position, self.extent[2:], self.details.slice_thickness)

    def value_at(self, position: Sequence[float]) -> Any:
        """Return the sample nearest to a position in the world.

        Parameters
        ----------
        position : sequence of float
            (x, y, z) in LPS millimetres for a scan, or (x, y) in the map's coordinates for a grid.
            Longitudes count modulo 360. A section takes (distance, depth), and a cube (x, y, depth).

        Returns
        -------
        float or ndarray, shape ([t,] [3])
            In `unit`. It is an array if the image has colour, or frames that all lie in one place.

        Examples
        --------
        >>> import numpy as np
        >>> placed = Geometry.from_transform((10, 0, 500, 0, -10, 900), "m", None)
        >>> Image(np.array([[1.0, 2.0], [3.0, 4.0]]), geometry=placed).value_at((515, 885))
        4.0
        """
        frame = self.frame_at(position)
        if (geometry := self.geometry_of(frame or 0)) is None:
            raise TonescopeError(f"{self.details.name} does not say where its samples lie")
        index = geometry.sample_at(position, self.extent[1:])
        if index is None or (self.frame_geometries and frame is None):
            raise TonescopeError(f"{tuple(position)} lies outside {self.details.name}")
        frames = range(self.extent[0]) if frame is None else [frame]
        values = np.stack([self.samples(each, index).values for each in frames])
        value = values if self.has_frames and frame is None else values[0]
        return value if value.ndim else float(value)

    @property
    def nodata_setting(self) -> float | str | None:
        """What `with_nodata` takes to mark these gaps: the threshold if there is one, or else `nodata`."""
        return self.nodata_threshold or (None if self.nodata is None else float(self.nodata))

    def with_nodata(self, nodata: float | str | None) -> "Image":
        """Return the same image with another no-data value, or with a threshold.

        Parameters
        ----------
        nodata : float, str or None
            The value that marks gaps in place of the file's, in `unit`; it is compared in the stored type.
            None leaves only NaN and Inf as gaps. A threshold such as "<-9000", ">=1e30" or "<0,>100" adds
            the values beyond it to the file's own gaps.

        Returns
        -------
        Image
            It shares `data` with this one.

        Examples
        --------
        >>> import numpy as np
        >>> Image(np.array([[1, -999]])).with_nodata(-999).valid.tolist()
        [[True, False]]
        >>> Image(np.array([[1, -990]])).with_nodata("<-900").valid.tolist()
        [[True, False]]
        """
        nodata = parse_nodata(nodata) if isinstance(nodata, str) else nodata
        file_gaps = self.file_gaps or (self.valid, self.nodata)
        valid, threshold = None, ""
        if nodata is not None:
            marked = mark_nodata(self.data, nodata)
            valid = np.asarray(~(marked.all(-1) if self.colour else marked))
            if isinstance(nodata, str):
                valid = valid if file_gaps[0] is None else valid & file_gaps[0]
                threshold, nodata = nodata, file_gaps[1]
        return dataclasses.replace(
            self,
            valid=valid,
            nodata=nodata,
            nodata_chosen=True,
            nodata_threshold=threshold,
            file_gaps=file_gaps,
        )

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return `compute()`, cached under `key` while memory allows. It must not refer to the image."""
        return CACHE.get(self._cache_id, key, compute)

    def forget(self, unwanted: Callable[[Hashable], bool]) -> None:
        """Drop what `cached` keeps under the keys that are `unwanted`."""
        CACHE.drop(self._cache_id, unwanted)


def as_image(source: object) -> Image:
    """Wrap an array as an image. A last axis of up to 4 holds channels, and any other third axis is depth."""
    if isinstance(source, Image):
        return source
    try:
        data = np.asarray(source)
    except ValueError as error:
        raise TonescopeError(f"this is not an array of numbers: {error}") from error
    channels = find_channels(data)
    data, colour, valid = channels.arrange(data), channels.colour, None
    if isinstance(source, np.ma.MaskedArray):
        masked = channels.arrange(np.ma.getmaskarray(source))
        valid = np.asarray(~(masked.any(-1) if colour else masked))
    kind = Kind.OTHER if not colour else Kind.RADIANCE if data.dtype.kind == "f" else Kind.PHOTOGRAPH
    has_frames = bool(channels.frame_names) or data.ndim - colour == 4
    details = Details(notes=channels.notes, frame_names=channels.frame_names)
    image = Image(data, valid=valid, colour=colour, kind=kind, has_frames=has_frames, details=details)
    return as_photograph_if_coded(image)


def as_photograph_if_coded(image: Image, *, meant_linear: bool = False) -> Image:
    """Change the kind from linear light to photograph, with a note, if the colours look display-coded."""
    doubtful = image.kind is Kind.RADIANCE and image.colour and image.dtype.kind == "f"
    if not doubtful or not looks_display_coded(image.data, image.valid, meant_linear=meant_linear):
        return image
    note = "Its colours lie within 0 to 1, and are taken to be coded for display, not linear light."
    details = dataclasses.replace(image.details, notes=(*image.details.notes, note))
    return dataclasses.replace(image, kind=Kind.PHOTOGRAPH, details=details)


def _rebuild(fields: dict[str, Any]) -> Image:
    return Image(**fields)


def _native(data: Array) -> Array:
    """A read-only, contiguous view or copy in a type that kernels take."""
    if data.dtype.kind not in "biuf":
        raise TonescopeError(f"values of type {data.dtype} are not real numbers")
    dtype = data.dtype.newbyteorder("=")
    if dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    elif dtype.kind == "f":
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    view = np.require(data, dtype, ["C", "ALIGNED", "ENSUREARRAY"]).view()
    view.flags.writeable = False
    return view


def _validity(data: Array, declared: Mask | None, colour: bool) -> Mask | None:
    valid = declared
    if data.dtype.kind == "f" and not (np.isfinite(data.min()) and np.isfinite(data.max())):
        finite = np.isfinite(data)
        finite = finite[..., 0] & finite[..., 1] & finite[..., 2] if colour else finite
        valid = finite if declared is None else finite & declared
    if valid is None or valid.all():
        return None
    return np.broadcast_to(valid, data.shape[: data.ndim - colour])
