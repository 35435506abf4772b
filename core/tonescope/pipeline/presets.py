"""Named settings: the paper's, the file's own, the built-in ones and the user's."""

import os
import tomllib
from importlib import resources

from tonescope import operators
from tonescope.errors import TonescopeError
from tonescope.image import Image
from tonescope.operators.parameters import Settings
from tonescope.operators.source import Source
from tonescope.pipeline.recipe import Recipe

PAPER = "paper"


def presets(image: Image, operator: str) -> dict[str, Settings]:
    """The presets of an operator for this image, by name; `PAPER` is not among them."""
    found = operators.operator(operator).file_presets(Source(image))
    folder = resources.files("tonescope_resources") / "presets" / operator
    for file in sorted(folder.iterdir(), key=lambda file: file.name) if folder.is_dir() else ():
        found[file.name.removesuffix(".toml")] = tomllib.loads(file.read_text("utf-8"))["parameters"]
    return found


def resolve(
    image: Image, operator: str | None, preset: str | os.PathLike[str] | None, given: Settings
) -> Recipe:
    """The recipe for what a user asked: `given` over the preset over what suits the data."""
    operator = operator or operators.suggest_operator(image)
    if preset == PAPER:
        return Recipe.completed(image, operator, given, paper=True)
    if preset is None:
        preset = operators.operator(operator).suggest_preset(Source(image))
    if preset is None:
        return Recipe.completed(image, operator, given)
    known = presets(image, operator)
    if str(preset) not in known:
        raise TonescopeError(f"{operator} has no preset {preset!r}; it has {', '.join([PAPER, *known])}")
    return Recipe.completed(image, operator, {**known[str(preset)], **given})
