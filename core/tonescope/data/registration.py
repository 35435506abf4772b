"""Relates two images by the positions that their files state. Nothing is matched by content."""

import itertools
import math

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.geometry import Geometry, Space, unit_ratio
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.data.reprojection import reproject, system_of
from tonescope.errors import TonescopeError

# NIfTI's codes from here on name a template, such as MNI 152. Lower ones are a scanner's coordinates.
_FIRST_TEMPLATE = 3
_NAMED_TEMPLATES = (3, 4)
# How many points along z, y and x of each image are looked for in the other.
_PROBES = (16, 48, 48)


def patients_differ(a: Image, b: Image) -> bool:
    """True if both state an ID, an issuer, a name or a birth date, and it is not the same."""
    return a.details.patient.differs_from(b.details.patient)


def share_world(a: Image, b: Image) -> bool:
    """True if a position in one image means a place in the other.

    That is so for maps that both have a CRS, and for scans in one frame of reference. Where an image states
    neither, as NIfTI and many grids cannot, it is assumed if the two overlap, and `world_note` says so.
    """
    if why_unrelated(a, b) or _stated_apart(a, b):
        return False
    return not world_note(a, b) or (not patients_differ(a, b) and overlap(a, b))


def world_note(a: Image, b: Image) -> str:
    """Say why positions in the two may not mean the same places. Empty if the files state that they do."""
    if cause := why_unrelated(a, b):
        return f"Positions cannot be compared: {cause}."
    if _stated_apart(a, b):
        return "The frames of reference differ, so the images may not line up."
    if _geometry(a).space is Space.MAP:
        if a.crs and b.crs:
            return ""
        assumed = (
            "the same" if system_of(_geometry(a)) is None or system_of(_geometry(b)) is None else "WGS 84"
        )
        return f"A coordinate system is not stated, and is assumed to be {assumed}."
    stated = _geometry(a).frame_of_reference and _geometry(b).frame_of_reference
    if stated or _template(a) in _NAMED_TEMPLATES:
        return ""
    return "A frame of reference is not stated, and is assumed to be the same."


def why_unrelated(a: Image, b: Image) -> str:
    """Say why `voxels_in` cannot relate two images, or return "" if it can."""
    for image, which in ((a, "first"), (b, "second")):
        if (geometry := image.geometry_of(0)) is None or geometry.space not in (Space.PATIENT, Space.MAP):
            return f"the {which} image has no position in a patient or on a map"
    first, second = _geometry(a), _geometry(b)
    if first.space is not second.space:
        return "one image is a scan and the other is a map"
    if _is_cube(first) and _is_cube(second) and _vertical_ratio(first, second) is None:
        return "their vertical axes measure different things"
    try:
        _convert(first.origins[:1], first, second)
    except TonescopeError as error:
        return str(error)
    return ""


def voxels_in(target: Image, source: Image, voxels: Array, frames: tuple[int, int] = (0, 0)) -> Array:
    """Find where voxels of `source` lie in `target`, by their positions in the world.

    Frames of reference are not checked: ask `share_world` first.

    Parameters
    ----------
    voxels : ndarray, shape (..., 3)
        Fractional (z, y, x) indices of `source`.
    frames : (int, int)
        Of `target` and of `source`. They matter where each frame has a plane of its own.

    Returns
    -------
    ndarray, shape (..., 3)
        Fractional (z, y, x) indices of `target`, which may lie outside it, or NaN where its CRS has no such
        place. For a single slice of a scan, z counts slice thicknesses. Where either is a flat map, z is 0.

    Examples
    --------
    >>> fine = Image(np.zeros((4, 4)), geometry=Geometry.from_transform((10, 0, 0, 0, -10, 40), "m", None))
    >>> coarse = Image(np.zeros((2, 2)), geometry=Geometry.from_transform((20, 0, 0, 0, -20, 40), "m", None))
    >>> voxels_in(fine, coarse, np.array([0, 1, 0])).tolist()
    [0.0, 2.5, 0.5]
    """
    to, start = target.geometry_of(frames[0]), source.geometry_of(frames[1])
    if (
        to is None
        or start is None
        or to.space is not start.space
        or to.space not in (Space.PATIENT, Space.MAP)
    ):
        raise TonescopeError(why_unrelated(source, target))
    flat = np.reshape(voxels, (-1, 3))
    points = start.position(flat)
    if len(start.origins) == 1 and start.space is Space.PATIENT:
        points = points + flat[:, :1] * start.normal * slice_depth(source, frames[1])
    points = _convert(points, start, to)
    if to.in_degrees:
        middle = to.position((np.array(target.extent[1:]) - 1) / 2)[0]
        beyond = np.abs(points[:, 0] - middle) > 180
        points[beyond, 0] = middle + (points[beyond, 0] - middle + 180) % 360 - 180
    return to.index(points, slice_depth(target, frames[0])).reshape(np.shape(voxels))


def slice_depth(image: Image, frame: int) -> float:
    """The length of one step of z, for an image that is a single slice."""
    return image.details.slice_thickness or min(cell_size(image, PlaneIndex(frame)))


def frame_holding(target: Image, source: Image, voxel: Array, frame: int) -> int | None:
    """Of a `target` whose frames have their own planes, find the one through a voxel of `source`."""
    start = source.geometry_of(frame)
    assert start is not None
    return target.frame_at(_convert(start.position(voxel[None]), start, _geometry(target))[0].tolist())


def inside(image: Image, voxels: Array) -> Mask:
    """Whether fractional (z, y, x) `voxels` lie in the image, which ends half a step past its samples."""
    within = (voxels >= -0.5) & (voxels < np.array(image.extent[1:]) - 0.5)
    return np.asarray(within[..., 0] & within[..., 1] & within[..., 2])


def overlap(a: Image, b: Image) -> bool:
    """True if the two cover some of the same positions, whatever their frames of reference."""
    if why_unrelated(a, b):
        return False
    return any(
        inside(one, voxels_in(one, other, _probes(other), frames)).any()
        for one, other in ((a, b), (b, a))
        for frames in itertools.product(_probed_frames(one), _probed_frames(other))
    )


def _probed_frames(image: Image) -> range:
    count = len(image.frame_geometries) or 1
    return range(0, count, math.ceil(count / _PROBES[0]))


def _probes(image: Image) -> Array:
    axes = (np.linspace(0, n - 1, min(n, most)) for n, most in zip(image.extent[1:], _PROBES, strict=True))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def _convert(points: Array, source: Geometry, target: Geometry) -> Array:
    """Take (n, 3) world coordinates of `source` to those of `target`."""
    systems = system_of(source), system_of(target)
    if all(systems) and systems[0] != systems[1]:
        converted = np.column_stack([reproject(points[:, :2], source, target), points[:, 2]])
    elif ratio := unit_ratio(source.unit or target.unit, target.unit or source.unit):
        converted = points * ratio
    else:
        units = f"one is in {source.unit} and the other in {target.unit}"
        raise TonescopeError(f"a coordinate system is not stated, and {units}")
    if _is_cube(source) and _is_cube(target):
        converted[:, 2] = points[:, 2] * (_vertical_ratio(source, target) or np.nan)
    elif target.space is Space.MAP:
        converted[:, 2] = target.origins[0, 2]
    return converted


def _geometry(image: Image) -> Geometry:
    geometry = image.geometry_of(0)
    assert geometry is not None
    return geometry


def _is_cube(geometry: Geometry) -> bool:
    return geometry.space is Space.MAP and len(geometry.origins) > 1


def _vertical_ratio(source: Geometry, target: Geometry) -> float | None:
    """The size of one cube's vertical unit in another's, or None if their names or units are unrelated."""
    one, other = source.axis(2), target.axis(2)
    return unit_ratio(one.unit, other.unit) if one.name.lower() == other.name.lower() else None


def _template(image: Image) -> int:
    """NIfTI's code of the template that positions refer to, or 0."""
    spaces = image.details.nifti_spaces
    code = spaces.sform or spaces.qform
    return code if code >= _FIRST_TEMPLATE else 0


def _stated_apart(a: Image, b: Image) -> bool:
    frames = {_geometry(a).frame_of_reference, _geometry(b).frame_of_reference} - {None}
    return len(frames) > 1 or _template(a) != _template(b)
