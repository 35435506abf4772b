"""The global curve of `pyramid` alone."""

from dataclasses import replace

from tonescope.operators.common import tone_curve
from tonescope.operators.framework.operator import Operator

OPERATOR = Operator(
    name="log",
    title="Logarithm",
    purpose="One logarithmic curve for all pixels: what the pyramid starts from.",
    reference="Maitre, Chen and Fang, High-dynamic range compression using a fast multiscale optimization, "
    "figure 3b",
    parameters=tuple(
        replace(parameter, folded=parameter.name != "curve") for parameter in tone_curve.PARAMETERS
    ),
    compute=tone_curve.apply_global_curve,
    validate=tone_curve.validate,
)
