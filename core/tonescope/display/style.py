"""How greys are shown. No part of a style reruns an operator, unless it lifts a shutter."""

import math
import re
from dataclasses import dataclass

from tonescope.display.colour_maps import COLOUR_MAPS
from tonescope.errors import TonescopeError

_LIMITS = {"low": (-10, 10), "high": (-10, 10), "azimuth": (0, 360), "elevation": (0, 90), "relief": (0, 100)}


@dataclass(frozen=True, kw_only=True)
class Style:
    """The default shows `display` as it is. Colour images ignore the colour map."""

    low: float = 0.0  # the grey that is shown black
    high: float = 1.0  # the grey that is shown white
    invert: bool = False
    equalise: bool = False
    colour_map: str = "grey"
    gap_colour: str = "#000000"
    shade: bool = False
    azimuth: float = 315.0  # of the sun, in degrees clockwise from north
    elevation: float = 45.0  # of the sun, in degrees above the horizon
    relief: float = 1.0  # multiplies the slopes
    marks: bool = False  # the operator's overlay, if it has one
    overlays: bool = True  # the file's own overlays and display shutter

    def __post_init__(self) -> None:
        if self.colour_map not in COLOUR_MAPS:
            raise TonescopeError(
                f"colour_map must be one of {', '.join(COLOUR_MAPS)}, not {self.colour_map!r}"
            )
        if not re.fullmatch("#[0-9a-fA-F]{6}", str(self.gap_colour)):
            raise TonescopeError(f"gap_colour must be a colour such as #203040, not {self.gap_colour!r}")
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            if not (isinstance(value, int | float) and math.isfinite(value) and least <= value <= most):
                raise TonescopeError(f"{name} must be a number from {least} to {most}, not {value!r}")
        if self.low >= self.high:
            raise TonescopeError(f"low must be below high, not {self.low} and {self.high}")

    @property
    def gap_rgb(self) -> tuple[int, ...]:
        return tuple(bytes.fromhex(self.gap_colour[1:]))
