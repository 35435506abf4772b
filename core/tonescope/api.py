"""The public functions that run operators."""

import os
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from tonescope.errors import TonescopeError
from tonescope.image import Image, as_image
from tonescope.pipeline.presets import resolve
from tonescope.pipeline.result import Result, run
from tonescope.pipeline.sequence import default_range, geometric_steps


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
    return run(image, resolve(image, operator, preset, parameters))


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
    recipes = [resolve(image, "phase", preset, parameters | {"wavelength": w}) for w in wavelengths]
    if not recipes:
        raise TonescopeError("wavelengths must hold at least one wavelength")
    longest = max(recipes, key=lambda recipe: recipe["wavelength"])
    return [run(image, longest.changed(wavelength=recipe["wavelength"])) for recipe in recipes]
