"""The tools' part of a workspace: the annotations, the calibration by hand and the lens."""

from typing import Any

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.measure.calibration import MILLIMETRES, check_pixel_width
from tonescope_app.model.annotations import WIDEST_PROFILE, Annotation, point_count
from tonescope_app.model.calibration import HandCalibration
from tonescope_app.model.state import State
from tonescope_app.model.tools import LENS_DIAMETERS, LENS_MAGNIFICATIONS, SHAPES, Lens, Tool
from tonescope_app.model.workspace_values import check_range, parse_index, parse_point


def tool_tables(state: State) -> dict[str, Any]:
    tables = {"annotations": [_annotation_table(a) for a in state.annotations], "lens": state.lens._asdict()}
    return tables if state.calibration is None else tables | {"calibration": state.calibration._asdict()}


def parse_tool_tables(document: dict[str, Any], image: Image) -> dict[str, Any]:
    """Return the fields of the state that `tool_tables` wrote. Older workspaces have only annotations."""
    return {
        "annotations": tuple(_parse_annotation(table, image) for table in document["annotations"]),
        "lens": _parse_lens(document["lens"]) if "lens" in document else Lens(),
        "calibration": _parse_calibration(document["calibration"], image)
        if "calibration" in document
        else None,
    }


def _annotation_table(annotation: Annotation) -> dict[str, Any]:
    table = vars(annotation) | {"shape": annotation.shape.value, "cut": annotation.plane_index._asdict()}
    del table["plane_index"], table["own_frame"]
    return {key: value for key, value in table.items() if value not in (None, ())}


def _parse_annotation(table: dict[str, Any], image: Image) -> Annotation:
    shape, place = Tool(table["shape"]), table["cut"]
    if shape not in SHAPES:
        raise ValueError(f"{shape.value!r} is not a shape")
    axis, frame = parse_index(place["axis"], 3), parse_index(place["frame"], image.extent[0])
    plane_index = PlaneIndex(frame, axis, parse_index(place["slice"], image.extent[1 + axis]))
    start, end, *further = map(parse_point, (table["start"], table["end"], *table.get("further", ())))
    if 2 + len(further) != point_count(shape):
        raise ValueError(f"{shape.value!r} takes {point_count(shape)} points, not {2 + len(further)}")
    width = int(check_range(table["width"], 1, WIDEST_PROFILE))
    label = parse_point(table["label"]) if "label" in table else None
    number, own_frame = int(table["number"]), bool(image.frame_geometries)
    return Annotation(shape, number, plane_index, start, end, width, tuple(further), label, own_frame)


def _parse_lens(table: dict[str, Any]) -> Lens:
    return Lens(
        check_range(table["magnification"], LENS_MAGNIFICATIONS[0], LENS_MAGNIFICATIONS[-1]),
        check_range(table["diameter"], LENS_DIAMETERS[0], LENS_DIAMETERS[-1]),
    )


def _parse_calibration(table: dict[str, Any], image: Image) -> HandCalibration:
    if table["unit"] not in MILLIMETRES:
        raise ValueError(f"{table['unit']!r} is not a unit of length")
    check_pixel_width(image, table["pixel_width"])
    return HandCalibration(float(table["pixel_width"]), table["unit"])
