"""Formats numbers, positions and settings for the window."""

import math

import numpy as np

from tonescope.data.colour import LUMA
from tonescope.data.geometry import Axis, Geometry, Space
from tonescope.data.image import Image, MetadataEntry
from tonescope.data.layout import frames_are_slices, plane_names
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.operators.framework.parameters import as_text
from tonescope_app.model.annotations import Point
from tonescope_app.model.calibration import HandCalibration
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import State
from tonescope_app.model.value_format import ValueFormat, number_text


def quantity_text(value: float, unit: str | None, digits: int = 4) -> str:
    return f"{number_text(value, digits)} {unit or ''}".strip()


def setting_text(value: object) -> str:
    """Format a parameter's value for reading. Numbers are rounded, unlike those of `as_text`."""
    if isinstance(value, tuple):
        return " ".join(map(setting_text, value))
    return number_text(value) if isinstance(value, float) else as_text(value)


def display_unit(size: float, unit: str) -> tuple[float, str]:
    """Choose the unit in which to show a length of this size. Returns its size in `unit`, and its name."""
    return (1000.0, "km") if unit == "m" and size >= 1000 else (1.0, unit)


def length_text(length: float, unit: str, digits: int = 4) -> str:
    factor, unit = display_unit(length, unit)
    return quantity_text(length / factor, unit, digits)


def area_text(area: float, unit: str) -> str:
    factor, unit = display_unit(math.sqrt(area), unit)
    return quantity_text(area / factor**2, f"{unit}²")


def ground_cell(
    image: Image, plane_index: PlaneIndex, calibration: HandCalibration | None = None
) -> tuple[float, str] | None:
    """Return the length and unit of one of the operators' pixels, or None if the file does not say."""
    if calibration is not None and not plane_index.axis:
        return min(cell_size(image, plane_index)) * calibration.factor(image), calibration.unit
    geometry = image.geometry_of(plane_index.frame)
    if geometry is None or geometry.length_unit is None or not geometry.to_scale(plane_index.axis):
        return None
    return min(cell_size(image, plane_index)), geometry.length_unit


def wavelength_text(state: State, pixels: float) -> str:
    cell = ground_cell(state.image, state.plane_index, state.calibration)
    return quantity_text(pixels, "px", 3) if cell is None else length_text(pixels * cell[0], cell[1], 3)


def title(pane: PaneSettings, image: Image) -> str:
    """Make a pane's title. That of any picture but the linear one says that it is processed."""
    recipe, style = pane.recipe, pane.style
    if not recipe.operator.is_pointwise:
        words = f"{recipe.operator.title} (processed)"
    elif pane.has_value_window:
        window = ValueFormat.of(image).window(recipe["window"], recipe["level"])
        words = f"Linear  {window}  {recipe['lut']}".strip()
    else:
        words = f"Linear  {recipe['exposure']:+.1f} stops"
    if (style.low, style.high) != (0, 1) and not style.equalise:
        words += f"  greys {style.low * 255:.0f} to {style.high * 255:.0f}"
    extras = {"inverted": style.invert, "equalised": style.equalise, "shaded": style.shade}
    return ", ".join([words, *(word for word, on in extras.items() if on)])


def plane_text(image: Image, plane_index: PlaneIndex) -> str:
    """Name a plane's slice and frame, as in "Axial 12 / 40"."""
    frames, *lengths = image.extent
    parts = []
    if lengths[0] > 1:
        axis = plane_index.axis
        parts.append(f"{plane_names(image)[axis]} {plane_index.slice + 1} / {lengths[axis]}")
        if not axis and image.geometry and (vertical := image.geometry.axes[2]):
            parts.append(coordinate_text(vertical, image.geometry.origins[plane_index.slice, 2]))
    if frames > 1:
        names = image.details.frame_names
        noun = plane_names(image)[0] if frames_are_slices(image) else "Frame"
        parts.append(names[plane_index.frame] if names else f"{noun} {plane_index.frame + 1} / {frames}")
    return "   ".join(parts)


def visible_entries(state: State, entries: tuple[MetadataEntry, ...]) -> list[MetadataEntry]:
    """Leave out the personal entries if patient details are hidden."""
    return [entry for entry in entries if not (entry.personal and state.hide_patient)]


def image_name(state: State) -> str:
    """Name the image. Its file name is hidden with the patient details, since it often is the patient's."""
    details = state.image.details
    if state.hide_patient:
        named_after_file = any(details.name == path.name for path in (details.path, *details.files) if path)
        return details.name if state.image.kind.medical and not named_after_file else "Image"
    return details.name if details.path is None else details.path.name


def sample_at(image: Image, plane_index: PlaneIndex, point: Point) -> tuple[int, int] | None:
    """The (row, column) nearest to a point, or None outside the plane."""
    row, column = (math.floor(coordinate + 0.5) for coordinate in point)
    rows, columns = plane_index.shape(image)
    return (row, column) if 0 <= row < rows and 0 <= column < columns else None


def position_text(image: Image, plane_index: PlaneIndex, sample: tuple[int, int]) -> str:
    geometry = image.geometry_of(plane_index.frame)
    indices = f"column {sample[1]}  row {sample[0]}"
    if geometry is None or geometry.space is Space.LOCAL:
        return indices
    x, y, z = geometry.position(plane_index.voxel(np.array(sample))).tolist()
    if geometry.space is Space.PATIENT:
        placed = plane_index.axis or z or x or y
        return f"x {x:z.1f}  y {y:z.1f}  z {z:z.1f} {geometry.unit or ''}" if placed else indices
    named = [coordinate_text(axis, at) for axis, at in zip(geometry.axes, (x, y, z), strict=True) if axis]
    return "  ".join(named if geometry.space is Space.SECTION else [_map_text(geometry, x, y), *named])


def coordinate_text(axis: Axis, value: float) -> str:
    """Format a place along a named axis, as in "depth 70 m"."""
    return f"{axis.name} {quantity_text(value, axis.unit, 7)}".strip()


def extent_text(axis: Axis, drawn: float) -> str:
    """Format the extent along an axis that a length in the view stands for."""
    extent = drawn / axis.scale
    return length_text(extent, axis.unit) if axis.unit else f"Δ{axis.name} {number_text(extent)}"


def spacing_text(image: Image) -> str:
    """Format the spacing from x to z, with one unit or with that of each axis."""
    if image.geometry is None:
        return ""
    steps, units = image.geometry.spacing[::-1], image.geometry.spacing_units[::-1]
    if len(set(units)) == 1:
        return f"{' × '.join(map(number_text, steps))} {units[0] or ''}"
    return " × ".join(map(quantity_text, steps, units))


def _map_text(geometry: Geometry, x: float, y: float) -> str:
    decimals = max(0, 1 - math.floor(math.log10(min(geometry.spacing[-2:]))))
    if geometry.unit == "degree":
        x = x if abs(x) <= 180 else (x + 180) % 360 - 180
        return f"{abs(x):.{decimals}f}° {'EW'[x < 0]}  {abs(y):.{decimals}f}° {'NS'[y < 0]}"
    return f"E {x:z.{decimals}f}  N {y:z.{decimals}f} {geometry.unit or ''}".strip()


def value_text(image: Image, plane_index: PlaneIndex, sample: tuple[int, int]) -> str:
    """Format the original value of a sample, which no inversion affects."""
    value, valid = plane_index.sample(image, sample)
    if valid is not None:
        if plane_index.sample(image.unshuttered, sample).valid is None:
            return "under the shutter"
        return "padding" if image.kind.medical else "no data"
    if not image.colour:
        return ValueFormat.of(image).readout(float(value))
    red, green, blue = (number_text(float(channel)) for channel in value)
    luminance = ValueFormat.of(image).number(float(value.astype(float) @ LUMA), 4)
    return f"R {red}  G {green}  B {blue}  luminance {luminance}"


def length_caveat(image: Image, frame: int = 0) -> str:
    """Return the words that say what a length rests on, such as a detector, where anatomy is magnified."""
    if (geometry := image.geometry_of(frame)) is None:
        return ""
    return " at detector" if geometry.at_detector else f" {geometry.calibration}".rstrip()


def quantity_name(image: Image) -> str:
    """Name the quantity that profiles and regions measure."""
    return "luminance" if image.colour else image.unit or "value"
