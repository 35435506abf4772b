"""The pyramid operator on real radiographs and CT."""

import numpy as np
import pytest

import tonescope
from tonescope.data.planes import PlaneIndex, Region
from tonescope.filters.blocks import block_means
from tonescope.measure.slopes import Bounds, slope_shares
from tonescope.operators.common.anatomy import preset_by_tissue
from tonescope.operators.framework.source import Source
from tonescope.operators.papers.pyramid import OPERATOR
from tonescope.pipeline.render import render

RADIOGRAPHS = [
    "cr_chest_mono1_15bit.dcm",
    "cr_chest_no_preamble",
    "cr_dental_modality_lut.dcm",
    "mg_spot_12bit.dcm",
]


def contrast(plane):
    """The mean squared difference between neighbours."""
    return sum(np.square(np.diff(plane, axis=axis), dtype=np.float64).mean() for axis in (0, 1))


def texture(display):
    """The mean difference over four pixels, which the edge of a border or a label hardly sways."""
    return np.abs(display[4:] - display[:-4]).mean()


@pytest.mark.parametrize("name", RADIOGRAPHS)
def test_strict_breaks_no_pair_and_keeps_the_papers_contrast(real_file, name):
    image = tonescope.read(real_file("medical/xray", name))
    strict, first = tonescope.apply(image, correction="strict"), tonescope.apply(image)
    paper = tonescope.apply(image, correction="paper").values
    base = tonescope.apply(image, "log").values
    assert slope_shares(base, paper).reversed > 0
    assert slope_shares(base, strict.values)[:3] == slope_shares(base, first.values)[:3] == (0, 0, 0)
    assert contrast(strict.values) >= 0.97 * contrast(paper)
    assert texture(first.display) > 1.3 * texture(tonescope.apply(image, "linear").display)


@pytest.mark.parametrize("step", [2, 4, 8])
def test_a_draft_is_within_three_grey_levels_on_average(real_file, step):
    image = tonescope.read(real_file("medical/xray", RADIOGRAPHS[0]))
    result = tonescope.apply(image)
    draft = render(image, result.recipe, PlaneIndex(), Region.whole(image.shape, step)).display
    assert np.abs(draft - block_means(result.display, step)[0]).mean() < 3 / 255


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        ("ct/head_tilt_uneven", "head"),
        ("codecs/j2k_sign_mismatch.dcm", "head"),
        ("ct/chest_axial_padding.dcm", "chest"),
        ("ct/chest_abdomen_coronal.dcm", "chest"),
        ("ct/abdomen_series_j2k", "abdomen"),
        ("ct/body_3mm_int16.nii.gz", "abdomen"),
    ],
)
def test_a_ct_gets_the_fitting_tissue_curve_even_without_its_label(real_file, name, preset):
    source = Source(tonescope.read(real_file("medical", name)))
    assert OPERATOR.suggest_preset(source, {}) == preset_by_tissue(source) == preset


def test_lung_soft_tissue_and_bone_show_in_one_picture(real_file):
    image = tonescope.read(real_file("medical/ct/chest_axial_padding.dcm"))
    display, medians = tonescope.apply(image).display, []
    for low, high in ((-900, -600), (-130, -70), (10, 80), (300, 900)):
        greys = display[(image.data > low) & (image.data < high)]
        assert greys.std() > 0.03
        medians.append(np.median(greys))
    assert (np.diff([0, *medians, 1]) > 0.08).all()


def test_the_correction_settles_on_every_slice_of_a_head(real_file):
    image = tonescope.read(real_file("medical/ct/head_tilt_uneven"))
    first, base = tonescope.apply(image, mode="slice"), tonescope.apply(image, mode="slice", levels=1)
    bounds = Bounds(*(first.parameters[name] for name in Bounds._fields))
    for before, after, valid in zip(base.values, first.values, image.valid, strict=True):
        assert slope_shares(before, after, valid, bounds=bounds)[:3] == (0, 0, 0)


def test_a_perfusion_map_is_not_washed_out_by_its_far_background(real_file):
    image = tonescope.read(real_file("medical/ct/enhanced_ct_2frames.dcm"))
    greys = tonescope.apply(image, "pyramid").display[image.data > 0]
    assert np.ptp(np.percentile(greys, [5, 95])) > 0.5


@pytest.mark.parametrize("name", ["ct/body_3mm_int16.nii.gz", "ct/head_tilt_uneven", "mr/brain.nrrd"])
def test_volume_mode_reverses_no_pair_across_slices(real_file, name):
    image = tonescope.read(real_file("medical", name))
    base = tonescope.apply(image, mode="slice", levels=1).values
    by_slice, whole = (tonescope.apply(image, mode=mode) for mode in ("slice", "volume"))
    bounds = Bounds(*(whole.parameters[name] for name in Bounds._fields))
    assert slope_shares(base, by_slice.values, image.valid).reversed > 0.002
    assert slope_shares(base, whole.values, image.valid, bounds)[:3] == (0, 0, 0)
