"""Runs an operator on a whole image, and holds the result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Floats
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, stored_planes
from tonescope.operators.framework.modes import is_cine
from tonescope.operators.framework.source import Plane
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import Rendering, render, rendering_of
from tonescope.pipeline.volumes import private_output
from tonescope.runtime.progress import report
from tonescope.runtime.threads import in_parallel, over_bands


@dataclass(frozen=True, eq=False)
class Result:
    """What `apply` returns.

    Attributes
    ----------
    values : ndarray of float, shape ([t,] [z,] y, x)
        The operator's own output, in one channel. It is NaN at invalid samples.
    display : ndarray of float32, shape ([t,] [z,] y, x [, 3])
        What the screen shows, from 0 for black to 1 for white. It is 0 at invalid samples.
    image : Image
        The input.
    operator : str
        The operator's name.
    parameters : dict
        Every value that was used. Passed back to `apply`, they give the same result.

    Examples
    --------
    >>> import numpy as np, tonescope
    >>> first = tonescope.apply(np.arange(12.0).reshape(3, 4), "linear")
    >>> again = tonescope.apply(first.image, first.operator, **first.parameters)
    >>> np.array_equal(first.display, again.display)
    True
    """

    values: Array = field(repr=False)
    display: Floats = field(repr=False)
    image: Image = field(repr=False)
    recipe: Recipe

    @property
    def operator(self) -> str:
        return self.recipe.name

    @property
    def parameters(self) -> dict[str, Any]:
        """Every value used. Passed back to `apply`, they give the same result."""
        return self.recipe.settings

    def metrics(self) -> dict[str, float]:
        """Score the display, over every slice and frame.

        Returns
        -------
        dict of str to float
            The figures that ``tonescope measure`` prints, such as "entropy" in bits and "contrast" in squared
            8-bit greys. One that cannot be computed for this image is left out.

        Examples
        --------
        >>> import numpy as np, tonescope
        >>> tonescope.apply(np.array([[0.0, 1.0]]), "linear").metrics()["entropy"]
        1.0
        """
        from tonescope.analysis.metrics import measure

        return measure(self.image, self.recipe)


def run(image: Image, recipe: Recipe) -> Result:
    """Render every stored slice."""
    if recipe.uses_volume(image):
        return _run_by_volume(image, recipe)
    plane_indices = stored_planes(image)
    first = render(image, recipe, plane_indices[0])
    values = np.empty(image.shape, np.result_type(first.values.dtype, np.float32))
    single = len(plane_indices) == 1
    display = first.display.reshape(image.data_shape) if single else np.empty(image.data_shape, np.float32)

    def keep(plane_index: PlaneIndex, rendering: Rendering) -> None:
        plane = plane_index.of(image, values)
        valid = rendering.valid

        def band(start: int, stop: int) -> None:
            plane[start:stop] = rendering.values[start:stop]
            if valid is not None:
                np.copyto(plane[start:stop], np.nan, where=~valid[start:stop])

        over_bands(band, *plane.shape)
        if not single:
            plane_index.of(image, display)[:] = rendering.display

    def one_more(index: int) -> None:
        report(recipe.operator.title, index / len(plane_indices))
        keep(plane_indices[index], render(image, recipe, plane_indices[index], keep=False))

    keep(plane_indices[0], first)
    in_parallel(one_more, range(1, len(plane_indices)))
    return Result(values, display, image, recipe)


def _run_by_volume(image: Image, recipe: Recipe) -> Result:
    """Compute frame after frame. The output of a single frame or a cine becomes `values` without a copy."""
    frames = image.extent[0]
    if frames == 1 or is_cine(image):
        values = private_output(image, recipe, 0).reshape(image.shape)
    else:
        values = np.empty(image.shape, np.float32)
        for frame in range(frames):
            values[frame] = private_output(image, recipe, frame)
    display, source = np.empty(image.data_shape, np.float32), recipe.source(image)

    def finish(plane_index: PlaneIndex) -> None:
        plane = plane_index.of(image, values)
        rendering = rendering_of(plane, Plane(source, plane_index), recipe)
        plane_index.of(image, display)[:] = rendering.display
        if rendering.valid is not None:
            np.copyto(plane, np.nan, where=~rendering.valid)

    in_parallel(finish, stored_planes(image))
    return Result(values, display, image, recipe)
