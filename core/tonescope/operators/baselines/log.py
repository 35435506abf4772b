"""The logarithmic operator, which is the global curve of `pyramid` without its local enhancement."""

from dataclasses import replace

from tonescope.data.arrays import Floats
from tonescope.operators.common import tone_curve
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane


def compute(plane: Plane, settings: Settings) -> Floats:
    """Send every sample through one logarithmic curve.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Reads:

        - `knots`: pairs of a value, in the image's unit, and its grey in 0..1. It may be empty.
        - `clip`: the per cent of the samples that turn black, and that turn white, if there are no knots.
        - `curve`: the steepness c of the logarithm; 0 is linear.

    Returns
    -------
    (rows, columns) ndarray of float32
        Greys in 0..1.

    Notes
    -----
    The samples are first brought to u in 0..1, through the knots or by a straight line. Then::

        grey = ln(1 + c u) / ln(1 + c)

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> tonescope.apply(np.array([[0, 9, 99, 999]]), "log", curve=999, clip=(0, 0)).values.round(2)
    array([[0.  , 0.33, 0.67, 1.  ]], dtype=float32)
    """
    return tone_curve.apply_global_curve(plane, settings)


OPERATOR = Operator(
    name="log",
    title="Logarithm",
    purpose="One logarithmic curve for all pixels: what the pyramid starts from.",
    reference="Maitre, Chen and Fang, High-dynamic range compression using a fast multiscale optimization, "
    "figure 3b",
    parameters=tuple(
        replace(parameter, folded=parameter.name != "curve") for parameter in tone_curve.PARAMETERS
    ),
    compute=compute,
    validate=tone_curve.validate,
)
