"""The settings of one pane: an operator with its values, and a style."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.display.colour_maps import CYCLIC
from tonescope.display.graphics import shown_image
from tonescope.display.style import Style
from tonescope.operators.common.file_windows import followed_window, stated_settings
from tonescope.operators.framework.parameters import Number
from tonescope.operators.framework.registry import PAPERS, get_operator
from tonescope.operators.framework.source import Source
from tonescope.pipeline.presets import PAPER, presets
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope_app.model.value_format import ValueFormat

SUGGESTED = "suggested"


@dataclass(frozen=True)
class ControlOptions:
    """What an operator's controls need for one image: reset values, preset names, ranges and digits."""

    suggested: Recipe
    presets: tuple[str, ...]
    spans: Mapping[str, tuple[float, float]]
    values: ValueFormat
    by_mode: Mapping[str, Mapping[str, Any]]  # each mode's own suggestions, where the modes' differ

    @classmethod
    def of(cls, image: Image, name: str) -> "ControlOptions":
        operator = get_operator(name)
        numbers = [p for p in operator.all_parameters if isinstance(p, Number) and p.sliders]
        paper = [PAPER] if name in PAPERS else []
        return cls(
            resolve(image, OperatorRequest(name)),
            (SUGGESTED, *paper, *presets(image, name)),
            {number.name: number.slider_span(Source(image)) for number in numbers},
            ValueFormat.of(image),
            _suggestions_by_mode(image, name) if operator.compute_volume and image.extent[1] > 1 else {},
        )


@dataclass(frozen=True)
class PaneSettings:
    """Two settings are equal if they give the same picture. The other fields are for the controls."""

    recipe: Recipe
    style: Style
    preset: str = field(compare=False)  # the name of what was last chosen; empty once a value has changed
    options: ControlOptions = field(compare=False)
    previous_map: str = field(default="grey", compare=False)  # the colour map to restore after a cyclic one

    @classmethod
    def resolved(cls, image: Image, request: OperatorRequest, style: Style) -> "PaneSettings":
        """Resolve a request as `apply` would. It reads the data, so call it from a worker."""
        image = shown_image(image, style)
        recipe = resolve(image, request)
        options, preset = ControlOptions.of(image, recipe.name), recipe.preset or SUGGESTED
        changed = request.parameters or preset not in options.presets
        return cls(recipe, style, "" if changed else preset, options)

    def set(self, **values: Any) -> "PaneSettings":
        """Return a copy with other values for some parameters, and for those that depend on them."""
        operator, settings = self.recipe.operator, self.recipe.settings
        changes = {name: operator.parameter(name).check(value) for name, value in values.items()}
        for name, value in list(changes.items()):
            parameter = operator.parameter(name)
            if isinstance(parameter, Number):
                changes = dict.fromkeys(parameter.clears, "") | changes
            if isinstance(parameter, Number) and parameter.pairs_with:
                items, count = _as_tuple(settings[parameter.pairs_with]), len(_as_tuple(value))
                changes.setdefault(parameter.pairs_with, (items + items[-1:] * count)[:count])
        by_mode = self.options.by_mode
        if "mode" in changes and by_mode and by_mode[settings["mode"]].items() <= settings.items():
            changes = {**by_mode[changes["mode"]], **changes}
        recipe = self.recipe.changed(**changes)
        if recipe == self.recipe:
            return self
        return dataclasses.replace(self, recipe=recipe, preset="").with_style_of(self)

    def on_plane(self, image: Image, plane_index: PlaneIndex) -> "PaneSettings":
        """Return the settings with this plane's window if they follow the file's, and else as they are."""
        if (window := followed_window(image, self.recipe.settings, plane_index)) is None:
            return self
        recipe = self.recipe.changed(**stated_settings(window))
        return self if recipe == self.recipe else dataclasses.replace(self, recipe=recipe)

    def reset(self) -> "PaneSettings":
        """Return a copy with the suggested value of every parameter."""
        return dataclasses.replace(self.set(**self.options.suggested.settings), preset=SUGGESTED)

    def with_style_of(self, before: "PaneSettings") -> "PaneSettings":
        """Take over the style of the settings being replaced, but use a cyclic colour map for angles."""
        was, now = (pane.recipe.operator.cyclic(pane.recipe.settings) for pane in (before, self))
        pane, name = dataclasses.replace(self, style=before.style), before.style.colour_map
        if now and not was:
            return dataclasses.replace(pane.styled(colour_map=CYCLIC), previous_map=name)
        if was and not now and name == CYCLIC:
            return pane.styled(colour_map=before.previous_map)
        return dataclasses.replace(pane, previous_map=before.previous_map)

    def with_presets_of(self, now: "PaneSettings") -> "PaneSettings":
        """Take over the list of presets, since undo does not take back saving or deleting one."""
        if now.recipe.name != self.recipe.name or now.options.presets == self.options.presets:
            return self
        return dataclasses.replace(
            self, options=dataclasses.replace(self.options, presets=now.options.presets)
        )

    def set_item(self, name: str, item: int | None, value: Any) -> "PaneSettings":
        """Set one item of a list parameter, or the whole parameter if `item` is None."""
        if item is not None:
            items = self.recipe[name]
            value = (*items[:item], value, *items[item + 1 :])
        return self.set(**{name: value})

    def styled(self, **changes: Any) -> "PaneSettings":
        return dataclasses.replace(self, style=dataclasses.replace(self.style, **changes))

    @property
    def has_value_window(self) -> bool:
        """True if the pane shows the original values through a window and level."""
        return self.recipe.operator.is_pointwise and not self.recipe["srgb"]

    @property
    def has_straight_window(self) -> bool:
        """True if the pane has a window and level, and no look-up table of the file's."""
        return self.has_value_window and not self.recipe["lut"]

    @property
    def window(self) -> tuple[float, float]:
        """The black and white points: original values if `has_value_window`, and otherwise greys."""
        if not self.has_value_window:
            return self.style.low, self.style.high
        half = self.recipe["window"] / 2
        return self.recipe["level"] - half, self.recipe["level"] + half

    def windowed(self, low: float, high: float) -> "PaneSettings":
        """Return a copy with other black and white points, in the units of `window`.

        A window on values is rounded to the digits that are shown of it.
        """
        if self.has_value_window:
            width = max(high - low, abs(high) * 1e-7, 1e-300)
            width, level = self.options.values.rounded_window(width, low / 2 + high / 2)
            return self.set(window=width, level=level)
        low = min(max(low, -4.0), 4.0)
        return self.styled(low=low, high=min(max(high, low + 0.002), 5.0))


def _suggestions_by_mode(image: Image, name: str) -> dict[str, dict[str, Any]]:
    modes = ("slice", "volume")
    items = [set(resolve(image, OperatorRequest(name, None, {"mode": mode})).items) for mode in modes]
    return {modes[0]: dict(items[0] - items[1]), modes[1]: dict(items[1] - items[0])}


def _as_tuple(value: Any) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)
