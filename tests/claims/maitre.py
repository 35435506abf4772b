"""Maitre, Chen and Fang: no halos, no reversals, and two scans in place of a linear programme."""

import dataclasses
from typing import NamedTuple

import numpy as np

import tonescope
from tests.claims.edges import WHITE, largest_fall, rising
from tests.claims.programme import ALPHAS, EPSILON, Level, exact_pyramid
from tests.claims.report import Claim, Findings
from tonescope.filters.blur import gaussian_blur
from tonescope.filters.pyramid import expand, reduce
from tonescope.measure.slopes import slope_shares

TITLE = "Maitre, Chen and Fang"
FILES = {
    "Chest": "medical/xray/cr_chest_mono1_15bit.dcm",
    "Dental": "medical/xray/cr_dental_modality_lut.dcm",
    "Mammogram": "medical/xray/mg_spot_12bit.dcm",
}
METHODS = {
    "Classical": ("pyramid", {"correction": "none"}),
    "Durand": ("durand", {}),
    "Paper": ("pyramid", {"correction": "paper"}),
    "Strict": ("pyramid", {"correction": "strict"}),
    "Strict, ε = 0": ("pyramid", {"correction": "strict", "epsilon": 0}),
    "Guided": ("pyramid", {"correction": "guided"}),
}
# (height as a share of the greys after the global curve, width in pixels)
EDGES = (0.05, 1), (0.2, 1), (0.5, 1), (0.2, 16), (0.2, 64), (0.5, 64)
PLATEAU = 512
NOISY_HEIGHTS, NOISES = (0.2, 0.4), (0, 0.003, 0.01, 0.02)
# Windows of each level, and crops, from each radiograph; and their sides.
WINDOWS, WINDOW_SIDE, CROP_SIDE = 12, 32, 64
_UNCHANGED = {"knots": (0, 0, 1, 1), "curve": 0}


def reproduce(images):
    falls = {edge: edge_falls(*edge) for edge in EDGES}
    steps = {_edge_name(*edge): fall for edge, fall in falls.items() if edge[1] == 1}
    ramps = {_edge_name(*edge): fall for edge, fall in falls.items() if edge[1] > 1}
    noisy = {
        f"Step of {height:g}, noise {noise:g}": {
            method: step_halo(height, noise, **settings)
            for method, (operator, settings) in METHODS.items()
            if operator == "pyramid"
        }
        for height in NOISY_HEIGHTS
        for noise in NOISES
    }
    # MONOCHROME1 would turn every display upside down.
    images = {name: dataclasses.replace(image, inverted=False) for name, image in images.items()}
    curves = {name: tonescope.apply(image, "log") for name, image in images.items()}
    pictures = {name: _on_radiograph(curve) for name, curve in curves.items()}
    rng = np.random.default_rng(0)
    trials = [trial for curve in curves.values() for trial in _trials(curve.values, rng)]
    bands = {f"band {band}": [t for t in trials if t.band == band] for band in range(len(ALPHAS))}
    solved = {name: [t for t in band if t.optimum_share is not None] for name, band in bands.items()}
    crops = {name: _crops_solved(curve.values, rng) for name, curve in curves.items()}
    claims = [
        Claim(
            "Less halo than the classical pyramid (figure 4)",
            "At a step, Paper falls less than Classical",
            {name: fall["Paper"] < fall["Classical"] for name, fall in steps.items()},
        ),
        Claim(
            "No halos (figure 4)",
            "At a step, Paper falls by under one grey",
            {name: fall["Paper"] < 1 for name, fall in steps.items()},
        ),
        Claim(
            "No halos, in noise",
            "At a step in noise, Paper falls by at most four greys",
            {name: fall["Paper"] <= 4 for name, fall in noisy.items()},
        ),
        Claim(
            "Less reversal than Durand's method (figure 5)",
            "On a ramp, Paper falls less than Durand",
            {name: fall["Paper"] < fall["Durand"] for name, fall in ramps.items()},
        ),
        Claim(
            "Less reversal than Durand's method, on radiographs",
            "Paper reverses fewer pairs of neighbours than Durand",
            {name: row["Paper"].reversed < row["Durand"].reversed for name, row in pictures.items()},
        ),
        Claim(
            "No gradient reversals (figure 5)",
            "On a ramp, Paper falls by under one grey",
            {name: fall["Paper"] < 1 for name, fall in ramps.items()},
        ),
        Claim(
            "No gradient reversals, on radiographs",
            "Paper reverses no pair of neighbours",
            {name: picture["Paper"].reversed == 0 for name, picture in pictures.items()},
        ),
        Claim(
            "Weak structure is amplified (figure 3)",
            "Paper has more structure than the global curve",
            {name: picture["Paper"].structure > 1 for name, picture in pictures.items()},
        ),
        Claim(
            "The programme (11) defines the result",
            "Every window of a band has a solution",
            {name: len(solved[name]) == len(band) for name, band in bands.items() if band},
        ),
        Claim(
            "Two scans approximate that solution",
            "Where there is one, the median Σ\\|d̂\\| is within 5 % of it",
            {
                name: abs(np.median([t.optimum_share for t in band]) - 1) < 0.05
                for name, band in solved.items()
                if band
            },
        ),
        Claim(
            "Beyond the paper: `strict` keeps (10)",
            "Strict leaves no pair of neighbours outside it",
            {name: picture["Strict"].broken == 0 for name, picture in pictures.items()},
        ),
        Claim(
            "Beyond the paper: `guided` keeps (10)",
            "Guided leaves no pair of neighbours outside it",
            {name: picture["Guided"].broken == 0 for name, picture in pictures.items()},
        ),
        Claim(
            "Beyond the paper: `guided` has little halo in noise",
            "At a step in noise, Guided falls by at most four greys",
            {name: fall["Guided"] <= 4 for name, fall in noisy.items()},
        ),
    ]
    tables = {
        "edges": _fall_rows(steps | ramps),
        "noise": _fall_rows(noisy),
        "radiographs": [
            {"Radiograph": name, "Method": method} | picture.cells(method != "Durand")
            for name, row in pictures.items()
            for method, picture in row.items()
        ],
        "programme": [_band_row(name, band, solved[name]) for name, band in bands.items() if band],
        "crops": [
            {"Radiograph": name, "Crops": f"{len(row)}", "Infeasible on some level": f"{row.count(False)}"}
            for name, row in crops.items()
        ],
    }
    return Findings(claims, tables)


def _fall_rows(falls):
    return [
        {"Edge": name} | {method: f"{fall:.1f}" for method, fall in row.items()}
        for name, row in falls.items()
    ]


def step_halo(height, noise, **settings):
    """The largest fall, in greys of 255, of the mean row across a step in Gaussian noise."""
    greys = 0.5 + height * (rising(512, 1) - 0.5) + np.random.default_rng(0).normal(0, noise, (512, 512))
    greys[0, 0], greys[-1, -1] = 0, 1  # They fix the range.
    given = {"curve": 0, "clip": (0, 0), "alpha": 3, "sigma": 0.1, "levels": 6} | settings
    return WHITE * largest_fall(tonescope.apply(greys, "pyramid", **given).display.mean(axis=0))


def _edge_name(height, width):
    return f"Step of {height:g}" if width == 1 else f"Ramp of {height:g} over {width} px"


def edge_falls(height, width):
    """Each method's largest fall, in greys of 255, across a noiseless rising edge in 14-bit data."""
    edge = 0.5 + height * (rising(2 * PLATEAU, width) - 0.5)
    # Black and white far to the sides give every method the same range to compress.
    greys = np.concatenate([np.zeros(PLATEAU), edge, np.ones(PLATEAU)])
    chart = np.tile(16384**greys - 1, (64, 1))
    around = np.s_[32, 3 * PLATEAU // 2 : 5 * PLATEAU // 2]
    # The chart is linear light, and its zero has no logarithm.
    shown = _displays(chart, {}, chart + 1, {"input_gamma": 1})
    return {method: WHITE * largest_fall(display[around]) for method, display in shown.items()}


def _displays(image, curve, light, durand):
    shown = {}
    for method, (operator, settings) in METHODS.items():
        data, more = (light, durand) if operator == "durand" else (image, curve)
        shown[method] = tonescope.apply(data, operator, preset="paper", **settings, **more).display
    return shown


class _Picture(NamedTuple):
    reversed: float  # shares of the pairs of neighbours
    broken: float
    structure: float  # over that of the global curve

    def cells(self, same_curve):
        return {
            "Reversed": _per_cent(self.reversed),
            "Outside (10)": _per_cent(self.broken) if same_curve else "",
            "Structure": f"{self.structure:.2f}×",
        }


def _per_cent(share):
    return f"{100 * share:.2g} %" if share else "none"


def _on_radiograph(curve):
    """`curve` is the result of `log`, whose settings the pyramids take."""
    image, base = curve.image, curve.values
    settings = {name: curve.parameters[name] for name in ("curve", "clip")}
    found = {}
    for method, display in _displays(image, settings, image, {}).items():
        shares = slope_shares(base, display)
        broken = shares.reversed + shares.overshoot + shares.flattened
        found[method] = _Picture(shares.reversed, broken, _structure(display) / _structure(base))
    return found


def _structure(greys):
    """The mean magnitude of a band-pass over the scales that get the gain."""
    return float(np.abs(gaussian_blur(greys, 1) - gaussian_blur(greys, 16)).mean())


class _Trial(NamedTuple):
    """One window of one level."""

    band: int
    broken: float  # the share of pairs that the scans leave outside (10)
    optimum_share: float | None = None  # Σ|d̂| of the scans over that of the optimum
    distance: float | None = None  # from the optimum: the root mean square, in greys of 255
    least_slack: float | None = None  # if there is no optimum


def _windows(plane, side, rng):
    """Up to `WINDOWS` places at random. A saturated one has nothing to solve, and is passed over."""
    corners = rng.integers(0, np.maximum(np.subtract(plane.shape, side), 0) + 1, (8 * WINDOWS, 2))
    places = [np.s_[top : top + side, left : left + side] for top, left in corners]
    return [place for place in places if np.ptp(plane[place]) > EPSILON][:WINDOWS]


def _trials(s, rng):
    for band, alpha in enumerate(ALPHAS):
        coarse = reduce(s)
        levels = len(ALPHAS) - band
        enhanced = tonescope.apply(
            coarse, "pyramid", preset="paper", levels=levels, finest_alpha=ALPHAS[-1], **_UNCHANGED
        )
        planes = s, s - expand(coarse, s.shape), expand(enhanced.values, s.shape)
        for place in _windows(s, WINDOW_SIDE, rng):
            yield _trial(band, Level.of(*(plane[place].astype(np.float64) for plane in planes), alpha))
        s = coarse


def _trial(band, level):
    scanned, exact = level.scanned(), level.exact()
    shares = slope_shares(level.s, level.c + scanned)
    trial = _Trial(band, shares.reversed + shares.overshoot + shares.flattened)
    if exact is None:
        return trial._replace(least_slack=level.least_slack())
    return trial._replace(
        optimum_share=np.abs(scanned).sum() / np.abs(exact).sum(),
        distance=WHITE * np.sqrt(np.mean((scanned - exact) ** 2)),
    )


def _crops_solved(s, rng):
    return [exact_pyramid(s[place].astype(np.float64)) is not None for place in _windows(s, CROP_SIDE, rng)]


def _band_row(name, trials, solved):
    def spread(figures, form):
        if not figures:
            return ""
        return f"{np.median(figures):{form}} ({min(figures):{form}} to {max(figures):{form}})"

    return {
        "Band": name.removeprefix("band "),
        "Infeasible": f"{len(trials) - len(solved)} of {len(trials)}",
        "Slack needed, in ε": spread([t.least_slack / EPSILON for t in trials if t.least_slack], ".1f"),
        "Σ\\|d̂\\|, % of the optimum": spread([100 * t.optimum_share for t in solved], ".1f"),
        "Distance, greys": spread([t.distance for t in solved], ".2f"),
        "Left outside (10)": _per_cent(np.mean([t.broken for t in trials])),
    }
