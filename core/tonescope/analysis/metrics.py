"""Figures of merit for what an operator shows, on one plane or a whole image."""

import math
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tonescope.analysis.spots import TISSUES, spot_contrast
from tonescope.analysis.tmqi import tmqi
from tonescope.data.arrays import Array, Floats, Mask, Pixels
from tonescope.data.colour import luminance
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, spread_planes, stored_planes
from tonescope.errors import TonescopeError
from tonescope.measure.histograms import gradient_magnitudes
from tonescope.measure.slopes import NEIGHBOURS, slope_shares
from tonescope.operators.common.tone_curve import apply_global_curve
from tonescope.operators.framework.source import Plane
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.render import Rendering, render
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope.runtime.progress import tracked

WHITE = 255
# TMQI is slow and defined on planes: a volume gets its mean over so many evenly spread slices.
TMQI_SLICES = 9


class Metric(NamedTuple):
    """The key of one figure, and the words with which it is shown."""

    key: str
    label: str
    unit: str
    help: str


METRICS = (
    Metric("entropy", "Entropy", "bits", "Of the histogram of greys: 8 if all 256 are used equally."),
    Metric(
        "contrast",
        "Contrast",
        "grey²",
        "Bartz's: the squared differences to all face neighbours, per sample. "
        "There are four in a plane and six in a whole volume.",
    ),
    Metric(
        "contrast_2d", "Contrast in slices", "grey²", "A volume's contrast without the pairs across slices."
    ),
    Metric("variance", "Variance", "grey²", "Of the greys: global contrast."),
    Metric("average_gradient", "Average gradient", "grey", "The mean of √((Δx² + Δy²) / 2): fine detail."),
    Metric("mse", "MSE", "grey²", "The mean squared difference from the default linear view."),
    Metric("psnr", "PSNR", "dB", "10 log₁₀(255² / MSE): the higher, the closer to the linear view."),
    Metric("clipped", "Clipped", "%", "Samples shown as pure black or pure white."),
    Metric("reversed", "Reversed", "%", "Pairs of neighbours whose slope runs against that of the original."),
    Metric(
        "overshoot",
        "Overshooting",
        "%",
        "Pairs of neighbours more than five times as steep as a global curve would make them.",
    ),
    Metric("tmqi", "TMQI", "", "Tone-mapped image quality, from 0 to 1: fidelity and naturalness together."),
    Metric("tmqi_fidelity", "TMQI fidelity", "", "How well local structure is kept, from 0 to 1."),
    Metric(
        "tmqi_naturalness", "TMQI naturalness", "", "How photographic brightness and contrast are, 0 to 1."
    ),
    Metric(
        "spot_contrast",
        "Spot contrast",
        "",
        "How plainly a faint spot shows, where 1 is as in the window that a reader would choose for that "
        "tissue. The geometric mean over the tissues.",
    ),
    Metric(
        "spot_noise", "Noise gain", "", "The same for added noise. It should not exceed the spot contrast."
    ),
    Metric("spot_clipped", "Clipped tissue", "%", "Tissue that is shown within 1 % of black or white."),
    Metric("grey_order", "Order of greys", "", "The rank correlation of the tissues' values and greys."),
    *(
        Metric(f"spot_{key}", f"Spots in {words}", "", f"The spot contrast in {words} alone.")
        for key, words in TISSUES.items()
    ),
)


def measure(image: Image, recipe: Recipe, plane_index: PlaneIndex | None = None) -> dict[str, float]:
    """Compute the `METRICS` of one plane, or of every slice and frame together, by key and in their order.

    Each is finite; one that cannot be computed is left out.
    """
    asked = stored_planes(image) if plane_index is None else [plane_index]
    plane_indices = [each for each in asked if each.is_occupied(image)]
    scored = spread_planes(image, TMQI_SLICES) if plane_index is None else plane_indices
    linear, totals = resolve(image, OperatorRequest("linear")), _Totals()
    for each in tracked(plane_indices, "Measuring"):
        plane = Plane(recipe.source(image), each)
        rendering = render(image, recipe, each, keep=len(plane_indices) == 1)
        totals.add_greys(each, _greys(rendering), _greys(render(image, linear, each)), rendering.valid)
        totals.add_slopes(plane, recipe, rendering)
        if each in scored:
            totals.add_quality(plane, rendering)
    if not plane_indices:
        return {}
    figures = totals.figures()
    if image.kind.medical or image.kind is Kind.OTHER:
        middle = PlaneIndex(image.details.first_frame or 0, 0, image.extent[1] // 2)
        figures |= _spot_figures(image, recipe, plane_index or middle)
    return {metric.key: figures[metric.key] for metric in METRICS if metric.key in figures}


def _spot_figures(image: Image, recipe: Recipe, plane_index: PlaneIndex) -> dict[str, float]:
    found = spot_contrast(image, recipe, plane_index)
    if found is None:
        return {}
    spot, noise = np.prod(list(found.tissues.values()), axis=0) ** (1 / len(found.tissues))
    return {f"spot_{key}": contrast.spot for key, contrast in found.tissues.items()} | {
        "spot_contrast": float(spot),
        "spot_noise": float(noise),
        "spot_clipped": 100 * found.clipped,
        "grey_order": found.order,
    }


class _Totals:
    """Running sums over planes, so that a whole volume is never held in memory."""

    def __init__(self) -> None:
        self._histogram = np.zeros(WHITE + 1, np.int64)
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._qualities: list[tuple[float, ...]] = []
        self._last: tuple[PlaneIndex, Pixels, Mask | None] | None = None

    def add_greys(self, plane_index: PlaneIndex, greys: Pixels, linear: Pixels, valid: Mask | None) -> None:
        sums = self._sums
        self._histogram += np.bincount(greys.ravel() if valid is None else greys[valid], minlength=WHITE + 1)
        sums["error"] += _squared_differences(greys, linear, valid)
        for p, q in NEIGHBOURS:
            both = None if valid is None else valid[p] & valid[q]
            sums["within"] += _squared_differences(greys[p], greys[q], both)
        if self._last is not None and self._last[0] == plane_index._replace(slice=plane_index.slice - 1):
            _, below, valid_below = self._last
            both = valid_below if valid is None else valid if valid_below is None else valid & valid_below
            sums["across"] += _squared_differences(greys, below, both)
        self._last = plane_index, greys, valid
        gradients = gradient_magnitudes(greys, valid)
        sums["gradient"] += float(gradients.sum(dtype=np.float64))
        sums["gradients"] += gradients.size

    def add_slopes(self, plane: Plane, recipe: Recipe, rendering: Rendering) -> None:
        # Before rounding, whose steps of 1/255 exceed the slack ε of the test.
        output = rendering.curve(rendering.values)
        if recipe.name == "pyramid":
            base = apply_global_curve(plane, recipe.settings)
        else:
            base = _match_histogram(plane, output)
        shares = slope_shares(base, output, rendering.valid)
        self._sums["pairs"] += shares.pairs
        self._sums["reversed"] += shares.reversed * shares.pairs
        self._sums["overshoot"] += shares.overshoot * shares.pairs

    def add_quality(self, plane: Plane, rendering: Rendering) -> None:
        inverted = plane.source.image.inverted
        original = np.negative(plane.original, dtype=np.float64) if inverted else plane.original
        display = np.rint(rendering.display * WHITE) / WHITE
        with suppress(TonescopeError):  # No window of valid samples fits.
            self._qualities.append(tmqi(original, display, rendering.valid))

    def figures(self) -> dict[str, float]:
        sums, count = self._sums, int(self._histogram.sum())
        shares, levels = self._histogram / count, np.arange(WHITE + 1)
        used = shares[shares > 0]
        # Each pair counts from both of its sides, as in the co-occurrence matrix of Bartz's (10).
        figures = {"contrast_2d": 2 * sums["within"] / count} if "across" in sums else {}
        figures |= {
            "entropy": float(used @ np.log2(1 / used)),
            "contrast": 2 * (sums["within"] + sums["across"]) / count,
            "variance": float(shares @ (levels - shares @ levels) ** 2),
            "mse": sums["error"] / count,
            "clipped": 100 * float(shares[0] + shares[WHITE]),
        }
        if sums["error"]:
            figures["psnr"] = 10 * math.log10(WHITE**2 / figures["mse"])
        if sums["gradients"]:
            figures["average_gradient"] = sums["gradient"] / sums["gradients"] / math.sqrt(2)
        if sums["pairs"]:
            figures |= {key: 100 * sums[key] / sums["pairs"] for key in ("reversed", "overshoot")}
        if self._qualities:
            means = np.mean(self._qualities, axis=0).tolist()
            figures.update(zip(("tmqi", "tmqi_fidelity", "tmqi_naturalness"), means, strict=True))
        return figures


def _greys(rendering: Rendering) -> Pixels:
    display = rendering.display
    return np.rint(WHITE * (luminance(display) if display.ndim == 3 else display)).astype(np.uint8)


def _squared_differences(first: Pixels, second: Pixels, counted: Mask | None) -> float:
    squares = np.square(np.maximum(first, second) - np.minimum(first, second), dtype=np.uint16)
    return float((squares if counted is None else squares * counted).sum(dtype=np.uint64))


def _match_histogram(plane: Plane, output: Floats) -> Array:
    """Send the plane through the rising global curve that gives it the same histogram as `output`."""
    counted = np.s_[:] if plane.valid is None else plane.valid
    values = plane.unfilled[counted]
    _, kinds, counts = np.unique(values, return_inverse=True, return_counts=True)
    middle_ranks = np.cumsum(counts) - (counts + 1) // 2
    base = np.zeros(output.shape, np.float32)
    base[counted] = np.sort(output[counted], axis=None)[middle_ranks][kinds.reshape(values.shape)]
    return base
