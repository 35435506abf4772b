"""What the window says about an overlay: its name, and its values at a point and in a region."""

import dataclasses
import math

from tonescope.data.plane_mapping import is_flat_map, projected_planes
from tonescope.data.planes import PlaneIndex
from tonescope.measure.across_images import nearest_sample, projected_value
from tonescope.measure.regions import RegionStatistics
from tonescope.pipeline.fusion import FusionLayer
from tonescope_app.model import formatting
from tonescope_app.model.slab import with_slab_name
from tonescope_app.model.state import State
from tonescope_app.model.value_format import ValueFormat


def name(state: State, layer: FusionLayer) -> str:
    """Name the overlay and its frame. A series goes by its title, since its folder may be the first's too."""
    image = layer.image
    details = image.details
    titled = details.dicom_sources or details.path is None
    words = formatting.image_name(dataclasses.replace(state, image=image, hide_patient=True))
    if not state.hide_patient:
        words = details.name if titled else formatting.image_name(dataclasses.replace(state, image=image))
    return words if image.extent[0] == 1 else f"{words}, {frame_names(layer)[layer.frame]}"


def frame_names(layer: FusionLayer) -> tuple[str, ...]:
    frames = layer.image.extent[0]
    return layer.image.details.frame_names or tuple(f"Frame {n + 1} / {frames}" for n in range(frames))


def readout(state: State, plane_index: PlaneIndex, sample: tuple[int, int]) -> str:
    """Give the overlay's original sample nearest to one of the first image, or "" if there is no overlay."""
    if (fusion := state.fusion) is None:
        return ""
    base = state.image_across(plane_index.axis)
    if len(projected_planes(fusion.image, base, plane_index)) > 1:
        value = projected_value(fusion.image, fusion.frame, base, plane_index, sample)
        if math.isnan(value):
            return "no overlay here"
        words = "luminance " * fusion.image.colour + ValueFormat.of(fusion.image).readout(value)
        return f"overlay {with_slab_name(words, base)}"
    if (voxel := nearest_sample(fusion.image, state.image, plane_index, sample, fusion.frame)) is None:
        return "outside the overlay"
    return f"overlay {formatting.value_text(fusion.image, PlaneIndex(fusion.frame, 0, voxel[0]), voxel[1:])}"


def region_lines(state: State, region: RegionStatistics | None) -> list[str]:
    """Give the overlay's mean and maximum for a region's label."""
    if state.fusion is None or region is None:
        return []
    if not region.samples:
        return ["Overlay: no valid samples"]
    values = ValueFormat.of(state.fusion.image)
    shown = values.in_suv
    mean = shown.named(shown.number(region.mean * values.factor, 4, averaged=True))
    most = shown.named(shown.number(region.maximum * values.factor, 4))
    where = " in slab" if state.slabs and not is_flat_map(state.fusion.image) else ""
    return [f"Overlay mean{where} {mean}", f"Overlay max{where} {most}"]
