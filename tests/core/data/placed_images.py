"""Images whose values are a known function of their position in the world."""

import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Details, Image, Kind
from tonescope.data.patient import Patient

SLOPES = np.array([3.0, -2.0, 5.0])


def affine(spacing=(1, 1, 1), origin=(0, 0, 0), degrees=(0, 0, 0)):
    """The matrix from (x, y, z, 1) indices to millimetres."""
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * spacing
    matrix[:3, 3] = origin
    return matrix


def positions(geometry, shape):
    """The (z, y, x, 3) positions of all samples, from the definition of a geometry."""
    _, rows, columns = np.indices(shape)[..., None]
    return geometry.origins[:, None, None] + rows * geometry.row_step + columns * geometry.column_step


def scan(shape, matrix=None, *, origins=None, data=None, frame="1.2.3", patient=("A1",), **fields):
    """A volume that holds `data`, or else the ramp `position @ SLOPES`."""
    geometry = Geometry.from_affine(affine() if matrix is None else matrix, shape[0], space=Space.PATIENT)
    origins = geometry.origins if origins is None else np.array(origins, float)
    geometry = dataclasses.replace(geometry, origins=origins, frame_of_reference=frame)
    data = positions(geometry, shape) @ SLOPES if data is None else data
    fields = {"kind": Kind.SCAN, "details": Details(patient=Patient(*patient))} | fields
    return Image(np.asarray(data, np.float32), geometry=geometry, **fields)


def grid(data, left, top, cell, crs, unit="m", **fields):
    geometry = Geometry.from_transform((cell, 0, left, 0, -cell, top), unit, crs)
    return Image(np.asarray(data, np.float32), geometry=geometry, kind=Kind.GRID, **fields)
