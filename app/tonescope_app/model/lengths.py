"""Takes lengths from the image's own spacing to what the user reads, and calibrates them by hand."""

from typing import NamedTuple

from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.errors import TonescopeError
from tonescope.measure.calibration import BY_HAND, MILLIMETRES, check_pixel_width
from tonescope.measure.profiles import length
from tonescope_app.model import formatting
from tonescope_app.model.annotations import Annotation
from tonescope_app.model.calibration import HandCalibration
from tonescope_app.model.session import Session
from tonescope_app.model.state import State
from tonescope_app.model.value_format import number_text


class LengthScale(NamedTuple):
    """How the lengths in one plane are shown. Every length on show goes through this."""

    factor: float  # takes a length in the layout's unit to one in `unit`
    unit: str
    caveat: str  # what the length rests on, in words that follow it

    @classmethod
    def of(cls, state: State, plane_index: PlaneIndex) -> "LengthScale":
        frame, axis, _ = plane_index
        if state.calibration is None or axis:
            unit = PlaneLayout.of(state.image, axis, frame=frame).unit
            return cls(1.0, unit, formatting.length_caveat(state.image, frame))
        return cls(state.calibration.factor(state.image), state.calibration.unit, f" {BY_HAND}")

    def length_text(self, length: float) -> str:
        return formatting.length_text(length * self.factor, self.unit) + self.caveat

    def area_text(self, area: float) -> str:
        return formatting.area_text(area * self.factor**2, self.unit) + self.caveat


def calibrated_spacing_text(state: State) -> str:
    """Format a pixel's width and height by the calibration, or return "" if there is none."""
    if state.calibration is None:
        return ""
    scale, (height, width) = LengthScale.of(state, PlaneIndex()), cell_size(state.image, PlaneIndex())
    sizes = " × ".join(number_text(size * scale.factor) for size in (width, height))
    return f"{sizes} {scale.unit}{scale.caveat}"


def calibrate(session: Session, ruler: Annotation, true_length: float, unit: str) -> None:
    """Scale all lengths in the stored slices so that `ruler` has this length, as one undo step."""
    image = session.state.image
    if not (measured := length(image, ruler.plane_index, ruler.start, ruler.end)):
        raise TonescopeError("the ruler has no length")
    pixel_width = true_length * MILLIMETRES[unit] * cell_size(image, PlaneIndex())[1] / measured
    check_pixel_width(image, pixel_width)
    session.edit("", calibration=HandCalibration(pixel_width, unit))


def remove_calibration(session: Session) -> None:
    session.edit("", calibration=None)
