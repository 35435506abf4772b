"""Tonescope claims that volume mode keeps its promise across slices, and opens where it shows no less.

Each mode has its own suggested values, and cells give slice mode and then volume mode. "Spots" and "Noise"
are the geometric means of the spot contrast and the noise gain over the tissues of five evenly spread slices.
A slice too small to hold enough spots is extended by its mirror images. "Reversed" is the share of the pairs
of neighbours across slices that run the wrong way by more than ε. "Apart" is the largest difference in one
voxel's grey, of 255, between the stored slices and the middle planes across them.

flicker: A faint, still pattern is added to every frame, and its local gain is measured in the stiller half
of the subject. Flicker is the root mean square change of that gain from frame to frame, over the mean gain.
"Change of greys" is that of the greys themselves, over that under the global curve. Colour is made grey.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

import tonescope
from tests.claims.flicker import flicker, phantom
from tests.claims.report import Claim, Findings
from tonescope.analysis.spots import spot_contrast
from tonescope.data.colour import luminance
from tonescope.data.planes import PlaneIndex
from tonescope.measure.slopes import Bounds, slope_shares
from tonescope.operators.framework.modes import is_cine
from tonescope.pipeline.render import render
from tonescope.pipeline.settings import OperatorRequest, resolve

TITLE = "The pyramid in three dimensions"
_STUDY, _UID = "medical/mixed_folder", "1.3.6.1.4.1.14519.5.2.1.5168.1900."
FILES = {
    "Abdomen CT": "medical/ct/abdomen_series_j2k",
    "Body CT": "medical/ct/body_3mm_int16.nii.gz",
    "Sarcoma CT": (_STUDY, _UID + "672471348177659964935135533244"),
    "Head CT": "medical/ct/head_tilt_uneven",
    "Brain T1": "medical/mr/brain_t1.nii.gz",
    "Functional MR": "medical/mr/fmri_4d.nii.gz",
    "Thigh MR": "medical/mr/thigh_t1_series",
    "Sarcoma MR": (_STUDY, _UID + "255616124643796471881589754666"),
    "Brain MR": "medical/mr/brain.nrrd",
    "Thigh PET": "medical/pet/per_slice_rescale",
    "Sarcoma PET": (_STUDY, _UID + "475429996794833172294137667411"),
    "Ultrasound": "medical/us/ybr422_jpeg_cine.dcm",
}
MODES = "slice", "volume"
SLICES = 5
# A slice with no side of this length is extended to twice it.
_SMALL = 64


class Scores(NamedTuple):
    spots: float
    noise: float
    reversed: float  # in per cent
    apart: float


def reproduce(images):
    cines = {"Phantom": phantom()} | {name: _grey(image) for name, image in images.items() if is_cine(image)}
    scans = {name: image for name, image in images.items() if name not in cines}
    opens = {name: _recipe(image)["mode"] for name, image in (scans | cines).items()}
    scores = {name: [_scores(image, mode) for mode in MODES] for name, image in scans.items()}
    flickers = {name: [flicker(cine, mode=mode) for mode in MODES] for name, cine in cines.items()}
    spots = {name: [each.spots for each in both] for name, both in scores.items()}
    for name, cine in cines.items():
        spots[name] = [spots_and_noise(cine, _recipe(cine, mode=mode))[0] for mode in MODES]
    claims = [
        Claim(
            "No pair across slices is reversed, and a voxel has one grey",
            "In volume mode, Reversed and Apart are 0",
            {name: whole.reversed == whole.apart == 0 for name, (_, whole) in scores.items()},
        ),
        Claim(
            "A scan opens in the mode with the higher spot contrast",
            "By Spots",
            {name: (after >= before) == (opens[name] == "volume") for name, (before, after) in spots.items()},
        ),
        Claim(
            "The gain of a cine is steadier",
            "Flicker is lower in volume mode",
            {name: after.of_gain < before.of_gain for name, (before, after) in flickers.items()},
        ),
    ]
    rows = [
        {"Scan": name, "Voxel (mm)": _voxel(scans[name]), "Opens in": opens[name]}
        | {"Spots": _cell(both, "spots", ".2f"), "Noise": _cell(both, "noise", ".2f")}
        | {"Reversed (%)": _cell(both, "reversed", ".2g"), "Apart": _cell(both, "apart", ".0f")}
        for name, both in scores.items()
    ]
    cine_rows = [
        {"Cine": name, "Opens in": opens[name], "Spots": "{:.2f} → {:.2f}".format(*spots[name])}
        | {"Gain": _cell(both, "gain", ".2f"), "Flicker (%)": _cell(both, "of_gain", ".1f")}
        | {"Change of greys": _cell(both, "of_greys", ".2f")}
        for name, both in flickers.items()
    ]
    return Findings(claims, {"scans": rows, "flicker": cine_rows})


def spots_and_noise(image, recipe):
    if max(image.shape[-2:]) < _SMALL:
        margins = [(0, 0)] * (len(image.shape) - 2) + [(0, 2 * _SMALL - n) for n in image.shape[-2:]]
        data, valid = (a if a is None else np.pad(a, margins, "reflect") for a in (image.data, image.valid))
        image = dataclasses.replace(image, data=data, valid=valid, part_of=image)
    cine = is_cine(image)
    places = sorted({image.extent[0 if cine else 1] * k // (SLICES + 1) for k in range(1, SLICES + 1)})
    planes = (PlaneIndex(at) if cine else PlaneIndex(0, 0, at) for at in places)
    found = filter(None, (spot_contrast(image, recipe, plane) for plane in planes))
    return np.exp(np.mean([np.log(list(each.tissues.values())).mean(axis=0) for each in found], axis=0))


def _recipe(image, **parameters):
    return resolve(image, OperatorRequest("pyramid", parameters=parameters))


def _grey(cine):
    if not cine.colour:
        return cine
    data = np.rint([luminance(frame) for frame in cine.data]).astype(cine.dtype)
    return dataclasses.replace(cine, data=data, colour=False)


def _scores(image, mode):
    result = tonescope.apply(image, "pyramid", mode=mode)
    used = result.parameters
    base = tonescope.apply(image, "pyramid", **used | {"mode": "slice", "levels": 1}).values
    base, values, display = (image.stacked(each)[0] for each in (base, result.values, result.display))
    valid, bounds = np.isfinite(values), Bounds(*(used[name] for name in Bounds._fields))
    every = slope_shares(base, values, valid, bounds)
    within = [slope_shares(*planes, bounds) for planes in zip(base, values, valid, strict=True)]
    count = round(every.reversed * every.pairs) - sum(round(each.reversed * each.pairs) for each in within)
    share = count / (every.pairs - sum(each.pairs for each in within))
    across = (PlaneIndex(0, axis, display.shape[axis] // 2) for axis in (1, 2))
    apart = max(
        np.abs(render(image, result.recipe, index).display - display.take(index.slice, index.axis)).max()
        for index in across
    )
    return Scores(*spots_and_noise(image, result.recipe), 100 * share, 255 * apart)


def _voxel(image):
    return "" if image.spacing is None else f"{min(image.spacing[1:]):.1f} by {image.spacing[0]:.1f}"


def _cell(both, field, form):
    return " → ".join(f"{getattr(each, field):{form}}" for each in both)
