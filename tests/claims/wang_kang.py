"""Wang and Kang claim that several bilateral scales show more detail than one, and that halos are avoided.

detail: The average gradient of the display, in greys per pixel. The k columns use all three scales, with
weights that sum to 1. Each scale alone has the weight 1 and k = 1. "Weights of 1" gives that weight to all
three, at k = 1.

halos: The halo at a noiseless step in luminance is the largest fall of `values` across it, as a share of the
step that is left in the output. "No edge function" is the same sum with Gaussian filters.
"""

import math

import numpy as np

import tonescope
from tests.claims.edges import WHITE, largest_fall, rising_edge
from tests.claims.report import Claim, Findings, format_columns, format_range
from tonescope.data.colour import luminance
from tonescope.measure.histograms import gradient_magnitudes

TITLE = "Wang and Kang"
FILES = {
    "Memorial": "photo/hdr/memorial.hdr",
    "St Fagans": "photo/hdr/st_fagans_interior_1k.hdr",
    "Venice": "photo/hdr/venice_sunset_1k.hdr",
    "Desk": "photo/exr/Desk.exr",
}
# k runs from that of Ledda's σ = 0.15 Iₛ up to the largest that the paper tries.
KS = {f"k = {k:g}": k for k in (0.045, 0.2, 1, 10)}
# Each step is the luminance of its bright side over that of its dark side.
STEPS = 2, 10, 1000
SMALLEST, MULTIPLE, NO_STOP = "k = 0.045", "k = 1", "No edge function"
UNIT_WEIGHTS = "Weights of 1"
SINGLE = "Finest alone", "Middle alone", "Widest alone"
BASELINES = {"Durand": "durand", "Fattal": "fattal"}


def _apply_variants(image):
    """Apply three scales at each k; and at k = 1, each scale alone and all three with weights of 1."""
    results = {name: tonescope.apply(image, "bilateral", preset="paper", k=k) for name, k in KS.items()}
    for name, sigma in zip(SINGLE, results[MULTIPLE].parameters["sigmas"], strict=True):
        results[name] = tonescope.apply(image, "bilateral", preset="paper", k=KS[MULTIPLE], sigmas=sigma)
    # The operator divides the weights by their sum, so the global weight is divided by it too.
    divided = results[MULTIPLE].parameters["global_weight"] / len(SINGLE)
    results[UNIT_WEIGHTS] = tonescope.apply(
        image, "bilateral", preset="paper", k=KS[MULTIPLE], global_weight=divided
    )
    return results


def _measure_detail(image):
    """Return the average gradient of each display, as `tonescope measure` defines it."""
    others = {name: tonescope.apply(image, operator, preset="paper") for name, operator in BASELINES.items()}
    found = {}
    for name, result in (_apply_variants(image) | others).items():
        greys = np.rint(WHITE * luminance(result.display)).astype(np.uint8)
        found[name] = float(gradient_magnitudes(greys, image.valid).mean()) / math.sqrt(2)
    return found


def _measure_halos(step):
    """Return the largest fall of each output across a rising step, in per cent of the step that is left."""
    chart = np.tile(float(step) ** rising_edge(1024, 1), (16, 1))
    results = _apply_variants(chart)
    outputs = {name: result.values for name, result in results.items()}
    # With g = 1, (1) is multi-scale Retinex plus the global term. Its widths are √2 standard deviations.
    settings = results[MULTIPLE].parameters
    sigmas = math.sqrt(2) * np.array(settings["sigmas"])
    local = tonescope.apply(chart, "msr", sigmas=sigmas, weights=settings["weights"]).values
    outputs[NO_STOP] = local + settings["global_weight"] * np.log(chart)
    return {name: 100 * largest_fall(out[8]) / float(out[8, -1] - out[8, 0]) for name, out in outputs.items()}


def reproduce(images):
    details = {name: _measure_detail(image) for name, image in images.items()}
    steps = {f"1:{step}": _measure_halos(step) for step in STEPS}

    def detail_ratio(variant, others):
        """Return the cases and the figures of a claim that a variant has more detail than all `others`."""
        ratios = {name: row[variant] / max(row[other] for other in others) for name, row in details.items()}
        return {name: ratio > 1 for name, ratio in ratios.items()}, format_range(
            ratios.values(), ".2f", " times"
        )

    def least_at_smallest_k(rows, unit):
        cases = {name: min(KS, key=row.get) == SMALLEST for name, row in rows.items()}
        return cases, format_columns(rows, SMALLEST, MULTIPLE, unit=unit)

    claims = [
        Claim(
            "More detail than one scale (conclusion)",
            "k = 1 exceeds each scale alone, with weights that sum to 1",
            *detail_ratio(MULTIPLE, SINGLE),
            caveat="It depends on weights that the paper leaves open",
        ),
        Claim(
            "The same, with other weights", "Each scale has the weight 1", *detail_ratio(UNIT_WEIGHTS, SINGLE)
        ),
        *(
            Claim(
                f"More detail than {name}'s method (figure 4)",
                f"k = 1 exceeds {name}",
                *detail_ratio(MULTIPLE, [name]),
            )
            for name in BASELINES
        ),
        Claim(
            "A small k loses detail (section IV)",
            "The smallest k has least",
            *least_at_smallest_k(details, " greys/px"),
        ),
        Claim(
            "A small k suppresses halos (section IV)",
            "The smallest k has least",
            *least_at_smallest_k(steps, " %"),
        ),
        Claim(
            "The edge function reduces halos",
            "At k = 1, less halo than without it",
            {name: row[MULTIPLE] < row[NO_STOP] for name, row in steps.items()},
            format_columns(steps, MULTIPLE, NO_STOP, unit=" %"),
        ),
        *(
            Claim(
                f"Halos are avoided (conclusion), at {k}",
                "The halo is under 5 % of the step",
                {name: row[k] < 5 for name, row in steps.items()},
                format_range((row[k] for row in steps.values()), unit=" %"),
            )
            for k in (SMALLEST, MULTIPLE)
        ),
    ]
    tables = {
        "detail": [
            {"Scene": name} | {k: f"{v:.2f}" for k, v in row.items()} for name, row in details.items()
        ],
        "halos": [{"Step": name} | {k: f"{v:.1f} %" for k, v in row.items()} for name, row in steps.items()],
    }
    return Findings(claims, tables)
