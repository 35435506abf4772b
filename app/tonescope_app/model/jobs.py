"""Turns the state into an export job."""

from dataclasses import replace

from tonescope.export import ExportJob
from tonescope_app.model.state import State


def export_job(
    state: State, whole: bool = False, content: str = "display", depth: int | None = None
) -> ExportJob:
    """Make the job that exports the right pane as on screen: the plane in view, or the `whole` image."""
    axis = 0 if whole else state.axis
    image, pane, orientation = state.image_across(axis), state.panes["right"], state.orientations[axis]
    wavelengths = state.blend.wavelengths if content == "sequence" else ()
    plane_index = None if whole or image.extent[:2] == (1, 1) else state.plane_index
    job = ExportJob(image, pane.recipe, pane.style, plane_index, orientation, depth, content, wavelengths)
    job = job.calibrated(None if state.calibration is None else state.calibration.pixel_width)
    return replace(job, fusion=state.fusion)
