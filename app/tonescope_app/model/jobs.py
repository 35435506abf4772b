"""The state as something to export."""

from tonescope.export import Job
from tonescope_app.model.state import State


def job_of(state: State, whole: bool = False, content: str = "display", depth: int | None = None) -> Job:
    """The right side as it is on screen: the plane in view, or the `whole` image."""
    side, axis = state.right, 0 if whole else state.axis
    wavelengths = state.blend.wavelengths if content == "sequence" else ()
    cut = None if whole or state.image.extent[:2] == (1, 1) else state.cut
    return Job(state.image, side.recipe, side.style, cut, state.turns[axis], depth, content, wavelengths)
