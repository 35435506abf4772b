"""Maitre, Chen and Fang: a global curve, then weak structure amplified band by band, without artefacts."""

from dataclasses import replace

from tonescope.data.arrays import Floats, Pixels
from tonescope.data.image import Image
from tonescope.measure.slopes import MARKS
from tonescope.operators.common import tone_curve
from tonescope.operators.common.anatomy import tissue_preset
from tonescope.operators.framework.operator import Operator, Overlay
from tonescope.operators.framework.parameters import Choice, Number, Settings
from tonescope.operators.framework.source import Plane
from tonescope.operators.papers.pyramid import suggest
from tonescope.operators.papers.pyramid.knots import suggest_knots


def _compute(plane: Plane, settings: Settings) -> Floats:
    from tonescope.operators.papers.pyramid.enhance import enhance_plane

    return enhance_plane(plane, settings)


def _find_marks(plane: Plane, settings: Settings, output: Floats) -> Pixels:
    from tonescope.operators.papers.pyramid.enhance import find_marks

    return find_marks(plane, settings, output)


def _has_correction(image: Image, settings: Settings) -> bool:
    return settings["correction"] != "none"


OPERATOR = Operator(
    name="pyramid",
    title="Pyramid",
    purpose="Dark and bright parts in one picture, with weak structure lifted and slopes kept.",
    reference="Maitre, Chen and Fang, High-dynamic range compression using a fast multiscale optimization",
    parameters=(
        replace(tone_curve.KNOTS, suggest=suggest_knots),
        *tone_curve.PARAMETERS[1:],
        Number(
            name="alpha",
            label="Gain",
            symbol="α",
            help="Weak structure is multiplied by up to 1 + α. One number, or one per band, finest first.",
            paper=3.0,
            suggest=suggest.alpha,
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
            suggest=suggest.sigma,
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
            paper=0.75,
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
            suggest=suggest.beta_max,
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
    compute=_compute,
    validate=tone_curve.validate,
    suggest_preset=tissue_preset,
    overlay=Overlay("Reversed and overshooting slopes", MARKS, _find_marks),
)
