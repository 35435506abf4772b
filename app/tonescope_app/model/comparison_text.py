"""The words that name the two images, and say how they go together."""

from collections.abc import Sequence

from tonescope.data.registration import patients_differ, world_note
from tonescope.runtime.names import readable
from tonescope_app.model import formatting
from tonescope_app.model.anchors import share_lengths
from tonescope_app.model.comparison import Comparison, ViewLink
from tonescope_app.model.linking import links_by_world
from tonescope_app.model.state import State

DIFFERENT_PATIENTS = "Different patients"
# From this many degrees, two planes are said not to be parallel.
_NOTED_TILT = 2


def shows_two_patients(comparison: Comparison) -> bool:
    """True if the two rows, or an overlay and the image under it, are of different patients."""
    return comparison.has_second_image and patients_differ(*comparison.images)


def heading_text(comparison: Comparison, row: int) -> str:
    """Name a row by its modality, series, date and, if they differ, patient. Only the first is impersonal."""
    state = comparison.states[row]
    details = state.image.details
    entries = formatting.visible_entries(state, details.subject + details.acquisition)
    stated = {entry.label: entry.text for entry in entries}
    name = stated.get("Series") or ("" if state.hide_patient else formatting.image_name(state))
    parts = [stated.get("Modality", "").partition(",")[0], readable(name), stated.get("Date", "")]
    if shows_two_patients(comparison):  # A small pane has no corner text to say whose it is.
        parts[:0] = stated.get("Patient", ""), stated.get("ID", "")
    if row != comparison.active and comparison.tilt >= _NOTED_TILT:
        parts.append(f"tilted by {comparison.tilt}° to the other row, and matched at one point")
    return f"{row + 1}    {'  ·  '.join(filter(None, parts)) or 'Image'}"


def link_text(comparison: Comparison) -> str:
    """Say in a few words how the rows are linked, or why they are not."""
    images = [state.image for state in comparison.states]
    if comparison.link is None:
        if links_by_world(*images):
            return "Not linked"
        return "No common positions: align, then link"
    if not comparison.link.anchors:
        return f"By position. {world_note(*images)}".removesuffix(". ")
    true_size = share_lengths(comparison.states, comparison.link.anchors)
    return "As they stood, at one scale" if true_size else "As they stood, each at its own scale"


def readout_text(comparison: Comparison, readouts: Sequence[tuple[str, str]]) -> str:
    """Join each row's position and values. Rows that are linked by position give it once."""
    texts = []
    for row, (position, values) in enumerate(readouts):
        repeated = comparison.link == ViewLink() and row > 0 and readouts[0][0]
        text = values if repeated else f"{position}      {values}".strip()
        texts.append(f"{row + 1}:  {text}" if text and comparison.has_two else text)
    return "        ".join(filter(None, texts))


def unmatched_text(state: State) -> str:
    return f"No {'slice' if state.is_volume else 'picture'} at this position.\nClick to go to the nearest."
