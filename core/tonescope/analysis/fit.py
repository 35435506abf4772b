"""Fits Retinex's gain and weights to a target picture, as the paper's "Optimum Parameters" does."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Array, Floats, Mask
from tonescope.data.colour import restore_colour
from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex
from tonescope.data.statistics import Statistics
from tonescope.errors import TonescopeError
from tonescope.measure.delta_e import lab, rms_delta_e
from tonescope.operators.common.light import light
from tonescope.operators.common.surrounds import normalise, surround
from tonescope.operators.framework.operator import Operator
from tonescope.operators.framework.source import Plane
from tonescope.operators.papers import retinex
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import render
from tonescope.runtime.progress import report

# The search sees this many samples, and the figures before and after see this many.
SEARCH_SAMPLES, FIGURE_SAMPLES = 1 << 14, 1 << 19
_LABEL = "Fitting"
# The relative step of the solver's differences, its tolerances, and the most steps that it takes.
_SOLVER = {"diff_step": 1e-3, "xtol": 1e-5, "ftol": 1e-5, "max_nfev": 40}


class Fit(NamedTuple):
    """The best recipe found, and the RMS ΔE*ab to the target before and after. It is never worse."""

    recipe: Recipe
    before: float
    after: float


def can_fit(operator: Operator) -> bool:
    """Return True if `fit` works for this operator."""
    return operator.name == retinex.OPERATOR.name


def fit(image: Image, recipe: Recipe, plane_index: PlaneIndex, target: Image) -> Fit:
    """Set the weights, and in ldr mode the gain, that bring one plane's display nearest to `target`.

    `target` is a picture of that plane as a screen should show it: 8 or 16 bits, or floats in 0..1.
    Reports progress and can be cancelled; safe from any thread.
    """
    if not can_fit(recipe.operator):
        raise TonescopeError(f"only retinex can be fitted to a target, not {recipe.name}")
    plane = Plane(recipe.source(image), plane_index)
    _check(target, plane)
    report(_LABEL, 0)
    rows, columns = _pick_samples(plane, target)
    wanted = target.stacked(target.data)[0, 0][rows, columns] / _white(target)

    def figure(candidate: Recipe) -> float:
        return rms_delta_e(render(image, candidate, plane_index).display[rows, columns], wanted)

    before = figure(recipe)
    few = np.s_[:, :: math.ceil(rows.size / SEARCH_SAMPLES)]
    found = _search(_make_display(plane, recipe, rows[few], columns[few]), recipe, lab(wanted[few]))
    report(_LABEL, 0.9)
    after = figure(found)
    return Fit(found, before, after) if after < before else Fit(recipe, before, before)


def _check(target: Image, plane: Plane) -> None:
    name = f"the target, {target.details.name},"
    frames, slices, rows, columns = target.extent
    if frames * slices > 1:
        raise TonescopeError(f"{name} must be one picture, not {frames * slices}")
    if (rows, columns) != plane.shape:
        height, width = plane.shape
        raise TonescopeError(f"{name} is {columns} × {rows}, but the image is {width} × {height}")
    if plane.source.image.colour and not target.colour:
        raise TonescopeError(f"{name} is grey, but the image has colour")
    if target.data.dtype not in (np.uint8, np.uint16):
        values = target.data if target.valid is None else target.data[target.valid]
        if values.size and (values.min() < 0 or values.max() > 1):
            raise TonescopeError(
                f"{name} must be a picture for a screen, with 8 or 16 bits or values from 0 to 1, "
                f"but its values run from {values.min():.4g} to {values.max():.4g}"
            )


def _white(target: Image) -> float:
    return np.iinfo(target.data.dtype).max if target.data.dtype in (np.uint8, np.uint16) else 1


def _pick_samples(plane: Plane, target: Image) -> tuple[Array, ...]:
    """Pick samples that are valid in both images, at random if many. Return rows and columns, each (1, n)."""
    masks: list[Mask] = [mask for mask in (plane.valid, PlaneIndex().valid(target)) if mask is not None]
    usable = np.flatnonzero(np.logical_and.reduce(masks)) if masks else None
    count = math.prod(plane.shape) if usable is None else len(usable)
    if not count:
        raise TonescopeError(
            f"the target, {target.details.name}, has no valid sample where the image has one"
        )
    rng = np.random.default_rng(0)
    chosen = rng.permutation(count) if count <= FIGURE_SAMPLES else rng.integers(count, size=FIGURE_SAMPLES)
    return np.unravel_index((chosen if usable is None else usable[chosen])[None], plane.shape)


def _make_display(plane: Plane, recipe: Recipe, rows: Array, columns: Array) -> Callable[[Recipe], Floats]:
    """Return a function that shows some samples of a plane with other weights, from their exact surrounds."""
    image, original = plane.source.image, plane.original[rows, columns]
    centre = light(plane, floored=False)[rows, columns]
    surrounds = [surround(plane, sigma, floored=False)[rows, columns] for sigma in recipe["sigmas"]]

    def display(candidate: Recipe) -> Floats:
        ratio = retinex.ratio(centre, list(zip(surrounds, normalise(candidate["weights"]), strict=True)))
        curve = candidate.operator.curve(plane.source, candidate.settings, Statistics.of(ratio))
        shown = curve(ratio, for_colour=image.colour)
        if image.colour:
            shown = restore_colour(original, shown, candidate["saturation"])
        return 1 - shown if image.inverted else shown

    return display


def _search(display: Callable[[Recipe], Floats], recipe: Recipe, wanted: Array) -> Recipe:
    """Fit by least squares in L*a*b*, starting from the present values and from neutral ones.

    By equation 5 the picture depends only on wₘ / A, so those are the unknowns. They are searched with 1
    added, since the solver's differences are relative and would vanish in float32 near a weight of 0.
    """
    from scipy.optimize import least_squares

    count = len(recipe["sigmas"])
    evaluations = itertools.count()

    def recipe_at(unknowns: Array, digits: int = 12) -> Recipe:
        amounts = np.maximum(unknowns - 1, 0)
        weights = [round(share, digits) for share in normalise(amounts.tolist())]
        if recipe["mode"] == "hdr":
            return recipe.changed(weights=weights)
        gain = np.clip(1 / max(amounts.sum(), 1e-9), *retinex.GAIN_LIMITS)
        return recipe.changed(weights=weights, gain=round(float(gain), digits))

    def residuals(unknowns: Array) -> Array:
        done = next(evaluations)
        report(_LABEL, 0.2 + 0.7 * done / (done + 15 * count))
        return (lab(display(recipe_at(unknowns))) - wanted).ravel()

    starts = np.array(normalise(recipe["weights"])) / recipe["gain"], np.full(count, 2 / count)
    solutions = [least_squares(residuals, 1.01 + start, bounds=(1, np.inf), **_SOLVER) for start in starts]
    return recipe_at(min(solutions, key=lambda solution: solution.cost).x, digits=4)
