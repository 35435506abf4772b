"""Gives both rows of a comparison one operator, one set of values, one style and one slab."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, cell_size
from tonescope.data.slab import thickness_unit
from tonescope.operators.framework.parameters import Number
from tonescope.pipeline.recipe import Recipe
from tonescope_app.model.comparison import Comparison
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import State

# The fields of the state that the switch keeps the same.
SETTINGS = ("left", "right", "slab")


def why_not_shared(first: Image, second: Image) -> str:
    """Say why one set of values cannot suit both images, or return "" if it can."""
    units = _units(first, second)
    if first.colour != second.colour:
        cause = "one image is in colour and the other is grey"
    elif all(units) and units[0] != units[1]:
        cause = f"one image is in {units[0]} and the other in {units[1]}"
    elif first.kind is not second.kind and not (_may_be(first, second.kind) or _may_be(second, first.kind)):
        cause = f"the images are of different kinds ({_kind_text(first)} and {_kind_text(second)})"
    else:
        return ""
    return f"The same settings would mean different things: {cause}."


def caveat(comparison: Comparison) -> str:
    """Say where equal values may still not have equal effects, or return ""."""
    states = comparison.states
    first, second = (state.image for state in states)
    sentences = []
    if bool(first.unit) != bool(second.unit):
        sentences.append(f"Only one image states its unit, {first.unit or second.unit}.")
    elif (first.details.suv is None) != (second.details.suv is None):
        sentences.append(f"Only one image has an SUV, so the values are the same in {first.unit}.")
    cells = [min(cell_size(state.image, PlaneIndex(axis=state.axis))) for state in states]
    if _counts_samples(states[0]) and not 0.95 < cells[0] / cells[1] < 1.05:
        sentences.append("The samples differ in size, and so do the lengths that are set in samples.")
    units = [thickness_unit(state.image.geometry, state.axis) for state in states]
    if states[0].is_volume != states[1].is_volume:
        sentences.append("Only one image is a volume, so a slab or volume mode holds for that one alone.")
    elif states[0].is_volume and units[0] != units[1]:
        sentences.append(f"A slab's thickness is in {units[0]} for one and in {units[1]} for the other.")
    return " ".join(sentences)


def share_settings(comparison: Comparison, row: int) -> Comparison:
    """Give the other row this row's settings. Both stop following their files' own windows."""
    source, target = comparison.states[row], comparison.states[1 - row]
    source = replace(source, left=_fixed(source.left), right=source.right and _fixed(source.right))
    ours, theirs = source.image.details.suv, target.image.details.suv
    ratio = ours.factor / theirs.factor if ours and theirs else 1.0
    panes: dict[str, Any] = {
        side: _copied(pane, target.panes.get(side), target.left, ratio) for side, pane in source.panes.items()
    }
    target = replace(target, slab=source.slab, **panes).with_windows_in_view()
    return comparison.with_state(row, source).with_state(1 - row, target)


def for_scaled_values(recipe: Recipe, ratio: float) -> Recipe:
    """Return the recipe that gives the same picture of an image whose values are `ratio` times as large."""
    if ratio == 1:
        return recipe
    settings, parameters = recipe.settings, recipe.operator.all_parameters
    factors: dict[str, Any] = {
        p.name: ratio for p in parameters if isinstance(p, Number) and p.unit == "data"
    }
    if "knots" in settings:
        factors["knots"] = np.resize([ratio, 1], len(settings["knots"]))
    if recipe.name == "phase" and not settings["log_input"]:
        factors["gain"] = 1 / ratio
    changes = {name: np.multiply(settings[name], factor).tolist() for name, factor in factors.items()}
    if "exposure" in settings:
        changes["exposure"] = min(max(settings["exposure"] - math.log2(ratio), -200), 200)
    return recipe.changed(**changes)


def _fixed(pane: PaneSettings) -> PaneSettings:
    """Keep the window's numbers, without the name of a window or a table that only one file has."""
    return pane.set(file_window="", lut="") if "file_window" in pane.recipe.settings else pane


def _copied(pane: PaneSettings, old: PaneSettings | None, left: PaneSettings, ratio: float) -> PaneSettings:
    """Make the settings that replace `old` in the row whose left pane is `left`.

    With another operator, the controls' options are borrowed until a worker has made the image's own.
    """
    recipe = for_scaled_values(pane.recipe, ratio)
    if old is None or old.recipe.name != recipe.name:
        return replace(
            pane, recipe=recipe, preset="", options=replace(pane.options, values=left.options.values)
        )
    # A value that has been converted there and back stays as it was, or its volume would be computed again.
    kept = {name: value for name, value in old.recipe.items if _is_close(value, recipe[name])}
    new = replace(pane, recipe=recipe.changed(**kept), preset="", options=old.options)
    return old if new == old else new


def _is_close(one: Any, other: Any) -> bool:
    if isinstance(one, float | tuple) and np.shape(one) == np.shape(other):
        return np.allclose(one, other, rtol=1e-12, atol=0)
    return False


def _units(first: Image, second: Image) -> tuple[str | None, str | None]:
    """The units in which the two are given the same values: SUV, if both have one."""
    one, other = first.details.suv, second.details.suv
    return (one.name, other.name) if one and other else (first.unit, second.unit)


def _may_be(image: Image, kind: Kind) -> bool:
    """True if the file says too little to rule out that the image is of this kind."""
    return image.kind is Kind.OTHER or (image.kind is Kind.SCAN and not image.unit and kind.medical)


def _kind_text(image: Image) -> str:
    return f"{image.kind} in {image.unit}" if image.kind is Kind.SCAN and image.unit else image.kind


def _counts_samples(state: State) -> bool:
    parameters = (each for pane in state.panes.values() for each in pane.recipe.operator.all_parameters)
    return any(isinstance(each, Number) and each.unit == "px" for each in parameters)
