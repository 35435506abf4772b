"""An operator with a value for every parameter."""

from dataclasses import dataclass, field, replace
from typing import Any

from tonescope.data.image import Image
from tonescope.operators.framework.operator import INPUT_RANGE, Operator
from tonescope.operators.framework.registry import get_operator
from tonescope.operators.framework.source import Source


@dataclass(frozen=True)
class Recipe:
    """An operator's name and all its values. With an image, it fixes a result. It is hashable."""

    name: str
    items: tuple[tuple[str, Any], ...]
    preset: str = field(default="", compare=False)  # the name of the preset that gave values, if one did

    @property
    def operator(self) -> Operator:
        return get_operator(self.name)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.items)

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    def changed(self, **changes: Any) -> "Recipe":
        """Return a copy with other values for some parameters, which are checked."""
        settings = self.settings | self.operator.check(changes)
        self.operator.validate(settings)
        return Recipe(self.name, tuple(settings.items()))

    def by_plane(self) -> "Recipe":
        """Return the same recipe in slice mode, in which a plane does not wait for the rest of its volume."""
        if self.operator.compute_volume is None:
            return self
        return replace(self, items=tuple((self.settings | {"mode": "slice"}).items()))

    def uses_volume(self, image: Image) -> bool:
        return self.operator.uses_volume(image, self.settings)

    def source(self, image: Image) -> Source:
        return Source(image, self.settings.get(INPUT_RANGE.name, ()))

    @property
    def output_key(self) -> tuple[Any, ...]:
        """A cache key of the parameters that change the operator's output, not only its display."""
        shown_only = {p.name for p in self.operator.all_parameters if p.display_only}
        return self.name, *(item for item in self.items if item[0] not in shown_only)
