"""The values that mark a grid's gaps."""

import math

import numpy as np

from tonescope.data.arrays import Array, Mask

# No measurement is this large: -1e32, 1e30, 1.70141e38 and the limits of the float types are markers.
HUGE = 9e29
CUSTOMARY = (
    *(-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -99999.99),
    *(-999999, -9999999, -99999999, 99999, 999999, 9999999),
    *(-32767, -32768, -2147483647, -2147483648),
)


def representable(marker: float | None, dtype: np.dtype) -> float | None:
    """Round `marker` to the stored type. Returns None if it is NaN or no value of that type."""
    if marker is None or not math.isfinite(marker):
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return float(dtype.type(min(max(marker, -largest), largest)))
    limits = np.iinfo(dtype)
    return float(marker) if marker == int(marker) and limits.min <= marker <= limits.max else None


def unify(stored: Array, marker: float) -> Mask:
    """Return the mask of cells that hold `marker`, and overwrite other roundings of a huge marker with it.

    Headers and bodies often give different numbers of digits: -3.4e38 stands for -3.4028235e38.
    """
    if abs(marker) < HUGE:
        return stored == marker
    marked = stored >= 0.99 * marker if marker > 0 else stored <= 0.99 * marker
    stored[marked] = marker
    return marked


def guess(values: Array) -> float | None:
    """Find an undeclared marker: a customary value at an end of the range, set apart or very frequent."""
    if not values.size:
        return None
    ends = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    for end in ends:
        huge = HUGE <= abs(end) < math.inf
        if not huge and not any(math.isclose(end, usual, rel_tol=5e-8) for usual in CUSTOMARY):
            continue
        marked = values == end
        rest = values[~marked & np.isfinite(values)]
        if not rest.size:
            continue
        low, high = float(rest.min()), float(rest.max())
        gap = min(abs(end - low), abs(end - high))
        if huge:
            if min(abs(low), abs(high)) < 1e-6 * abs(end):
                return end
        elif gap > high - low or np.count_nonzero(marked) > max(2, values.size // 100):
            return end
    return None
