"""Maitre, Chen and Fang claim no halos, no reversals, and that two scans can replace a linear programme.

Classical, Paper, Strict and Guided are `correction` = none, paper, strict and guided.

edges: Each edge only rises, in noiseless 14-bit data; its height is a share of the greys after the global
curve. The figure is the largest fall across it, in greys of 255: a halo at a step, a reversal on a ramp.

noise: A step in a 512 × 512 image has Gaussian noise, both as shares of the greys, and the figure is the
largest fall of the mean row. The settings are curve=0, clip=(0, 0), alpha=3, sigma=0.1, levels=6. The mean
of 512 rows keeps some of the amplified noise, so no figure in noise is 0.

radiographs: The global curve and clip are the suggested ones, because these files are logarithmic already.
"Reversed" and "Outside (10)" are shares of the pairs of neighbours; a pair is reversed if it runs the wrong
way by more than ε. "Structure" is the mean magnitude of a band-pass from 1 to 16 px, over that of the global
curve alone. Durand's method has a curve of its own, so (10) does not apply to it, and it amplifies less.

programme: SciPy's HiGHS solves (11) on random 32 × 32 windows of each band, band 0 being the finest. The
solver and the two scans get the same coarse signal ĉ, from the paper's method on the whole image. Cells give
the median and the range. "Slack needed" is the least ε that makes an infeasible window feasible. The next two
columns compare the scans with the optimum, on feasible windows; the scans can exceed it by breaking
constraints. "Distance" is a root mean square. The last column is the share of pairs that the scans leave
outside (10), on all windows.

crops: An exact ĉ does not help. These are 64 × 64 crops with (11) solved on every level in turn.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

import tonescope
from tests.claims.edges import WHITE, largest_fall, rising_edge
from tests.claims.linear_programme import ALPHAS, EPSILON, Level, exact_pyramid
from tests.claims.report import Claim, Findings, format_columns, format_range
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
# Each edge has a height, as a share of the greys after the global curve, and a width in pixels.
EDGES = (0.05, 1), (0.2, 1), (0.5, 1), (0.2, 16), (0.2, 64), (0.5, 64)
PLATEAU = 512
NOISY_HEIGHTS, NOISES = (0.2, 0.4), (0, 0.003, 0.01, 0.02)
# Each radiograph gives this many windows of each level, and as many crops, with these sides in pixels.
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
    pictures = {name: _score_methods(curve) for name, curve in curves.items()}
    rng = np.random.default_rng(0)
    trials = [trial for curve in curves.values() for trial in _run_trials(curve.values, rng)]
    bands = {f"band {band}": [t for t in trials if t.band == band] for band in range(len(ALPHAS))}
    solved = {name: [t for t in band if t.optimum_share is not None] for name, band in bands.items()}
    crops = {name: _crops_solved(curve.values, rng) for name, curve in curves.items()}
    reversed_pairs = {
        name: {method: 100 * scores.reversed for method, scores in row.items()}
        for name, row in pictures.items()
    }
    optimum_shares = {
        name: 100 * np.median([t.optimum_share for t in band]) for name, band in solved.items() if band
    }
    structures = {name: row["Paper"].structure for name, row in pictures.items()}

    def falls_below(rows, method, limit):
        """Return the cases and the figures of a claim. `limit` is a number of greys or another method."""
        cases = {name: row[method] < row.get(limit, limit) for name, row in rows.items()}
        return cases, format_columns(rows, method, *([limit] if limit in METHODS else []), unit=" greys")

    def little_halo_in_noise(method, *compared):
        cases = {name: row[method] <= 4 for name, row in noisy.items()}
        return cases, format_columns(noisy, method, *compared, unit=" greys")

    def pairs_outside(method):
        return format_range((100 * row[method].broken for row in pictures.values()), ".2g", " %")

    claims = [
        Claim(
            "Less halo than the classical pyramid (figure 4)",
            "At a step, Paper falls less than Classical",
            *falls_below(steps, "Paper", "Classical"),
        ),
        Claim(
            "No halos (figure 4)", "At a step, Paper falls by under one grey", *falls_below(steps, "Paper", 1)
        ),
        Claim(
            "No halos, in noise",
            "At a step in noise, Paper falls by at most four greys",
            *little_halo_in_noise("Paper"),
        ),
        Claim(
            "Less reversal than Durand's method (figure 5)",
            "On a ramp, Paper falls less than Durand",
            *falls_below(ramps, "Paper", "Durand"),
        ),
        Claim(
            "Less reversal than Durand's method, on radiographs",
            "Paper reverses fewer pairs of neighbours than Durand",
            {name: row["Paper"] < row["Durand"] for name, row in reversed_pairs.items()},
            format_columns(reversed_pairs, "Paper", "Durand", form=".2g", unit=" %"),
        ),
        Claim(
            "No gradient reversals (figure 5)",
            "On a ramp, Paper falls by under one grey",
            *falls_below(ramps, "Paper", 1),
        ),
        Claim(
            "No gradient reversals, on radiographs",
            "Paper reverses no pair of neighbours",
            {name: row["Paper"] == 0 for name, row in reversed_pairs.items()},
            format_columns(reversed_pairs, "Paper", form=".2g", unit=" %"),
        ),
        Claim(
            "Weak structure is amplified (figure 3)",
            "Paper has more structure than the global curve",
            {name: structure > 1 for name, structure in structures.items()},
            format_range(structures.values(), ".2f", " times"),
        ),
        Claim(
            "The programme (11) defines the result",
            "Every window of a band has a solution",
            {name: len(solved[name]) == len(band) for name, band in bands.items() if band},
            f"{sum(map(len, solved.values()))} of {len(trials)} windows have one",
        ),
        Claim(
            "Two scans approximate that solution",
            "Where there is one, the median Σ\\|d̂\\| is within 5 % of it",
            {name: abs(share - 100) < 5 for name, share in optimum_shares.items()},
            format_range(optimum_shares.values(), unit=" % of it"),
        ),
        *(
            Claim(
                f"Beyond the paper: `{method.lower()}` keeps (10)",
                f"{method} leaves no pair of neighbours outside it",
                {name: row[method].broken == 0 for name, row in pictures.items()},
                f"{method}: {pairs_outside(method)}; Paper: {pairs_outside('Paper')}",
            )
            for method in ("Strict", "Guided")
        ),
        Claim(
            "Beyond the paper: `guided` has little halo in noise",
            "At a step in noise, Guided falls by at most four greys",
            *little_halo_in_noise("Guided", "Strict"),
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
    """Return the largest fall, in greys of 255, of the mean row across a step in Gaussian noise."""
    greys = 0.5 + height * (rising_edge(512, 1) - 0.5) + np.random.default_rng(0).normal(0, noise, (512, 512))
    greys[0, 0], greys[-1, -1] = 0, 1  # They fix the range.
    given = {"curve": 0, "clip": (0, 0), "alpha": 3, "sigma": 0.1, "levels": 6} | settings
    return WHITE * largest_fall(tonescope.apply(greys, "pyramid", **given).display.mean(axis=0))


def _edge_name(height, width):
    return f"Step of {height:g}" if width == 1 else f"Ramp of {height:g} over {width} px"


def edge_falls(height, width):
    """Return each method's largest fall, in greys of 255, across a noiseless rising edge in 14-bit data."""
    edge = 0.5 + height * (rising_edge(2 * PLATEAU, width) - 0.5)
    # Black and white far to the sides give every method the same range to compress.
    greys = np.concatenate([np.zeros(PLATEAU), edge, np.ones(PLATEAU)])
    chart = np.tile(16384**greys - 1, (64, 1))
    around = np.s_[32, 3 * PLATEAU // 2 : 5 * PLATEAU // 2]
    # The chart is linear light, and its zero has no logarithm.
    shown = _displays(chart, {}, chart + 1, {"input_gamma": 1})
    return {method: WHITE * largest_fall(display[around]) for method, display in shown.items()}


def _displays(image, curve, light, durand):
    """Return each method's display. Durand's gets `light` and its own settings in place of the first two."""
    shown = {}
    for method, (operator, settings) in METHODS.items():
        data, more = (light, durand) if operator == "durand" else (image, curve)
        shown[method] = tonescope.apply(data, operator, preset="paper", **settings, **more).display
    return shown


class _Scores(NamedTuple):
    reversed: float  # the share of the pairs of neighbours that run the wrong way
    broken: float  # the share that lie outside (10)
    structure: float  # over that of the global curve

    def cells(self, same_curve):
        return {
            "Reversed": _format_share(self.reversed),
            "Outside (10)": _format_share(self.broken) if same_curve else "",
            "Structure": f"{self.structure:.2f}×",
        }


def _format_share(share):
    return f"{100 * share:.2g} %" if share else "none"


def _score_methods(curve):
    """Score each method on a radiograph. `curve` is its result of `log`, whose settings the pyramids take."""
    image, base = curve.image, curve.values
    settings = {name: curve.parameters[name] for name in ("curve", "clip")}
    found = {}
    for method, display in _displays(image, settings, image, {}).items():
        shares = slope_shares(base, display)
        broken = shares.reversed + shares.overshoot + shares.flattened
        found[method] = _Scores(shares.reversed, broken, _structure(display) / _structure(base))
    return found


def _structure(greys):
    """Return the mean magnitude of a band-pass over the scales that get the gain."""
    return float(np.abs(gaussian_blur(greys, 1) - gaussian_blur(greys, 16)).mean())


class _Trial(NamedTuple):
    """How the two scans compare with the exact solution, on one window of one level."""

    band: int
    broken: float  # the share of pairs that the scans leave outside (10)
    optimum_share: float | None = None  # Σ|d̂| of the scans over that of the optimum
    distance: float | None = None  # from the optimum: the root mean square, in greys of 255
    least_slack: float | None = None  # if there is no optimum


def _choose_windows(plane, side, rng):
    """Choose up to `WINDOWS` places at random. A saturated one has nothing to solve, and is passed over."""
    corners = rng.integers(0, np.maximum(np.subtract(plane.shape, side), 0) + 1, (8 * WINDOWS, 2))
    places = [np.s_[top : top + side, left : left + side] for top, left in corners]
    return [place for place in places if np.ptp(plane[place]) > EPSILON][:WINDOWS]


def _run_trials(s, rng):
    for band, alpha in enumerate(ALPHAS):
        coarse = reduce(s)
        levels = len(ALPHAS) - band
        enhanced = tonescope.apply(
            coarse, "pyramid", preset="paper", levels=levels, finest_alpha=ALPHAS[-1], **_UNCHANGED
        )
        planes = s, s - expand(coarse, s.shape), expand(enhanced.values, s.shape)
        for place in _choose_windows(s, WINDOW_SIDE, rng):
            level = Level.with_gain(*(plane[place].astype(np.float64) for plane in planes), alpha)
            yield _compare_solutions(band, level)
        s = coarse


def _compare_solutions(band, level):
    scanned, exact = level.solve_by_scans(), level.solve_exactly()
    shares = slope_shares(level.s, level.c + scanned)
    trial = _Trial(band, shares.reversed + shares.overshoot + shares.flattened)
    if exact is None:
        return trial._replace(least_slack=level.least_slack())
    return trial._replace(
        optimum_share=np.abs(scanned).sum() / np.abs(exact).sum(),
        distance=WHITE * np.sqrt(np.mean((scanned - exact) ** 2)),
    )


def _crops_solved(s, rng):
    return [
        exact_pyramid(s[place].astype(np.float64)) is not None for place in _choose_windows(s, CROP_SIDE, rng)
    ]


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
        "Left outside (10)": _format_share(np.mean([t.broken for t in trials])),
    }
