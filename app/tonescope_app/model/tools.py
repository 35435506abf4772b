"""The tools of the left mouse button, and the settings of the lens."""

from enum import StrEnum
from typing import NamedTuple


class Tool(StrEnum):
    """What a drag with the left button does."""

    WINDOW = "window"
    PAN = "pan"
    BLEND = "blend"
    CROSSHAIR = "crosshair"
    LENS = "lens"
    PROFILE = "profile"
    RULER = "ruler"
    ANGLE = "angle"
    COBB = "cobb angle"
    ELLIPSE = "ellipse"
    RECTANGLE = "rectangle"


ANGLES = (Tool.ANGLE, Tool.COBB)
REGIONS = (Tool.ELLIPSE, Tool.RECTANGLE)
SHAPES = (Tool.PROFILE, Tool.RULER, *ANGLES, *REGIONS)

LENS_MAGNIFICATIONS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0)
LENS_DIAMETERS = (100.0, 140.0, 200.0, 280.0, 400.0, 560.0)


class Lens(NamedTuple):
    magnification: float = 3.0  # relative to the pane
    diameter: float = 200.0  # in the pane's pixels

    def stepped(self, stronger: int, larger: int) -> "Lens":
        """Return the lens that is so many steps stronger and larger, as far as the steps go."""
        return Lens(
            _step(LENS_MAGNIFICATIONS, self.magnification, stronger),
            _step(LENS_DIAMETERS, self.diameter, larger),
        )


def _step(values: tuple[float, ...], value: float, steps: int) -> float:
    nearest = min(range(len(values)), key=lambda place: abs(values[place] - value))
    return values[min(max(nearest + steps, 0), len(values) - 1)]
