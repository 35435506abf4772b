"""Which stored values of a variable are gaps, by the CF conventions."""

import math

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common import markers
from tonescope.formats.grids.common.variables import Attributes, Variable


def mark_gaps(stored: Array, variable: Variable) -> tuple[Array, float | None]:
    """Overwrite every missing or invalid value with one marker. Returns the values and that marker."""
    if stored.dtype.kind == "c":
        raise TonescopeError("its values are complex numbers")
    attributes = variable.attributes
    declared = attributes.numbers("_FillValue") + attributes.numbers("missing_value")
    declared += [] if variable.fill is None or "_FillValue" in attributes else [variable.fill]
    low, high = _valid_range(attributes)
    if stored.dtype.kind == "b" or stored.dtype == np.float16:
        stored = stored.astype(np.uint8 if stored.dtype.kind == "b" else np.float32)
    elif stored.dtype.kind == "i" and (
        attributes.text("_Unsigned").lower() == "true" or (stored.itemsize, low, high) == (1, 0, 255)
    ):
        stored, turn = stored.view(f"u{stored.itemsize}"), 256**stored.itemsize
        low, high, *declared = (v % turn if -turn < v < 0 else v for v in (low, high, *declared))
    usable = [m for value in declared if (m := markers.representable(value, stored.dtype)) is not None]
    for value in usable[1:]:
        stored[stored == value] = usable[0]
    marker = usable[0] if usable else None
    if not low < high or (low, high) == (-math.inf, math.inf):
        return stored, marker
    with np.errstate(over="ignore"):
        invalid = (stored < low) | (stored > high)
    if invalid.any() and _bounds_stored_values(attributes, stored, invalid, marker):
        stored = stored if usable or stored.dtype.kind == "f" else stored.astype(np.float64)
        stored[invalid] = np.nan if marker is None else marker
    return stored, marker


def _valid_range(attributes: Attributes) -> tuple[float, float]:
    if len(pair := attributes.numbers("valid_range")) == 2:
        return pair[0], pair[1]
    return attributes.number("valid_min", -math.inf), attributes.number("valid_max", math.inf)


def _bounds_stored_values(attributes: Attributes, stored: Array, invalid: Mask, marker: float | None) -> bool:
    """True if the valid range is one of stored values, as CF wants.

    Floats that bound packed integers are often physical values. They are not if the type could not hold
    those, while nearly all the stored ones fit.
    """
    is_packed = stored.dtype.kind != "f" and not attributes.keys().isdisjoint(("scale_factor", "add_offset"))
    if not is_packed or not any("." in attributes.text(f"valid_{key}") for key in ("range", "min", "max")):
        return True
    reach = 1.1 * np.iinfo(stored.dtype).max * abs(attributes.number("scale_factor", 1))
    offset = attributes.number("add_offset", 0)
    beyond = any(reach < abs(end - offset) < math.inf for end in _valid_range(attributes))
    outside = invalid if marker is None else invalid[stored != marker]
    return beyond and bool(np.count_nonzero(outside) < 0.1 * outside.size)
