"""Adapts a workspace of the first release to images that are now read more truly than they were then.

Such a workspace lacks the key `readers` in its source table.
"""

import dataclasses
import math

import numpy as np

from tonescope.data.image import Image
from tonescope.operators.framework.parameters import Number
from tonescope.operators.framework.registry import get_operator
from tonescope.pipeline.settings import OperatorRequest

# Raise it when a reader changes the shape or the unit of an image, and adapt the older workspaces here.
READERS = 2

# Mosaics, mixed volumes, stage positions, sets of files, wrapped, uneven and transposed grids, and matrices.
_REARRANGED_FORMATS = ("DICOM", "TIFF", "netCDF", "XYZ", "ICGEM", "Text matrix", "MINC")
# Parameters in the data's unit that are differences of values. The others are values.
_DIFFERENCES = ("window", "softening", "edge_sigma")


def may_be_rearranged(image: Image, old_shape: tuple[int, ...]) -> bool:
    """True if the first release may have read this very file in `old_shape`."""
    had_channels_as_columns = old_shape[-1:] in ((1,), (2,), (4,))
    return had_channels_as_columns or any(name in image.details.format for name in _REARRANGED_FORMATS)


def with_shape_note(image: Image, old_shape: tuple[int, ...]) -> Image:
    note = (
        f"This image had the shape {old_shape} when the workspace was saved, and now has {image.shape}. "
        "The settings are restored, but the view and the measurements have no place on it."
    )
    details = dataclasses.replace(image.details, notes=(*image.details.notes, note))
    return dataclasses.replace(image, details=details)


def in_mapped_unit(request: OperatorRequest, image: Image) -> OperatorRequest:
    """Convert parameters from rescaled to real-world values. Those that cannot be are suggested anew."""
    if image.details.value_mapping is None:
        return request
    request = request.checked()
    gain, offset = image.details.value_mapping
    operator = get_operator(str(request.operator))
    parameters = dict(operator.check(request.parameters))
    for parameter in operator.all_parameters:
        name = parameter.name
        if isinstance(parameter, Number) and parameter.unit == "data" and name in parameters:
            old = np.asarray(parameters.pop(name), np.float64)
            if math.isfinite(gain):
                parameters[name] = (old * gain + (0 if name in _DIFFERENCES else offset)).tolist()
    return dataclasses.replace(request, parameters=parameters)
