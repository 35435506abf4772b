"""The public functions that run operators and write their results."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.image import Image, as_image
from tonescope.errors import TonescopeError
from tonescope.export import ExportJob, export
from tonescope.export.job import CONTENTS
from tonescope.export.options import parse_plane, parse_style
from tonescope.pipeline.sequence import default_range, geometric_steps
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope.result import Result, run
from tonescope.spelling import respell


def apply(
    image: Image | ArrayLike,
    operator: str | None = None,
    *,
    preset: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> Result:
    """Compress the range of an image or array, which is never changed.

    Parameters that are not given come from `preset` (a name such as "paper", or a preset file), and
    otherwise are suggested from the data, as is the operator.
    """
    image = as_image(image)
    return run(image, resolve(image, OperatorRequest(operator, preset, parameters)))


def scale_sequence(
    image: Image | ArrayLike,
    wavelengths: Iterable[float] | None = None,
    *,
    preset: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> list[Result]:
    """The `phase` results for several wavelengths in pixels, on one grey range.

    The default is ten geometric steps from the image's size w to w / 30. The grey range is that of
    the longest wavelength, unless `anchor` names another.
    """
    image = as_image(image)
    if "wavelength" in parameters:
        raise TonescopeError("a sequence takes wavelengths, not wavelength")
    if wavelengths is None:
        wavelengths = geometric_steps(*default_range(image.extent[2:]))
    if isinstance(wavelengths, str) or not np.iterable(wavelengths):
        raise TonescopeError(f"wavelengths must be a list of numbers, not {wavelengths!r}")
    recipes = [
        resolve(image, OperatorRequest("phase", preset, parameters | {"wavelength": w})) for w in wavelengths
    ]
    if not recipes:
        raise TonescopeError("wavelengths must hold at least one wavelength")
    longest = max(recipes, key=lambda recipe: recipe["wavelength"])
    return [run(image, longest.changed(wavelength=recipe["wavelength"])) for recipe in recipes]


def write(
    result: Result | Sequence[Result],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    depth: int | None = None,
    content: str = "display",
    plane: Mapping[str, int] | None = None,
    style: Mapping[str, Any] | None = None,
) -> None:
    """Write a result, or the list from `scale_sequence`, in the format that the extension names.

    `depth` is 8, 16 or 32 (float) bits. `content` is "display", "values" or, for GeoTIFF, "coloured".
    `plane` picks one plane, as `{"z": 40}` or `{"t": 2, "x": 100}`. `style` holds the window's display
    settings, as `{"colour_map": "viridis", "shade": True}`. An input is never overwritten.
    """
    content = respell(content, CONTENTS)
    results = tuple(result) if isinstance(result, Sequence) else (result,)
    if not results or not all(isinstance(item, Result) for item in results):
        raise TonescopeError("write takes what apply or scale_sequence returns")
    image, recipe = results[0].image, results[0].recipe
    wavelengths: tuple[float, ...] = ()
    if not isinstance(result, Result):
        if content not in ("display", "sequence"):
            raise TonescopeError(f"a sequence is written as its display, not as {content!r}")
        content, wavelengths = "sequence", _wavelengths(results)
    look, orientation = parse_style(style)
    job = ExportJob(
        image, recipe, look, parse_plane(image, plane), orientation, depth, content, wavelengths, results
    )
    export(job, path, overwrite=overwrite)


def _wavelengths(results: Sequence[Result]) -> tuple[float, ...]:
    first, scale = results[0], results[0].recipe.operator.scale
    if scale is not None and all(r.image is first.image and r.operator == first.operator for r in results):
        name = scale.parameter
        if all(r.recipe == first.recipe.changed(**{name: r.recipe[name]}) for r in results):
            return tuple(r.recipe[name] for r in results)
    raise TonescopeError("a list of results must come from one call of scale_sequence")
