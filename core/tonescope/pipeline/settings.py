"""Turns what a user asked for into a value for every parameter. No other module decides this."""

import logging
import os
from dataclasses import dataclass, field

from tonescope.data.image import Image, Kind
from tonescope.errors import TonescopeError
from tonescope.operators.common.background import dark_background
from tonescope.operators.common.decades import spans_many_decades
from tonescope.operators.framework.operator import INPUT_RANGE
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.registry import get_operator
from tonescope.operators.framework.source import Source
from tonescope.pipeline.presets import PAPER, Preset, load_preset, presets
from tonescope.pipeline.recipe import Recipe

_log = logging.getLogger(__name__)

_OPERATOR_BY_KIND = {Kind.GRID: "phase", Kind.RADIANCE: "bilateral", Kind.PHOTOGRAPH: "retinex"}


@dataclass(frozen=True)
class OperatorRequest:
    """An operator, a preset and parameters as a user gave them. Whatever is empty will be suggested."""

    operator: str | None = None
    preset: str | os.PathLike[str] | Preset | None = None
    parameters: Settings = field(default_factory=dict)

    def checked(self) -> "OperatorRequest":
        """Refuse what would fail on every image, and read the preset's file if it has one.

        The request that is returned means the same on any machine, so it can be sent to a cluster.
        """
        name = None if self.operator is None else get_operator(self.operator).name
        preset = load_preset(self.preset, name)
        if isinstance(preset, Preset):
            name = preset.operator
        parameters = self.parameters if name is None else get_operator(name).check(self.parameters)
        return OperatorRequest(name, preset, parameters)


def resolve(image: Image, request: OperatorRequest) -> Recipe:
    """Give every parameter a value: from the request, else from its preset, else suggested from the data."""
    request = request.checked()
    operator = get_operator(request.operator or suggest_operator(image))
    given = operator.check(request.parameters)
    preset = request.preset or operator.suggest_preset(Source(image), given)
    if isinstance(preset, Preset):
        preset_name, stored = preset.name, preset.on(image)
    else:
        preset_name = str(preset or "")
        stored = {} if preset_name in ("", PAPER) else _named_preset(image, operator.name, preset_name)
    settings = operator.check({**stored, **given})
    for parameter in operator.all_parameters:
        if parameter.name in settings:
            continue
        if parameter.suggest is None or (preset == PAPER and parameter.paper_fits(settings)):
            value = parameter.paper
        else:
            value = parameter.suggest(Source(image, settings.get(INPUT_RANGE.name, ())), settings)
        settings[parameter.name] = parameter.check(value)
    operator.validate(settings)
    _log.debug("Resolved %s for %s data of shape %s", operator.name, image.kind, image.shape)
    items = tuple((parameter.name, settings[parameter.name]) for parameter in operator.all_parameters)
    return Recipe(operator.name, items, preset_name)


def suggest_operator(image: Image) -> str:
    """Name the operator that suits this kind of data."""
    source = Source(image)
    if image.kind in (Kind.RADIANCE, Kind.OTHER) and not image.colour and spans_many_decades(source):
        return "asinh"
    if image.kind in _OPERATOR_BY_KIND:
        return _OPERATOR_BY_KIND[image.kind]
    if image.kind.medical or dark_background(source) is not None:
        return "pyramid"
    signed_field = image.dtype.kind == "f" and source.statistics.percentile(5) < 0
    return "phase" if signed_field and len(image.shape) == 2 and not image.colour else "pyramid"


def _named_preset(image: Image, operator: str, name: str) -> Settings:
    known = presets(image, operator)
    if name not in known:
        raise TonescopeError(f"{operator} has no preset {name!r}; it has {', '.join([PAPER, *known])}")
    return known[name]
