"""An operator with a value for every parameter."""

from dataclasses import dataclass
from typing import Any

from tonescope import operators
from tonescope.errors import TonescopeError
from tonescope.image import Image
from tonescope.operators.base import INPUT_RANGE, Operator
from tonescope.operators.parameters import Settings
from tonescope.operators.source import Source


@dataclass(frozen=True)
class Recipe:
    """All that decides a result, apart from the image. Hashable, so it keys caches."""

    name: str
    items: tuple[tuple[str, Any], ...]

    @classmethod
    def completed(cls, image: Image, name: str, given: Settings, *, paper: bool = False) -> "Recipe":
        """Check `given`, and take the rest from the paper if `paper` is set, or else from the data."""
        operator = operators.operator(name)
        settings = {key: operator.parameter(key).check(value) for key, value in given.items()}
        _check_input_range(settings)
        for parameter in operator.all_parameters:
            if parameter.name not in settings:
                if parameter.suggest is None or (paper and parameter.paper_fits(settings)):
                    value = parameter.paper
                else:
                    value = parameter.suggest(_source(image, settings), settings)
                settings[parameter.name] = parameter.check(value)
        operator.validate(settings)
        return cls(name, tuple((p.name, settings[p.name]) for p in operator.all_parameters))

    @property
    def operator(self) -> Operator:
        return operators.operator(self.name)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.items)

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    def changed(self, **changes: Any) -> "Recipe":
        """The same with other values for some parameters, checked."""
        operator = self.operator
        settings = self.settings | {key: operator.parameter(key).check(v) for key, v in changes.items()}
        _check_input_range(settings)
        operator.validate(settings)
        return Recipe(self.name, tuple(settings.items()))

    def source(self, image: Image) -> Source:
        return _source(image, self.settings)

    @property
    def computing(self) -> tuple[Any, ...]:
        """The part of the recipe that decides the operator's output, as a key."""
        shown_only = {p.name for p in self.operator.all_parameters if p.display_only}
        return self.name, *(item for item in self.items if item[0] not in shown_only)


def _source(image: Image, settings: Settings) -> Source:
    return Source(image, settings.get(INPUT_RANGE.name, ()))


def _check_input_range(settings: Settings) -> None:
    limits = settings.get(INPUT_RANGE.name)
    if limits and limits[0] >= limits[1]:
        raise TonescopeError(f"input_range must run from low to high, not {limits}")
