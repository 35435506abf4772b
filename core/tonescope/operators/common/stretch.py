"""The percentile stretch from an operator's output to greys, and its parameter."""

from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.operators.framework.parameters import Number, Settings
from tonescope.operators.framework.source import Source

STRETCH_CLIP = Number(
    name="clip",
    label="Clip",
    help="The share of the output that is cut from each end before it is stretched from black to white.",
    paper=0.5,
    suggest=lambda source, settings: 0.75,
    minimum=0,
    maximum=25,
    span=(0, 5),
    unit="%",
    display_only=True,
)


def stretch_curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    """Return the straight curve that cuts `clip` per cent from each end of the output."""
    return Curve(*output.coarse.clipped_range(settings["clip"]))
