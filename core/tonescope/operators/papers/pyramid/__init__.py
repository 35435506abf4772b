"""Maitre, Chen and Fang: a global curve, then weak structure amplified band by band, without artefacts."""

from collections.abc import Sequence
from dataclasses import replace

from tonescope.data.arrays import Floats, Pixels
from tonescope.data.image import Image
from tonescope.measure.slopes import MARKS
from tonescope.operators.common import tone_curve
from tonescope.operators.common.anatomy import tissue_preset
from tonescope.operators.framework.modes import has_third_axis
from tonescope.operators.framework.operator import Operator, Overlay
from tonescope.operators.framework.parameters import Choice, Flag, Number, Settings
from tonescope.operators.framework.source import Plane, Source, SourceVolume
from tonescope.operators.papers.pyramid import suggest
from tonescope.operators.papers.pyramid.knots import suggest_knots

# Settings that hold all of these, and no `mode`, were stored before the spacing was used.
_FIRST_PARAMETERS = frozenset(
    {"knots", "clip", "curve", "alpha", "sigma", "beta_min", "beta_max"}
    | {"correction", "finest_alpha", "epsilon", "levels"}
)


def compute(plane: Plane, settings: Settings) -> Floats:
    """Apply a global curve, then amplify weak structure band by band, within bounds on every slope.

    Parameters
    ----------
    plane : Plane
        The (rows, columns) samples, in the image's unit.
    settings : Settings
        Reads:

        - `knots`, `clip` and `curve`: the global curve, as in the `log` operator.
        - `levels`: the number of levels of the Gaussian pyramid.
        - `use_spacing`: whether a widely spaced axis waits for the other before it is halved.
        - `mode`: with "volume", the pipeline runs the same method on the whole volume instead.
        - `alpha` and `finest_alpha`: the gain α of the bands, and that of the finest one.
        - `sigma`: the strength σ, in greys, below which structure gets the gain.
        - `beta_min` and `beta_max`: the least and the most by which a slope is multiplied.
        - `epsilon`: the slack ε on those bounds, in greys.
        - `correction`: "none", "paper", "strict" or "guided", the way in which the bounds are kept.

    Returns
    -------
    (rows, columns) ndarray of float32
        Greys in 0..1. Without a correction they may leave that range.

    Notes
    -----
    Each Laplacian band d of the curve's output s is amplified by equations 2 and 13 of the paper. The
    correction then brings the output x towards equation 10, for neighbours with Δs ≥ 0::

        d̂ = (1 + α exp(−d² / σ²)) d
        β_min Δs − ε ≤ Δx ≤ β_max Δs + ε

    Each sample takes the least gain of its 3 × 3 block. "strict" and "guided" meet the bounds at every
    pair, and "guided" has a gain of its own, which the module `guided` describes.

    Examples
    --------
    >>> import numpy as np
    >>> import tonescope
    >>> image = np.random.default_rng(0).normal(1000, 10, (32, 32))
    >>> image[:, 16:] += 1000
    >>> curve = {"curve": 0, "clip": (0, 0)}
    >>> plain = tonescope.apply(image, "log", **curve).values
    >>> out = tonescope.apply(image, "pyramid", alpha=3, finest_alpha=3, correction="strict", **curve).values
    >>> bool(out[:, :8].std() > 1.5 * plain[:, :8].std())
    True
    >>> bool((np.diff(out) * np.sign(np.diff(plain))).min() > -0.0011)  # No slope is reversed beyond ε.
    True
    """
    from tonescope.operators.papers.pyramid.enhance import enhance_plane

    return enhance_plane(plane, settings)


def _compute_volume(volume: SourceVolume, settings: Settings) -> Floats:
    from tonescope.operators.papers.pyramid.enhance import enhance_volume

    return enhance_volume(volume, settings)


def _compute_cine(source: Source, settings: Settings) -> Floats:
    from tonescope.operators.papers.pyramid.cine import enhance_cine

    return enhance_cine(source, settings)


def _find_marks(
    plane: Plane, settings: Settings, output: Floats, beside: Sequence[tuple[Plane, Floats]]
) -> Pixels:
    from tonescope.operators.papers.pyramid.enhance import find_marks

    return find_marks(plane, settings, output, beside)


def _has_correction(image: Image, settings: Settings) -> bool:
    return settings["correction"] != "none"


class _SpacingFlag(Flag):
    """Off with the paper's values, unless a mode is asked for."""

    def paper_fits(self, settings: Settings) -> bool:
        return "mode" not in settings


def _suggest_spacing(source: Source, given: Settings) -> bool:
    return "mode" in given or not given.keys() >= _FIRST_PARAMETERS


def _spacing_applies(image: Image, settings: Settings) -> bool:
    """True if the samples of some plane are not square. Volume mode always uses the spacing."""
    return not OPERATOR.uses_volume(image, settings) and max(SourceVolume(Source(image)).cell) > 1.001


OPERATOR = Operator(
    name="pyramid",
    title="Pyramid",
    purpose="Dark and bright parts in one picture, with weak structure lifted and slopes kept.",
    reference="Maitre, Chen and Fang, High-dynamic range compression using a fast multiscale optimization",
    parameters=(
        # It comes first, so that its suggestion sees only the values that were given.
        _SpacingFlag(
            name="use_spacing",
            label="Use the spacing",
            help="Where samples are oblong, as across thick slices, make the bands equally wide both ways in "
            "length instead of in samples. Volume mode always does.",
            paper=False,
            suggest=_suggest_spacing,
            applies=_spacing_applies,
            folded=True,
        ),
        replace(tone_curve.KNOTS, suggest=suggest_knots),
        *tone_curve.PARAMETERS[1:],
        Choice(
            name="mode",
            label="Mode",
            help="Slice works on each plane alone. Volume works along all three axes, so that a voxel has "
            "one grey in every plane and the bounds hold across slices too. In a cine it steadies the "
            "gain over time.",
            options=("slice", "volume"),
            paper="slice",
            suggest=suggest.mode,
            applies=lambda image, settings: has_third_axis(image),
        ),
        Number(
            name="alpha",
            label="Gain",
            symbol="α",
            help="Weak structure is multiplied by up to 1 + α. One number, or one per band, finest first.",
            paper=3.0,
            suggest=lambda source, settings: suggest.gains(source, settings).alpha,
            minimum=0,
            maximum=100,
            span=(0, 8),
            lengths=range(1, suggest.MOST_LEVELS),
        ),
        Number(
            name="sigma",
            label="Detail",
            symbol="σ",
            help="Structure weaker than this share of the grey range gets the gain. One number, or one per "
            "band, finest first.",
            paper=0.1,
            suggest=lambda source, settings: suggest.gains(source, settings).sigma,
            minimum=1e-6,
            maximum=1000,
            span=(0.005, 1),
            logarithmic=True,
            lengths=range(1, suggest.MOST_LEVELS),
        ),
        Number(
            name="beta_min",
            label="Least slope",
            symbol="β min",
            help="Every slope keeps at least this share of its steepness, which curbs reversals and halos.",
            paper=suggest.PAPER_BETA_MIN,
            suggest=suggest.beta_min,
            minimum=0,
            maximum=1,
            applies=_has_correction,
        ),
        Number(
            name="beta_max",
            label="Most slope",
            symbol="β max",
            help="No slope grows by more than this factor, which stops overshoots.",
            paper=5.0,
            suggest=lambda source, settings: suggest.gains(source, settings).beta_max,
            minimum=1,
            maximum=100,
            span=(1, 20),
            logarithmic=True,
            applies=_has_correction,
        ),
        Choice(
            name="correction",
            label="Correction",
            help="None is the classical Laplacian boost. Paper mends most slopes in two scans. Strict leaves "
            "no pair of neighbouring pixels outside the bounds by more than ε. Guided keeps that "
            "promise, and keeps halos from steps in noise too.",
            options=("none", "paper", "strict", "guided"),
            paper="paper",
            suggest=lambda source, settings: "guided",
        ),
        Number(
            name="finest_alpha",
            label="Finest gain",
            symbol="α₀",
            help="The gain of the finest band, which is mostly noise, when α is one number.",
            paper=0.0,
            suggest=suggest.finest_alpha,
            minimum=0,
            maximum=100,
            span=(0, 8),
            applies=lambda image, settings: not isinstance(settings["alpha"], tuple),
            folded=True,
        ),
        Number(
            name="epsilon",
            label="Slack",
            symbol="ε",
            help="How far, as a share of the grey range, neighbouring pixels may stray from the bounds.",
            paper=0.001,
            minimum=0,
            maximum=1,
            span=(1e-4, 0.03),
            logarithmic=True,
            applies=_has_correction,
            folded=True,
        ),
        Number(
            name="levels",
            label="Levels",
            help="The levels of the Gaussian pyramid, one more than its bands. More lift larger structure.",
            paper=6,
            suggest=suggest.levels,
            minimum=1,
            maximum=suggest.MOST_LEVELS,
            integer=True,
            folded=True,
        ),
    ),
    compute=compute,
    compute_volume=_compute_volume,
    compute_cine=_compute_cine,
    validate=tone_curve.validate,
    suggest_preset=tissue_preset,
    overlay=Overlay("Reversed and overshooting slopes", MARKS, _find_marks),
)
