"""NIfTI volumes with their affine, written slice by slice."""

import gzip
import math
from collections.abc import Iterator
from typing import BinaryIO

import nibabel
import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Space
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import slab_span
from tonescope.data.slab import plane_step
from tonescope.data.sources import NiftiSpaces
from tonescope.errors import TonescopeError
from tonescope.export.job import ExportJob
from tonescope.export.planes import peek, render_planes
from tonescope.version import __version__

_LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_UNITS = {"mm": "mm", "m": "meter", "µm": "micron"}
_RGB = np.dtype([("R", "u1"), ("G", "u1"), ("B", "u1")])
# NIfTI-1 holds lengths in 16 bits.
_LONGEST_AXIS = 32767
# A resampled volume has at most this many times the slices of its source.
_MOST_GROWTH = 8


def write(job: ExportJob, file: BinaryIO) -> None:
    if job.crosses_slices:
        raise TonescopeError("NIfTI takes a whole volume or a stored slice, not a plane across the slices")
    first, stream = peek(render_planes(job, screen_pixels=False))
    frames, slices = job.image.extent[:2] if job.plane_index is None else (1, 1)
    places = even_slice_indices(job)
    shape = (*first.shape[1::-1], slices if places is None else len(places), frames)
    header = _header(job, shape if frames > 1 else shape[:3], _RGB if first.ndim == 3 else first.dtype)
    header.write_to(file)
    for _ in range(frames):
        volume = (next(stream) for _ in range(slices))
        for plane in volume if places is None else _resample(volume, places):
            file.write(np.ascontiguousarray(plane).data)


def write_compressed(job: ExportJob, file: BinaryIO) -> None:
    with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as stream:
        write(job, stream)  # type: ignore[arg-type]


def even_slice_indices(job: ExportJob) -> Array | None:
    """Return the fractional indices of even slices at about the smallest gap; None if already even."""
    places = PlaneLayout.of(job.image, 1).places if job.plane_index is None else None
    if places is None:
        return None
    step = max(np.diff(places).min(), places[-1] / (_MOST_GROWTH * len(places)))
    gaps = math.ceil(places[-1] / step - 0.01)
    return np.interp(np.linspace(0, places[-1], gaps + 1), places, np.arange(len(places)))


def _resample(volume: Iterator[Array], places: Array) -> Iterator[Array]:
    below = next(volume)
    for index, above in enumerate(volume):
        for share in places[(places >= index) & (places < index + 1)] - index:
            mixed = below * np.float32(1 - share) + above * np.float32(share) if share else below
            yield mixed if below.dtype.kind == "f" else np.rint(mixed).astype(below.dtype)
        below = above
    yield below


def _header(job: ExportJob, shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> nibabel.Nifti1Header:
    header = nibabel.Nifti1Header() if max(shape) <= _LONGEST_AXIS else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(dtype)
    header.set_slope_inter(1, 0)
    words = ", ".join(filter(None, [job.recipe.name, job.slab_words.replace("µ", "u")]))
    header["descrip"] = f"Processed by Tonescope {__version__}: {words}".encode("ascii", "replace")
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", job.record.encode()))
    rate = job.image.details.frame_rate if len(shape) == 4 else None
    if rate:
        header["pixdim"][4] = 1 / rate
    geometry = job.geometry_of(job.plane_index)
    unit = geometry.unit if geometry and len(set(geometry.spacing_units)) == 1 else None
    header.set_xyzt_units(_UNITS.get(unit or ""), "sec" if rate else None)
    if geometry is None:
        return header
    origins = geometry.origins
    gaps = shape[2] - 1 if job.plane_index is None else len(origins) - 1
    spaces = job.image.details.nifti_spaces
    thickness = (job.image.details.slice_thickness or 1.0) * (-1 if spaces.left_handed else 1)
    through = (origins[-1] - origins[0]) / gaps if len(origins) > 1 else geometry.normal * thickness
    if job.plane_index is not None and (span := slab_span(job.image, job.plane_index)) and span.planes > 1:
        # A calibration by hand changes the unit in which the slices lie apart.
        depth = span.thickness * plane_step(geometry, 0) / plane_step(job.image.geometry, 0)
        through = through * depth / abs(through @ geometry.normal)
    steps = np.column_stack([geometry.column_step, geometry.row_step, through])
    lengths = np.linalg.norm(steps, axis=0)
    header["pixdim"][1:4] = lengths
    if geometry.space is Space.PATIENT:
        origin = origins[0 if job.plane_index is None else job.plane_index.slice]
        affine = _LPS_TO_RAS @ nibabel.affines.from_matvec(steps, origin)
        _set_transforms(header, affine, spaces)
    return header


def _set_transforms(header: nibabel.Nifti1Header, affine: Array, spaces: NiftiSpaces) -> None:
    """Write the sform and the qform, each in the space and under the code that the source gave it."""
    rigid = affine if spaces.to_qform is None else np.array(spaces.to_qform) @ affine
    directions = rigid[:3, :3] / np.linalg.norm(rigid[:3, :3], axis=0)
    # The quaternion cannot hold the shear of a tilted gantry, and a wrong one misleads more than none.
    has_qform = spaces.qform > 0 and np.allclose(directions.T @ directions, np.eye(3), atol=1e-4)
    if has_qform:
        header.set_qform(rigid, spaces.qform)
    if spaces.sform or not has_qform:
        header.set_sform(affine, spaces.sform or spaces.qform)
