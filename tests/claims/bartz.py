"""Bartz and others claim, in table 3, that entropy and contrast rise from linear to zone to volumetric.

"Linear" is the paper's: the active bits scaled to 8. "Fitted linear" is a window from the 0.5th to the 99.5th
percentile. Greys are truncated, as in the paper, and padding is left out. Entropy is in bits. Contrast is
(10), over the six face neighbours, in squared levels.
"""

from typing import NamedTuple

import numpy as np

import tonescope
from tests.claims.edges import WHITE
from tests.claims.report import Claim, Findings, format_range
from tonescope.operators.framework.source import Source
from tonescope.operators.papers.volumetric.intensity import Intensity

TITLE = "Bartz and others"
FILES = {
    "CT head": "medical/ct/head_tilt_uneven",
    "CT abdomen": "medical/ct/abdomen_series_j2k",
    "CT body": "medical/ct/body_3mm_int16.nii.gz",
    "MR brain, thick slices": "medical/mr/brain.nrrd",
    "MR brain, T1": "medical/mr/brain_t1.nii.gz",
    "MR thigh": "medical/mr/thigh_t1_series",
}


class Figures(NamedTuple):
    entropy: float
    contrast: float


def entropy_and_contrast(levels, valid):
    """Return H, and C of (10), for a volume of whole numbers from 0. A pair counts from both its sides."""
    valid = np.ones(levels.shape, bool) if valid is None else valid
    counts = np.bincount(levels[valid])
    shares = counts[counts > 0] / counts.sum()
    squares = 0
    for axis in range(levels.ndim):
        along, counted = np.moveaxis(levels.astype(np.int64), axis, 0), np.moveaxis(valid, axis, 0)
        squares += np.square(along[1:] - along[:-1]).sum(where=counted[1:] & counted[:-1])
    return Figures(float(shares @ np.log2(1 / shares)), 2 * float(squares) / counts.sum())


def _score_methods(image):
    """Return the number of active bits, and the figures of each method."""
    world = np.rint(Intensity.of(Source(image))(image.data)).astype(np.int32)
    bits = int(world.max()).bit_length()
    volumes = {"Original": world, "Linear": (world << 8) >> bits}
    for method, operator, settings in (
        ("Zone", "volumetric", {"preset": "paper", "mode": "zone"}),
        ("Volumetric", "volumetric", {"preset": "paper"}),
        ("Fitted linear", "linear", {"preset": "automatic"}),
    ):
        # The paper truncates.
        volumes[method] = (WHITE * tonescope.apply(image, operator, **settings).display).astype(np.uint8)
    return bits, {method: entropy_and_contrast(volume, image.valid) for method, volume in volumes.items()}


def reproduce(images):
    found = {name: _score_methods(image) for name, image in images.items()}

    def compare(figure, better, worse):
        """Return the cases and the figures of a claim that one method scores more than another."""
        pairs = {name: [getattr(row[m], figure) for m in (better, worse)] for name, (_, row) in found.items()}
        if figure == "entropy":
            change = format_range((more - less for more, less in pairs.values()), "+.2f", " bits")
        else:
            change = format_range((more / less for more, less in pairs.values()), ".2f", " times")
        return {name: more > less for name, (more, less) in pairs.items()}, change

    def table(figure, form):
        return [
            {"Volume": name, "Bits": f"{bits}"}
            | {method: f"{getattr(both, figure):{form}}" for method, both in row.items()}
            for name, (bits, row) in found.items()
        ]

    claims = [
        Claim(text.format(figure), f"{better} > {worse}", *compare(figure, better, worse))
        for text, better, worse in (
            ("Zone mapping raises the {}", "Zone", "Linear"),
            ("Dodging and burning raises the {} further", "Volumetric", "Zone"),
            ("Beyond the paper: more {} than a fitted window", "Volumetric", "Fitted linear"),
        )
        for figure in Figures._fields
    ]
    return Findings(claims, {"entropy": table("entropy", ".2f"), "contrast": table("contrast", ",.0f")})
