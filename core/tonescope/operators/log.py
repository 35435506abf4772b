"""The global curve of `pyramid` alone."""

from dataclasses import replace

from tonescope.operators.base import Operator
from tonescope.operators.pyramid import tone

OPERATOR = Operator(
    name="log",
    title="Logarithm",
    purpose="One logarithmic curve for all pixels: what the pyramid starts from.",
    reference="Maitre, Chen and Fang, High-dynamic range compression using a fast multiscale optimization, "
    "figure 3b",
    parameters=tuple(replace(parameter, folded=parameter.name != "curve") for parameter in tone.PARAMETERS),
    compute=tone.toned,
    validate=tone.validate,
)
