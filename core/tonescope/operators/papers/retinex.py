"""Integrated-surround Retinex (Wang, Horiuchi and Kotera). Numbers in brackets are the paper's equations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.data.image import Kind
from tonescope.data.statistics import Statistics
from tonescope.display.curve import Curve
from tonescope.operators.common.background import dark_background
from tonescope.operators.common.light import Light, coded_white, light, light_sample
from tonescope.operators.common.metering import DARK_GREY
from tonescope.operators.common.stretch import STRETCH_CLIP
from tonescope.operators.common.surrounds import (
    SIGMA_LIMITS,
    SIGMAS,
    WEIGHTS,
    adapt_sigmas,
    check_scales,
    equal_weights,
    normalise,
    surround,
    weighted_scales,
)
from tonescope.operators.framework.operator import SATURATION, Operator
from tonescope.operators.framework.parameters import Choice, Number, Settings
from tonescope.operators.framework.source import Plane, Source
from tonescope.runtime.threads import over_bands

PAPER_WEIGHTS, PAPER_GAIN = (0.3, 0.1, 0.6), 0.8
GAIN_LIMITS = 1e-3, 100.0
# Suggested scales, as shares of the longest side. Around a lamp, a surround near the paper's 16 px draws
# a dark ring; one of under a pixel compresses without a ring, and a wide one only evens out the lighting.
_SCALES = {"hdr": (0.00065, 0.08, 0.3), "ldr": (0.002, 0.08, 2.0)}
_HDR_WEIGHTS = (0.6, 0.15, 0.25)
# The grey to which a photograph's shadows are lifted, and bounds on the factor for its darkest greys.
_LIFTED, _LIFTS = 0.3, (1.1, 4.0)
# Makes black amid black 0 and not 0 / 0.
_NO_LIGHT = np.float32(1e-30)


def ratio(centre: Floats, surrounds: list[tuple[Floats, float]]) -> Floats:
    """Return Y / Σ wₘ Sₘ, equations 6 and 12, from the light Y and the pairs (surround Sₘ, weight wₘ)."""
    result = np.empty_like(centre)

    def band(start: int, stop: int) -> None:
        total = result[start:stop]
        total.fill(_NO_LIGHT)
        for around, share in surrounds:
            total += around[start:stop] * np.float32(share)
        np.divide(centre[start:stop], total, out=total)

    over_bands(band, *centre.shape)
    return result


def compute(plane: Plane, settings: Settings) -> Floats:
    """Divide each sample by one weighted sum of Gaussian surrounds.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in any unit. They are taken as amounts of light, as `Light` describes.
    settings : Settings
        Reads:

        - `sigmas`: the width σₘ of each surround, exp(−r² / σₘ²), in pixels.
        - `weights`: one number for each scale. They are divided by their sum.

    Returns
    -------
    (rows, columns) ndarray of float32
        Ratios of 0 or more; 1 where a sample is as bright as its surround.

    Notes
    -----
    Equations 6 and 12 of the paper, with Sₘ the luminance Y under each Gaussian::

        output = Y / Σ wₘ Sₘ

    `mode`, `gain` and `clip` set only the grey curve that follows.

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> scene = np.ones((8, 8))
    >>> scene[:, 4:] = 3
    >>> out = tonescope.apply(scene, "retinex", sigmas=[1000]).values  # So wide a surround is the mean, 2.
    >>> out[0, [0, -1]].round(2)
    array([0.5, 1.5], dtype=float32)
    """
    surrounds = [(surround(plane, sigma, floored=False), share) for sigma, share in weighted_scales(settings)]
    return ratio(light(plane, floored=False), surrounds)


def _curve(source: Source, settings: Settings, output: Statistics) -> Curve:
    """Return the gain of ldr mode, or the two-part curve of hdr mode, as a grey curve."""
    if settings["mode"] == "ldr":
        return Curve(0.0, 1 / settings["gain"], headroom=True)  # (5)
    output = output.coarse
    low, high = output.minimum, output.percentile(100 - settings["clip"])
    if high <= low:
        high = output.maximum
    if high <= low:
        return Curve(low, high)
    sample = output.sample
    mean = float(np.minimum(sample, high).mean())
    below = np.searchsorted(sample, mean) / len(sample)  # (13)
    knee = min(max((mean - low) / (high - low), 1e-6), 1 - 1e-6)
    return Curve(low, high, (np.array([0, knee, 1]), np.array([0, below, 1])))  # (14)


def _suggest_mode(source: Source, settings: Settings) -> str:
    """Suggest the mode in which a given gain or clip has its effect, or else the one that suits the data."""
    if ("gain" in settings) != ("clip" in settings):
        return "ldr" if "gain" in settings else "hdr"
    return "ldr" if source.image.kind is Kind.PHOTOGRAPH or _is_night(source) else "hdr"


def _is_night(source: Source) -> bool:
    """Return True for a scene on a dark background, whose noise the two-part curve would lift to mid-grey."""
    return source.image.kind is Kind.RADIANCE and dark_background(source) is not None


def _suggest_sigmas(source: Source, settings: Settings) -> tuple[float, ...]:
    scales = _SCALES[settings["mode"]]
    if _is_night(source):
        scales = (_SCALES["hdr"][0], *scales[1:])
    return adapt_sigmas([share * source.longest_side for share in scales], settings)


class _Levels(NamedTuple):
    """A photograph's tones, as shares of white."""

    mean: float
    shadows: float  # the lower quartile of all that is not black
    highlights: float  # white, or less where much is bright: the blue of a wide sky clips before white does


def _levels(source: Source) -> _Levels:
    sample = light_sample(source)
    count = len(sample)
    white = float(sample[count * 999 // 1000])
    if source.image.kind is Kind.PHOTOGRAPH:
        white = coded_white(source) / Light.of(source).unit
    black, bright = (int(np.searchsorted(sample, np.float32(share * white))) for share in (1 / 128, 0.6))
    shadows = float(sample[min(black + (count - black) // 4, count - 1)])
    highlights = max(1 - (1 - bright / count) / 2, 0.8)
    return _Levels(min(float(sample.mean()) / white, 1.0), min(shadows / white, 1.0), highlights)


def _suggest_weights(source: Source, settings: Settings) -> tuple[float, ...]:
    """In ldr mode, give the local surrounds as much weight as lifts the shadows to `_LIFTED`.

    The widest surround is the mean m. If the others weigh w, an even area of light Y becomes Y (1 + c) /
    (Y + c), with c = m (1 − w) / w, at the gain that keeps white where it is.
    """
    sigmas = settings["sigmas"]
    if len(sigmas) != 3:
        return equal_weights(source, settings)
    if settings["mode"] == "hdr":
        return _HDR_WEIGHTS
    if not _is_global(source, sigmas[-1]):
        return PAPER_WEIGHTS
    if _is_night(source):  # The finest surround alone, and the c that keeps the background dark.
        sample = light_sample(source)
        c = float(sample[len(sample) // 2]) * (1 - DARK_GREY) / DARK_GREY
        wide = float(f"{c / (c + float(sample.mean())):.3g}")
        return round(1 - wide, 3), 0.0, wide
    mean, shadows, _ = _levels(source)
    lift = (_LIFTED / (1 - _LIFTED)) * (1 - shadows) / shadows  # of the darkest greys: (1 + c) / c
    lift = min(max(lift, _LIFTS[0]), _LIFTS[1])
    local = mean / (mean + 1 / (lift - 1))
    return round(0.6 * local, 3), round(0.4 * local, 3), round(1 - local, 3)


def _is_global(source: Source, sigma: float) -> bool:
    """Return True if a surround is so wide that it is about the image's mean."""
    return sigma >= min(source.longest_side, SIGMA_LIMITS[1])


def _suggest_gain(source: Source, settings: Settings) -> float:
    """Suggest the gain that keeps the highlights where they are, if one surround is the image's mean."""
    pairs = zip(settings["sigmas"], normalise(settings["weights"]), strict=False)
    wide = sum(share for sigma, share in pairs if _is_global(source, sigma))
    if settings["mode"] == "hdr" or not wide:
        return PAPER_GAIN
    if _is_night(source):
        return max(round(0.95 * (1 - wide), 3), 0.01)
    mean, _, highlights = _levels(source)
    return max(round((1 - wide) * highlights + wide * mean, 3), 0.01)


def _suggest_saturation(source: Source, settings: Settings) -> float:
    """Suggest 1, at which each channel is divided by the surround as in equation 5; 0.5 for hdr scenes."""
    ratios = settings["mode"] == "hdr" or _is_night(source)
    return 0.5 if ratios and source.image.kind is Kind.RADIANCE else 1.0


OPERATOR = Operator(
    name="retinex",
    title="Retinex",
    purpose="Evens out the lighting of a photograph, by dividing it by its blurred surroundings.",
    reference="Wang, Horiuchi and Kotera: HDR Image Compression by Integrated Surround Retinex Model",
    parameters=(
        Choice(
            name="mode",
            label="Mode",
            help="hdr spreads the ratio to the surround over all greys with a two-part curve. "
            "ldr multiplies it by the gain, and suits ordinary photographs.",
            options=("hdr", "ldr"),
            paper="hdr",
            suggest=_suggest_mode,
            display_only=True,
        ),
        replace(
            SIGMAS,
            help=f"{SIGMAS.help} Narrow ones flatten; wide ones keep the lighting.",
            suggest=_suggest_sigmas,
        ),
        replace(WEIGHTS, paper=PAPER_WEIGHTS, suggest=_suggest_weights),
        Number(
            name="gain",
            label="Gain",
            symbol="A",
            help="The grey of a sample that is as bright as its surround.",
            paper=PAPER_GAIN,
            suggest=_suggest_gain,
            minimum=GAIN_LIMITS[0],
            maximum=GAIN_LIMITS[1],
            span=(0.05, 1.5),
            applies=lambda image, settings: settings["mode"] == "ldr",
            display_only=True,
        ),
        replace(
            STRETCH_CLIP,
            help="The share of the highest ratios that becomes white, so that a lamp does not dull the rest.",
            paper=0.0,
            suggest=lambda source, settings: 0.5,
            applies=lambda image, settings: settings["mode"] == "hdr",
        ),
        replace(SATURATION, suggest=_suggest_saturation),
    ),
    compute=compute,
    curve=_curve,
    validate=check_scales,
)
