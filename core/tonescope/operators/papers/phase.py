"""Kovesi's phase-preserving compression: reduce the local amplitude and keep the local phase."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, Region, spread_planes
from tonescope.data.statistics import SAMPLE_SIZE, Statistics
from tonescope.display.curve import Curve
from tonescope.operators.common.field import (
    CLIP,
    EDGES,
    RANGE_WITHOUT_SPIKES,
    WAVELENGTH,
    Field,
    centred_curve,
    typical_change,
)
from tonescope.operators.common.light import LOG_INPUT
from tonescope.operators.framework.operator import GAMMA, Operator, Scale
from tonescope.operators.framework.parameters import Choice, Flag, Number, Settings
from tonescope.operators.framework.source import Plane, Source

if TYPE_CHECKING:
    from tonescope.filters.monogenic import OutputSamples

# The suggested gain brings the typical change to this; the logarithm bends at 1. Scans and photographs
# get less, because their step edges grow halos under hard compression.
FIELD_AMPLITUDE, PICTURE_AMPLITUDE = 8.0, 0.5
# Gain times the data's range is held within these, so that float32 holds the amplitude.
GAIN_LIMITS = 1e-30, 1e36

# The grey range widens where this many per cent more than `clip` would burn out, judged by so many rows.
_WIDENING_CLIP, _WIDENING_ROWS = 0.5, 48

_OUTPUT_SETTINGS = "wavelength", "order", "edges", "log_input", "gain", "nested", "view"
_ANGLES = {"phase": math.pi / 2, "orientation": math.pi}


def _field(settings: Settings) -> Field:
    return Field(settings["edges"], settings["log_input"])


def _output(plane: Plane, settings: Settings, samples: "OutputSamples") -> Floats:
    """Compute the chosen `view` of the monogenic signal at some samples of a plane."""
    from tonescope.filters import monogenic_kernels as kernels

    output = {
        "compressed": kernels.NESTED if settings["nested"] else kernels.COMPRESSED,
        "amplitude": kernels.NESTED_AMPLITUDE if settings["nested"] else kernels.AMPLITUDE,
        "phase": kernels.PHASE,
        "orientation": kernels.ORIENTATION,
    }[settings["view"]]
    field = _field(settings)
    gain = min(max(settings["gain"] * field.unit(plane.source), GAIN_LIMITS[0]), GAIN_LIMITS[1])
    return field.high_pass(plane, settings["wavelength"], settings["order"], samples, output, gain)


def compute(plane: Plane, settings: Settings) -> Floats:
    """Reduce the local amplitude of the high-passed plane, and keep its local phase.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit. Cells need not be square.
    settings : Settings
        Reads:

        - `wavelength`: the cutoff λ of the high-pass filter, in pixels.
        - `order`: the order of that Butterworth filter.
        - `edges`: "extend" or "wrap", for the Fourier transform.
        - `log_input`: whether to work on the logarithm of the samples.
        - `gain`: the factor on the data, per unit of the image, or of its logarithm.
        - `nested`: whether to take the logarithm of the amplitude twice.
        - `view`: "compressed", "amplitude", "phase" or "orientation".

    Returns
    -------
    (rows, columns) ndarray of float32
        By `view`: the signed T, or the reduced amplitude, both without a unit; the phase, in radians within
        ±π/2; or the orientation, in radians within ±π.

    Notes
    -----
    f is the high-passed plane times the gain, and h₁ and h₂ are its Riesz transforms::

        A = √(f² + h₁² + h₂²),   φ = atan2(f, √(h₁² + h₂²)),   T = ln(1 + A) sin φ

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> wave = np.tile(1000 * np.cos(np.arange(64) * np.pi / 4), (8, 1))
    >>> out = tonescope.apply(wave, "phase", preset="paper").values
    >>> out[0, [0, 4]].round(2)  # A crest and a trough become ±ln(1 + 1000).
    array([ 6.91, -6.91], dtype=float32)
    """
    return _compute_region(plane, settings, Region.whole(plane.shape))


def _compute_region(plane: Plane, settings: Settings, region: Region) -> Floats:
    from tonescope.filters.monogenic import OutputSamples

    return _output(plane, settings, OutputSamples.of(region, plane.valid))


def _region_is_quick(plane: Plane, settings: Settings, region: Region) -> bool:
    return _field(settings).is_quick(plane, settings["wavelength"], settings["order"], region)


def _row_statistics(plane: Plane, settings: Settings, pitch: int) -> Statistics:
    """Return the statistics of the output along rows that lie `pitch` apart. No others are computed."""
    from tonescope.filters.monogenic import OutputSamples

    key = "rows", pitch, *(settings[name] for name in _OUTPUT_SETTINGS)
    samples = OutputSamples(range(0, plane.shape[0], pitch), range(plane.shape[1]))
    valid = None if plane.valid is None else plane.valid[::pitch]
    return Statistics(
        lambda: [(plane.cached(key, lambda: _output(plane, settings, samples)), valid)],
        lambda figure, compute: plane.cached((key, figure), compute),
    )


def _anchor_statistics(source: Source, settings: Settings, output: Statistics) -> Statistics:
    """Return the statistics of the output at the anchor wavelength, which set the grey range.

    For a large grid they come from evenly spread rows, so that the gain slider need not compute the
    others. Otherwise they are `output`.
    """
    pitch = source.statistics.count // SAMPLE_SIZE
    if pitch < 2 or settings["clip"] == 0 or source.image.extent[:2] != (1, 1):
        return output
    plane = Plane(source, PlaneIndex())
    if plane.valid is not None and np.count_nonzero(plane.valid[::pitch]) < SAMPLE_SIZE // 2:
        return output
    rows = _row_statistics(plane, {**settings, "wavelength": settings["anchor"]}, pitch)
    # A smaller clip or grid needs the whole sample to find its tails.
    return rows.coarse if settings["clip"] >= 0.1 and pitch >= 4 else rows


def _curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    view, clip = settings["view"], settings["clip"]
    if view in _ANGLES:
        return Curve(-_ANGLES[view], _ANGLES[view])

    def spanning(statistics: Statistics, per_cent: float) -> Curve:
        if view == "amplitude":
            return Curve(*statistics.clipped_range(per_cent))
        return centred_curve(statistics, per_cent)

    curves = [spanning(_anchor_statistics(source, settings, output), clip)]
    if settings["widen"] and settings["wavelength"] > settings["anchor"]:
        middle = Plane(source, spread_planes(source.image, 1)[0])
        pitch = math.ceil(middle.shape[0] / _WIDENING_ROWS)
        if middle.valid is None or middle.valid[::pitch].any():
            curves.append(spanning(_row_statistics(middle, settings, pitch), clip + _WIDENING_CLIP))
    return Curve(min(c.low for c in curves), max(c.high for c in curves), gamma=1 / settings["gamma"])


def _fitting_gain(source: Source, logarithm: bool) -> float:
    """Suggest a gain from the data's typical change. Differences of logarithms have no unit, and get 1."""
    if logarithm:
        return 1.0
    amplitude = FIELD_AMPLITUDE if source.image.kind in (Kind.GRID, Kind.OTHER) else PICTURE_AMPLITUDE
    return min(max(amplitude / typical_change(source), 1e-297), 1e297)


def _gain_span(source: Source) -> tuple[float, float]:
    gain = _fitting_gain(source, source.image.kind is Kind.RADIANCE)
    return gain / 100, gain * 100


def _has_amplitude(image: Image, settings: Settings) -> bool:
    return settings["view"] not in _ANGLES


OPERATOR = Operator(
    name="phase",
    title="Phase-preserving",
    purpose="Weak and strong anomalies of a survey grid in one picture, at a scale that you choose.",
    reference="Kovesi, Phase Preserving Tone Mapping of Non-Photographic High Dynamic Range Images",
    parameters=(
        replace(WAVELENGTH, paper=200),
        RANGE_WITHOUT_SPIKES,
        Number(
            name="order",
            label="Filter order",
            symbol="n",
            help="The order of the Butterworth high-pass. Higher orders cut more sharply and ring more.",
            paper=2,
            minimum=1,
            maximum=10,
            integer=True,
            folded=True,
        ),
        replace(EDGES, paper="wrap"),
        replace(LOG_INPUT, paper=False, suggest=None),
        Number(
            name="gain",
            label="Gain",
            help="Multiplies the data first. Amplitudes above 1 / gain are compressed, so more gain "
            "brings out weaker features.",
            paper=1,
            minimum=1e-300,
            span=_gain_span,
            logarithmic=True,
            suggest=lambda source, settings: _fitting_gain(source, settings["log_input"]),
            applies=_has_amplitude,
        ),
        Flag(
            name="nested",
            label="Nested logarithm",
            help="Compress harder: ln(1 + ln(1 + A)) in place of ln(1 + A).",
            paper=False,
            applies=_has_amplitude,
        ),
        Choice(
            name="view",
            label="View",
            help="The compressed image, or one of its ingredients: the reduced local amplitude, the local "
            "phase or the local orientation.",
            options=("compressed", "amplitude", "phase", "orientation"),
            paper="compressed",
        ),
        replace(CLIP, paper=0.01, applies=_has_amplitude),
        replace(GAMMA, applies=_has_amplitude),
        Flag(
            name="widen",
            label="Widen the grey range",
            help="At wavelengths beyond the one that sets the grey range, widen it where a regional field "
            "would burn out.",
            paper=False,
            # Settings that name the anchor and not this flag mean a range that stays put.
            suggest=lambda source, settings: "anchor" not in settings,
            applies=_has_amplitude,
            display_only=True,
            folded=True,
        ),
        replace(
            WAVELENGTH,
            name="anchor",
            label="Grey range from",
            symbol="",
            help="The wavelength whose output sets the grey range, which so stays put as the cutoff moves.",
            reciprocal="",
            suggest=lambda source, settings: settings["wavelength"],
            applies=_has_amplitude,
            display_only=True,
            folded=True,
        ),
    ),
    cyclic=lambda settings: settings["view"] == "orientation",
    compute=compute,
    compute_region=_compute_region,
    region_is_quick=_region_is_quick,
    curve=_curve,
    suggest_preset=lambda source, given: "radiance" if source.image.kind is Kind.RADIANCE else None,
    scale=Scale("wavelength", "anchor"),
)
