"""Wang and Kang: several bilateral scales show more detail than one, and the edge function stops halos."""

import math

import numpy as np

import tonescope
from tests.claims.edges import WHITE, largest_fall, rising
from tests.claims.report import Claim, Findings
from tonescope.data.colour import luminance
from tonescope.measure.histograms import gradient_magnitudes

TITLE = "Wang and Kang"
FILES = {
    "Memorial": "photo/hdr/memorial.hdr",
    "St Fagans": "photo/hdr/st_fagans_interior_1k.hdr",
    "Venice": "photo/hdr/venice_sunset_1k.hdr",
    "Desk": "photo/exr/Desk.exr",
}
# Ledda's σ = 0.15 Iₛ, up to the largest that the paper tries.
KS = {f"k = {k:g}": k for k in (0.045, 0.2, 1, 10)}
# The bright side over the dark one.
STEPS = 2, 10, 1000
SMALLEST, MULTIPLE, NO_STOP = "k = 0.045", "k = 1", "No edge function"
SINGLE = "Finest alone", "Middle alone", "Widest alone"
BASELINES = {"Durand": "durand", "Fattal": "fattal"}


def _variants(image):
    """Three scales at each k, and each scale alone at k = 1."""
    results = {name: tonescope.apply(image, "bilateral", preset="paper", k=k) for name, k in KS.items()}
    for name, sigma in zip(SINGLE, results[MULTIPLE].parameters["sigmas"], strict=True):
        results[name] = tonescope.apply(image, "bilateral", preset="paper", k=KS[MULTIPLE], sigmas=sigma)
    return results


def _details(image):
    """The average gradient of each display, as `tonescope measure` has it."""
    rivals = {name: tonescope.apply(image, operator, preset="paper") for name, operator in BASELINES.items()}
    found = {}
    for name, result in (_variants(image) | rivals).items():
        greys = np.rint(WHITE * luminance(result.display)).astype(np.uint8)
        found[name] = float(gradient_magnitudes(greys, image.valid).mean()) / math.sqrt(2)
    return found


def halos(step):
    """The largest fall of each output across a rising step, as a share of the step that is left."""
    chart = np.tile(float(step) ** rising(1024, 1), (16, 1))
    results = _variants(chart)
    outputs = {name: result.values for name, result in results.items()}
    # With g = 1, (1) is multi-scale Retinex plus the global term. Its widths are √2 standard deviations.
    settings = results[MULTIPLE].parameters
    sigmas = math.sqrt(2) * np.array(settings["sigmas"])
    local = tonescope.apply(chart, "msr", sigmas=sigmas, weights=settings["weights"]).values
    outputs[NO_STOP] = local + settings["global_weight"] * np.log(chart)
    return {name: largest_fall(out[8]) / float(out[8, -1] - out[8, 0]) for name, out in outputs.items()}


def reproduce(images):
    details = {name: _details(image) for name, image in images.items()}
    steps = {f"1:{step}": halos(step) for step in STEPS}

    def above(others):
        return {name: row[MULTIPLE] > max(row[other] for other in others) for name, row in details.items()}

    def least_at_smallest_k(rows):
        return {name: min(KS, key=row.get) == SMALLEST for name, row in rows.items()}

    claims = [
        Claim("More detail than one scale (conclusion)", "k = 1 exceeds each scale alone", above(SINGLE)),
        Claim("More detail than Durand's method (figure 4)", "k = 1 exceeds Durand", above(["Durand"])),
        Claim("More detail than Fattal's method (figure 4)", "k = 1 exceeds Fattal", above(["Fattal"])),
        Claim(
            "A small k loses detail (section IV)", "The smallest k has least", least_at_smallest_k(details)
        ),
        Claim(
            "A small k suppresses halos (section IV)", "The smallest k has least", least_at_smallest_k(steps)
        ),
        Claim(
            "The edge function reduces halos",
            "At k = 1, less halo than without it",
            {name: row[MULTIPLE] < row[NO_STOP] for name, row in steps.items()},
        ),
        *(
            Claim(
                f"Halos are avoided (conclusion), at {k}",
                "The halo is under 5 % of the step",
                {name: row[k] < 0.05 for name, row in steps.items()},
            )
            for k in (SMALLEST, MULTIPLE)
        ),
    ]
    tables = {
        "detail": [
            {"Scene": name} | {k: f"{v:.2f}" for k, v in row.items()} for name, row in details.items()
        ],
        "halos": [
            {"Step": name} | {k: f"{100 * v:.1f} %" for k, v in row.items()} for name, row in steps.items()
        ],
    }
    return Findings(claims, tables)
