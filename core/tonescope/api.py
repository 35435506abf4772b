"""The public functions that run operators and write their results."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.image import Image, as_image
from tonescope.data.slab import Slab
from tonescope.data.slab_image import SlabImage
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
    """Compress the range of an image or a volume.

    Parameters
    ----------
    image : Image or array_like, shape ([t,] [z,] y, x [, 3])
        Physical values, which are never changed. In an array, a last axis of up to 4 holds channels and any
        other third axis is depth. Masked samples, NaN and Inf are gaps.
    operator : str, optional
        A name from ``tonescope operators``. The default is the one that suits the data.
    preset : str or path, optional
        "paper", the name of another preset, or a preset file. It supplies the values not given here.
    **parameters
        Values for the operator; ``tonescope operators NAME`` lists them with their units. Those that neither
        these nor the preset give are suggested from the data.

    Returns
    -------
    Result
        With `display`, float32 greys from 0 to 1 in the input's shape, and `values`, the operator's output.

    Raises
    ------
    TonescopeError
        If a name is unknown, a value is out of range, or the image has no valid sample.

    Examples
    --------
    >>> import numpy as np, tonescope
    >>> ramp = np.arange(5.0)[None] * 100
    >>> tonescope.apply(ramp, "linear", window=400, level=200).display.round(2).tolist()
    [[0.0, 0.25, 0.5, 0.75, 1.0]]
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
    """Run `phase` at several wavelengths, on one grey range.

    Parameters
    ----------
    image : Image or array_like, shape ([t,] [z,] y, x [, 3])
        As for `apply`.
    wavelengths : iterable of float, optional
        The high-pass cutoffs, in pixels. By default, ten geometric steps from the image's size w to w / 30.
    preset, **parameters
        As for `apply`. The grey range is that of the longest wavelength, unless `anchor` names another.

    Returns
    -------
    list of Result
        One for each wavelength, in the order given.

    Examples
    --------
    >>> import numpy as np, tonescope
    >>> grid = np.random.default_rng(0).normal(size=(32, 48)).cumsum(axis=1)
    >>> [result.parameters["wavelength"] for result in tonescope.scale_sequence(grid, [24, 8])]
    [24.0, 8.0]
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


def slab(image: Image | ArrayLike, thickness: float, mode: str = "max", axis: str = "z") -> Image:
    """Make a thick slab: each plane combines the planes whose centres lie within `thickness` / 2 of it.

    Parameters
    ----------
    image : Image or array_like, shape ([t,] z, y, x [, 3])
        A volume, as for `apply`. Each frame and each colour channel is combined on its own.
    thickness : float
        In the unit of the spacing along `axis`, or in samples if the image has no spacing. Along z, slices
        count by their own positions, measured at right angles to them.
    mode : {"max", "min", "mean"}
        Of the values, however they are displayed. Gaps are left out, and a sample is a gap only if all are.
    axis : {"z", "y", "x"}
        The axis along which planes are combined.

    Returns
    -------
    Image
        With the input's shape, geometry and unit; a mean is in floating point. A plane is computed when it
        is needed, and all of them when `data` is first read.

    Raises
    ------
    TonescopeError
        If the image is no volume, the thickness is not above 0, or the mode or the axis is unknown.

    Examples
    --------
    >>> import numpy as np, tonescope
    >>> volume = np.zeros((5, 8, 8), np.int16)
    >>> volume[1] = 90
    >>> tonescope.slab(volume, 2).data[:, 0, 0].tolist()
    [90, 90, 90, 0, 0]
    >>> tonescope.slab(volume, 2, "mean").data[:, 0, 0].tolist()
    [45.0, 30.0, 30.0, 0.0, 0.0]
    """
    wanted = Slab.checked(mode, thickness, axis)
    return SlabImage.through(as_image(image), wanted)


def write(
    result: Result | Sequence[Result],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    depth: int | None = None,
    content: str = "display",
    plane: Mapping[str, int] | None = None,
    style: Mapping[str, Any] | None = None,
    pixel_width: float | None = None,
) -> None:
    """Write a result in the format that the path's extension names. An input is never overwritten.

    Parameters
    ----------
    result : Result or sequence of Result
        What `apply` or `scale_sequence` returned.
    path : str or path
        It ends in .png, .jpg, .tif, .npy, .nii, .nii.gz, .dcm, .gif, .apng or .webp.
    overwrite : bool
        Whether to replace a file that exists.
    depth : {8, 16, 32}, optional
        Bits for each sample; 32 is floating point. The default depends on the format.
    content : {"display", "values", "coloured"}
        What the screen shows, the operator's output in its own unit, or a GeoTIFF in the screen's colours.
    plane : dict, optional
        One plane's indices, from 0, as ``{"z": 40}`` or ``{"t": 2, "x": 100}``.
    style : dict, optional
        The window's display settings, as ``{"colour_map": "viridis", "shade": True}``.
    pixel_width : float, optional
        The width in mm of a stored pixel by hand calibration, which is written in place of the file's.

    Examples
    --------
    >>> import numpy as np, tonescope
    >>> result = tonescope.apply(np.arange(24.0).reshape(2, 3, 4), "linear")
    >>> tonescope.write(result, "slice.png", plane={"z": 1}, depth=16)
    >>> written = tonescope.read("slice.png")
    >>> written.data.shape, written.data.dtype.name
    ((3, 4), 'uint16')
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
    export(job.calibrated(pixel_width), path, overwrite=overwrite)


def _wavelengths(results: Sequence[Result]) -> tuple[float, ...]:
    first, scale = results[0], results[0].recipe.operator.scale
    if scale is not None and all(r.image is first.image and r.operator == first.operator for r in results):
        name = scale.parameter
        if all(r.recipe == first.recipe.changed(**{name: r.recipe[name]}) for r in results):
            return tuple(r.recipe[name] for r in results)
    raise TonescopeError("a list of results must come from one call of scale_sequence")
