"""The CIE 1976 colour difference between two displayed pictures."""

import math

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.colour import srgb_decode
from tonescope.errors import TonescopeError
from tonescope.runtime.threads import over_bands

# Linear sRGB to X / Xn, Y / Yn and Z / Zn, for the D65 white.
_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_XYZ /= _XYZ.sum(axis=1, keepdims=True)


def lab(display: Array) -> Array:
    """Convert a displayed picture from sRGB to CIE L*a*b*, with the white of D65.

    Parameters
    ----------
    display : (rows, columns) or (rows, columns, 3) ndarray
        sRGB code values in 0..1, grey or colour.

    Returns
    -------
    (rows, columns, 3) ndarray of float64
        L*, from 0 for black to 100 for white, then a* and b*, which are 0 for greys.

    Notes
    -----
    With f the cube root, which turns into a straight line below (6 / 29)³::

        L* = 116 f(Y / Yn) − 16,   a* = 500 (f(X / Xn) − f(Y / Yn)),   b* = 200 (f(Y / Yn) − f(Z / Zn))

    Examples
    --------
    >>> import numpy as np
    >>> red = np.array([[[1.0, 0.0, 0.0]]])
    >>> lab(red).round().tolist()
    [[[53.0, 80.0, 67.0]]]
    """
    linear = srgb_decode(display.astype(np.float64))
    xyz = linear @ _XYZ.T if display.ndim == 3 else linear[..., None].repeat(3, axis=-1)
    x, y, z = np.moveaxis(np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def rms_delta_e(display: Array, target: Array, valid: Mask | None = None) -> float:
    """Measure the root mean square colour difference between two displayed pictures.

    Parameters
    ----------
    display, target : (rows, columns) or (rows, columns, 3) ndarray
        sRGB code values in 0..1, of the same height and width. Either may be grey.
    valid : (rows, columns) ndarray of bool, optional
        True where a sample counts. By default all do.

    Returns
    -------
    float
        The difference in units of ΔE*ab: 0 for equal pictures, and 100 between black and white.

    Raises
    ------
    TonescopeError
        If the sizes differ, or no sample is valid.

    Notes
    -----
    Equation 8 of Wang, Horiuchi and Kotera::

        √mean(ΔL*² + Δa*² + Δb*²)

    Examples
    --------
    >>> import numpy as np
    >>> round(rms_delta_e(np.zeros((2, 2)), np.ones((2, 2))), 6)
    100.0
    """
    rows, columns = display.shape[:2]
    if target.shape[:2] != (rows, columns):
        raise TonescopeError(
            f"the target is {target.shape[1]} × {target.shape[0]}, and the picture {columns} × {rows}"
        )
    count = rows * columns if valid is None else int(np.count_nonzero(valid))
    if not count:
        raise TonescopeError("the picture and the target have no valid sample in common")

    def band(start: int, stop: int) -> float:
        ours, theirs = display[start:stop], target[start:stop]
        if valid is not None:
            ours, theirs = ours[valid[start:stop]][None], theirs[valid[start:stop]][None]
        return float(np.square(lab(ours) - lab(theirs)).sum())

    return math.sqrt(sum(over_bands(band, rows, 3 * columns)) / count)
