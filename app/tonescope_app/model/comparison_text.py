"""The words that name the two images, and say how they go together."""

from collections.abc import Sequence

from tonescope.data.registration import patients_differ
from tonescope.runtime.names import readable
from tonescope_app.model import formatting
from tonescope_app.model.comparison import Comparison
from tonescope_app.model.state import State

DIFFERENT_PATIENTS = "Different patients"
# From this many degrees, two planes are said not to be parallel.
_NOTED_TILT = 2


def shows_two_patients(comparison: Comparison) -> bool:
    """True if the two rows, or an overlay and the image under it, are of different patients."""
    images = comparison.images
    return len(images) > 1 and patients_differ(*images)


def heading_text(comparison: Comparison, row: int) -> str:
    """Name a row by its modality, series and date. The last two are hidden with the patient details."""
    state = comparison.states[row]
    details = state.image.details
    entries = formatting.visible_entries(state, details.subject + details.acquisition)
    stated = {entry.label: entry.text for entry in entries}
    name = stated.get("Series") or ("" if state.hide_patient else formatting.image_name(state))
    parts = [stated.get("Modality", "").partition(",")[0], readable(name), stated.get("Date", "")]
    if row != comparison.active and comparison.tilt >= _NOTED_TILT:
        parts.append(f"tilted by {comparison.tilt}° to the other row, and matched at one point")
    return f"{row + 1}    {'  ·  '.join(filter(None, parts)) or 'Image'}"


def readout_text(readouts: Sequence[str]) -> str:
    """Join the rows' readouts, each under its number."""
    if len(readouts) == 1:
        return readouts[0]
    return "        ".join(f"{number}:  {text}" for number, text in enumerate(readouts, 1) if text)


def unmatched_text(state: State) -> str:
    return f"No {'slice' if state.is_volume else 'picture'} at this position.\nClick to go to the nearest."
