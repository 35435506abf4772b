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
_LEAST_BLENDED = 999  # Data often lie within 1 % of a smaller marker, such as 0, -1 or 255.
_HUGE_SHARE = 1e-8  # Even this share of a huge marker dwarfs the data.
_RIM_CELLS = 3  # the reach of the widest common resampling kernel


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


def mask_blended(values: Array, marker: float, marked: Mask, valid: Mask, notes: list[str]) -> Mask:
    """Return `valid` without the cells into which resampling has blended `marker`, and note them."""
    with np.errstate(over="ignore", invalid="ignore"):
        found = _find_blended(values, marker, marked, valid) if values.ndim == 2 else None
    if found is None:
        return valid
    count = np.count_nonzero(found)
    notes.append(
        f"{count:,} {'cell' if count == 1 else 'cells'} far from the data and towards {marker:g} "
        f"{'was' if count == 1 else 'were'} taken as no-data too; resampling may have blended it in."
    )
    return valid & ~found


def _find_blended(values: Array, marker: float, marked: Mask, valid: Mask) -> Mask | None:
    """Find the `valid` cells that hold a share of `marker`. Returns None if there are none, or in doubt.

    Some must lie within 1 % of it or line the gaps, and the data far from it: over three quarters of the way
    to zero, and further than they span. Measurements that reach the marker, as a trench's may, pass through
    the values between.
    """
    # The greatest integer also marks saturation, and the cells beside that are bright in truth.
    if abs(marker) < _LEAST_BLENDED or (values.dtype.kind in "iu" and marker == np.iinfo(values.dtype).max):
        return None
    near = _find_near(values, marker, valid)
    if not (near.any() or _lines_gaps(values, marker, marked, valid)):
        return None
    from scipy import ndimage

    reach = 2 * _RIM_CELLS + 1
    # Cells beside a gap may hold any share of the marker, and so say nothing about the data. Without cells
    # near the marker the rim is doubled, so that the foot of a steep slope does not pass for all the data.
    rim = ndimage.maximum_filter(marked, reach if near.any() else 2 * reach - 1)
    others = valid & ~near & np.isfinite(values)
    data = values[others & ~rim] if (others & ~rim).any() else values[others]
    if not data.size:
        return None
    span = float(data.max()) - float(data.min())
    nearest = float(data.max() if marker > 0 else data.min())
    if nearest / marker > (_HUGE_SHARE**2 if abs(marker) >= HUGE else 0.25) or abs(marker - nearest) < span:
        return None
    # A spike or a saturated cell can reach a small or a positive marker, so only the rim of a gap counts.
    if -9000 < marker < HUGE and (near & ~rim).any():
        return None
    # Blending leaves thin lines, and rounding leaves areas all but equal to the marker. Other areas are data.
    if ndimage.minimum_filter(near & (np.abs(values / marker - 1) > 1e-5), reach, mode="constant").any():
        return None
    # Smaller shares lie between a gap and the data. Far values that lead away from it are a swath.
    limit = max(span, 0.05 * abs(marker))
    partial = others & (values > nearest + limit if marker > 0 else values < nearest - limit)
    if (partial & ~ndimage.maximum_filter(others & ~partial, reach)).any():
        return None
    found = near | partial
    return found if found.any() else None


def _lines_gaps(values: Array, marker: float, marked: Mask, valid: Mask) -> bool:
    """True if a quarter of the cells beside the gaps hold a good share of a large marker."""
    if -9000 < marker < 99_999 or not marked.any():
        return False
    far = values > marker / 4 if marker > 0 else values < marker / 4
    far &= valid
    if not far.any():
        return False
    beside = np.zeros_like(marked)
    for source, target in ((marked, beside), (marked.T, beside.T)):
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
    beside &= valid
    count = np.count_nonzero(beside & far)
    # Deep sea beside a gap is told here, before the costly filters, by the many like cells elsewhere.
    return bool(4 * count >= np.count_nonzero(beside) and np.count_nonzero(far) <= 2 * _RIM_CELLS * count)


def _find_near(values: Array, marker: float, valid: Mask) -> Mask:
    inner, outer = (_HUGE_SHARE if abs(marker) >= HUGE else 0.99) * marker, 1.01 * marker
    near = values >= inner if marker > 0 else values <= inner
    near &= valid
    if near.any():
        near &= values <= outer if marker > 0 else values >= outer
    return near
