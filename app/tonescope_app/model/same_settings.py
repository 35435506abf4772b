"""Gives both rows of a comparison one operator, one set of values and one style."""

from dataclasses import replace

from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.operators.framework.parameters import Number
from tonescope_app.model.comparison import Comparison
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import State

# The fields of the state that the switch keeps the same.
SETTINGS = ("left", "right")


def why_senseless(first: Image, second: Image) -> str:
    """Say why one set of values cannot suit both images, or return "" if it can."""
    if first.colour != second.colour:
        cause = "one image is in colour and the other is grey"
    elif first.unit and second.unit and first.unit != second.unit:
        cause = f"one image is in {first.unit} and the other in {second.unit}"
    elif first.kind is not second.kind and not (_may_be(first, second.kind) or _may_be(second, first.kind)):
        cause = f"the images are of different kinds ({_kind_text(first)} and {_kind_text(second)})"
    else:
        return ""
    return f"The same settings would mean different things: {cause}."


def caveat(comparison: Comparison) -> str:
    """Say where equal values may still not have equal effects, or return ""."""
    first, second = (state.image for state in comparison.states)
    sentences = []
    if first.unit != second.unit:
        sentences.append(f"Only one image states its unit, {first.unit or second.unit}.")
    cells = [min(cell_size(state.image, PlaneIndex(axis=state.axis))) for state in comparison.states]
    if _counts_samples(comparison.states[0]) and not 0.95 < cells[0] / cells[1] < 1.05:
        sentences.append("The samples differ in size, and so do the lengths that are set in samples.")
    return " ".join(sentences)


def share_settings(comparison: Comparison, row: int) -> Comparison:
    """Give the other row this row's settings. Both stop following their files' own windows."""
    source, target = comparison.states[row], comparison.states[1 - row]
    source = replace(source, left=_fixed(source.left), right=source.right and _fixed(source.right))
    values = {name: getattr(source, name) for name in SETTINGS}
    values |= {side: _copied(pane, target.panes.get(side)) for side, pane in source.panes.items()}
    return comparison.with_state(row, source).with_state(1 - row, replace(target, **values))


def _fixed(pane: PaneSettings) -> PaneSettings:
    """Keep the window's numbers, without the name of a window or a table that only one file has."""
    return pane.set(file_window="", lut="") if "file_window" in pane.recipe.settings else pane


def _copied(pane: PaneSettings, old: PaneSettings | None) -> PaneSettings:
    """With another operator, the controls' options are borrowed until a worker has made the image's own."""
    if old is not None and old == pane:
        return old
    options = old.options if old is not None and old.recipe.name == pane.recipe.name else pane.options
    return replace(pane, preset="", options=options)


def _may_be(image: Image, kind: Kind) -> bool:
    """True if the file says too little to rule out that the image is of this kind."""
    return image.kind is Kind.OTHER or (image.kind is Kind.SCAN and not image.unit and kind.medical)


def _kind_text(image: Image) -> str:
    return f"{image.kind} in {image.unit}" if image.kind is Kind.SCAN and image.unit else image.kind


def _counts_samples(state: State) -> bool:
    parameters = (each for pane in state.panes.values() for each in pane.recipe.operator.all_parameters)
    return any(isinstance(each, Number) and each.unit == "px" for each in parameters)
