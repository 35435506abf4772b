"""Numbers, positions and settings as the window words them."""

import math

import numpy as np

from tonescope.data.colour import LUMA
from tonescope.data.geometry import Space
from tonescope.data.image import Image, MetadataEntry
from tonescope.data.layout import plane_names
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.operators.framework.parameters import as_text
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import Point, State


def figure(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, and no exponent for everyday sizes."""
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def quantity(value: float, unit: str | None, digits: int = 4) -> str:
    return f"{figure(value, digits)} {unit or ''}".strip()


def setting_text(value: object) -> str:
    """A parameter's value to be read, not to be given again: numbers are rounded."""
    if isinstance(value, tuple):
        return " ".join(map(setting_text, value))
    return figure(value) if isinstance(value, float) else as_text(value)


def handy_unit(size: float, unit: str) -> tuple[float, str]:
    """A unit in which lengths of this size read well, and how many of `unit` it holds."""
    return (1000.0, "km") if unit == "m" and size >= 1000 else (1.0, unit)


def length_text(length: float, unit: str, digits: int = 4) -> str:
    factor, unit = handy_unit(length, unit)
    return quantity(length / factor, unit, digits)


def area_text(area: float, unit: str) -> str:
    factor, unit = handy_unit(math.sqrt(area), unit)
    return quantity(area / factor**2, f"{unit}²")


def ground_cell(image: Image, plane_index: PlaneIndex) -> tuple[float, str] | None:
    """The length and unit of what the operators call a pixel, if the file says."""
    if image.geometry is None or image.geometry.length_unit is None:
        return None
    return min(cell_size(image, plane_index)), image.geometry.length_unit


def wavelength_text(state: State, pixels: float) -> str:
    cell = ground_cell(state.image, state.plane_index)
    return quantity(pixels, "px", 3) if cell is None else length_text(pixels * cell[0], cell[1], 3)


def title(pane: PaneSettings) -> str:
    """What a pane shows. Every picture that is not linear says that it is processed."""
    recipe, style = pane.recipe, pane.style
    if not recipe.operator.is_pointwise:
        words = f"{recipe.operator.title} (processed)"
    elif pane.windows_values:
        words = (
            f"Linear  W {figure(recipe['window'])}  L {figure(recipe['level'], 5)}  {recipe['lut']}".strip()
        )
    else:
        words = f"Linear  {recipe['exposure']:+.1f} stops"
    if (style.low, style.high) != (0, 1) and not style.equalise:
        words += f"  greys {style.low * 255:.0f} to {style.high * 255:.0f}"
    extras = {"inverted": style.invert, "equalised": style.equalise, "shaded": style.shade}
    return ", ".join([words, *(word for word, on in extras.items() if on)])


def place(image: Image, plane_index: PlaneIndex) -> str:
    """Which slice and frame a plane is."""
    frames, *lengths = image.extent
    parts = []
    if lengths[0] > 1:
        parts.append(
            f"{plane_names(image)[plane_index.axis]} {plane_index.slice + 1} / {lengths[plane_index.axis]}"
        )
    if frames > 1:
        names = image.details.frame_names
        parts.append(names[plane_index.frame] if names else f"Frame {plane_index.frame + 1} / {frames}")
    return "   ".join(parts)


def allowed(state: State, facts: tuple[MetadataEntry, ...]) -> list[MetadataEntry]:
    return [fact for fact in facts if not (fact.personal and state.hide_patient)]


def name(state: State) -> str:
    """Files and folders are often named after the patient."""
    details = state.image.details
    if state.hide_patient:
        return details.name if state.image.kind.medical else "Image"
    return details.name if details.path is None else details.path.name


def sample_at(image: Image, plane_index: PlaneIndex, point: Point) -> tuple[int, int] | None:
    """The (row, column) nearest to a point, or None outside the plane."""
    row, column = (math.floor(coordinate + 0.5) for coordinate in point)
    rows, columns = plane_index.shape(image)
    return (row, column) if 0 <= row < rows and 0 <= column < columns else None


def position_text(image: Image, plane_index: PlaneIndex, sample: tuple[int, int]) -> str:
    geometry = image.geometry
    indices = f"column {sample[1]}  row {sample[0]}"
    if geometry is None or geometry.space is Space.LOCAL:
        return indices
    x, y, z = geometry.position(plane_index.voxel(np.array(sample))).tolist()
    if geometry.space is Space.PATIENT:
        return (
            f"x {x:.1f}  y {y:.1f}  z {z:.1f} {geometry.unit or ''}"
            if plane_index.axis or z or x or y
            else indices
        )
    decimals = max(0, 1 - math.floor(math.log10(min(geometry.spacing))))
    if geometry.unit == "degree":
        return f"{abs(x):.{decimals}f}° {'EW'[x < 0]}  {abs(y):.{decimals}f}° {'NS'[y < 0]}"
    return f"E {x:.{decimals}f}  N {y:.{decimals}f} {geometry.unit or ''}".strip()


def value_text(image: Image, plane_index: PlaneIndex, sample: tuple[int, int]) -> str:
    """The original value, never inverted."""
    value = plane_index.of(image, image.data)[sample]
    if image.valid is not None and not plane_index.of(image, image.valid)[sample]:
        return "padding" if image.kind.medical else "no data"
    if not image.colour:
        return quantity(float(value), image.unit, 7 if image.data.dtype.kind == "f" else 4)
    red, green, blue = (figure(float(channel)) for channel in value)
    return f"R {red}  G {green}  B {blue}  luminance {figure(float(value.astype(float) @ LUMA))}"


def length_caveat(image: Image) -> str:
    """Anatomy is magnified on a detector, so lengths there must say so."""
    return " at detector" if image.geometry is not None and image.geometry.at_detector else ""


def quantity_name(image: Image) -> str:
    """What profiles and regions measure."""
    return "luminance" if image.colour else image.unit or "value"
