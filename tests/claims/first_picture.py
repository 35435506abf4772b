"""Tonescope claims that the picture that opens shows more than a window or a usual enhancement.

For scans the figure is the spot contrast of each tissue in the middle slice, at which the tissue's standard
window scores 1. For HDR scenes it is TMQI. The best of each row is bold.
"""

import math

import numpy as np

import tonescope
from tests.claims.report import Claim, Findings
from tonescope.analysis.spots import spot_contrast
from tonescope.data.image import Kind
from tonescope.data.planes import PlaneIndex

TITLE = "The first picture"
FILES = {
    "Chest CT": "medical/ct/chest_axial_padding.dcm",
    "Coronal CT": "medical/ct/chest_abdomen_coronal.dcm",
    "Abdomen CT": "medical/ct/abdomen_series_j2k",
    "Head CT": "medical/ct/head_tilt_uneven",
    "Brain MR": "medical/mr/brain.nrrd",
    "Brain T1": "medical/mr/brain_t1.nii.gz",
    "Thigh MR": "medical/mr/thigh_t1_series",
    "Functional MR": "medical/mr/fmri_4d.nii.gz",
    "Chest radiograph": "medical/xray/cr_chest_mono1_15bit.dcm",
    "Small radiograph": "medical/xray/cr_chest_no_preamble",
    "Dental": "medical/xray/cr_dental_modality_lut.dcm",
    "Mammogram": "medical/xray/mg_spot_12bit.dcm",
    "Memorial": "photo/hdr/memorial.hdr",
    "St Fagans": "photo/hdr/st_fagans_interior_1k.hdr",
    "Venice": "photo/hdr/venice_sunset_1k.hdr",
    "Desk": "photo/exr/Desk.exr",
    "Garden": "photo/exr/Garden.exr",
    "Candle": "photo/exr/CandleGlass.exr",
}
FIRST = "First picture"
BASELINES = {
    "`clahe`": ("clahe", {}),
    "`clahe`, 0.03": ("clahe", {"clip_limit": 0.03}),
    "`local_laplacian`": ("local_laplacian", {}),
    "`asinh`": ("asinh", {}),
    "`volumetric`": ("volumetric", {}),
}
# The first picture must reach this spot contrast in every tissue, and in bone.
LEAST, LEAST_BONE = {Kind.CT: 1.0, Kind.MR: 1.1, Kind.RADIOGRAPH: 1.4}, 0.9


def reproduce(images):
    scans = {
        name: _spot_contrasts(image) for name, image in images.items() if image.kind is not Kind.RADIANCE
    }
    scenes = {name: _tmqi_scores(image) for name, image in images.items() if image.kind is Kind.RADIANCE}
    first = {name: scores[FIRST] for name, scores in scans.items()}

    def reaches(name):
        least = LEAST.get(images[name].kind, 1)
        return all(c.spot >= (LEAST_BONE if t == "bone" else least) for t, c in first[name].tissues.items())

    def beats(method):
        return {
            name: _geometric_mean(first[name]) > _geometric_mean(scores[method])
            for name, scores in scans.items()
        }

    claims = [
        Claim(
            "Every tissue shows as in its own window, or better",
            "Spot contrast is at least 1 for CT (bone 0.9), 1.1 for MR and 1.4 for radiographs",
            {name: reaches(name) for name in first},
        ),
        Claim(
            "Noise is lifted no more than spots",
            "In every tissue",
            {name: all(c.noise <= c.spot for c in found.tissues.values()) for name, found in first.items()},
        ),
        Claim(
            "Tissue is not clipped, and greys keep their order",
            "At most 2 % is clipped, and the order is at least 0.7",
            {name: found.clipped <= 0.02 and found.order >= 0.7 for name, found in first.items()},
        ),
        *(
            Claim(
                f"Spots are plainer than with {method}", "By the geometric mean over tissues", beats(method)
            )
            for method in BASELINES
        ),
    ]
    rows = [row for name, scores in scans.items() for row in _rows(name, scores)]
    rows += [_row(name, "TMQI", found, "{:.3f}".format) for name, found in scenes.items()]
    if scenes:
        means = {method: np.mean([found[method] for found in scenes.values()]) for method in _columns()}
        rows.append(_row("All scenes", "mean TMQI", means, "{:.3f}".format))
    return Findings(claims, {"comparison": rows})


def _columns():
    return FIRST, "Left pane", *BASELINES


def _apply_methods(image):
    methods = {FIRST: (None, {}), "Left pane": ("linear", {})} | BASELINES
    return {name: tonescope.apply(image, operator, **given) for name, (operator, given) in methods.items()}


def _spot_contrasts(image):
    plane_index = PlaneIndex(0, 0, image.extent[1] // 2)
    return {
        name: spot_contrast(image, result.recipe, plane_index)
        for name, result in _apply_methods(image).items()
    }


def _tmqi_scores(image):
    return {name: result.metrics()["tmqi"] for name, result in _apply_methods(image).items()}


def _geometric_mean(found, part=0):
    return math.prod(contrast[part] for contrast in found.tissues.values()) ** (1 / len(found.tissues))


def _rows(name, scores):
    for tissue in scores[FIRST].tissues:
        spots = {method: found.tissues[tissue].spot for method, found in scores.items()}
        yield _row(name, tissue, spots, "{:.2f}".format)
        name = ""
    yield {"File": "", "Figure": "noise; clipped; order"} | {
        method: f"{_geometric_mean(found, 1):.1f}; {found.clipped:.0%}; {found.order:.2f}".replace("%", " %")
        for method, found in scores.items()
    }


def _row(name, figure, values, text):
    """Format one row of the comparison, with its best figure in bold."""
    best = text(max(values.values()))
    cells = {
        method: f"**{best}**" if text(value) == best else text(value) for method, value in values.items()
    }
    return {"File": name, "Figure": figure} | cells
