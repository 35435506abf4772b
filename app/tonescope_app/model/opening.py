"""Makes the state in which an image opens. These functions read the data, so call them from a worker."""

import dataclasses

from tonescope.data.image import Image, Kind
from tonescope.data.planes import first_plane
from tonescope.display.style import Style
from tonescope.errors import TonescopeError, error_context
from tonescope.pipeline.sequence import default_range
from tonescope.pipeline.settings import OperatorRequest
from tonescope_app.model.actions import default_tool
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import Blend, State

# Unlike any grey, and unlike the ends of the colour maps.
GAP_COLOUR = "#2b3a47"


def load_sample(key: str) -> Image:
    from tonescope.samples import SAMPLES

    for sample in SAMPLES:
        if sample.key == key:
            return sample.load()
    raise TonescopeError(f"there is no sample {key!r}; choose from {', '.join(s.key for s in SAMPLES)}")


def first_state(image: Image) -> State:
    """Make a state with the linear view alone, which can be shown before any kernel is compiled."""
    style = Style() if image.kind.medical or image.kind is Kind.PHOTOGRAPH else Style(gap_colour=GAP_COLOUR)
    with error_context(f"Cannot show {image.details.name}"):
        linear = PaneSettings.resolved(image, OperatorRequest("linear"), style)
    index = first_plane(image).slice, image.extent[2] // 2, image.extent[3] // 2
    blend = Blend(*default_range(image.extent[2:]))
    frame = image.details.first_frame or 0
    state = State(image=image, left=linear, right=None, blend=blend, index=index, frame=frame)
    return dataclasses.replace(state, axis=image.details.first_axis, tool=default_tool(state))
