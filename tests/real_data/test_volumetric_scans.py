"""Volumetric windowing on real scans."""

import numpy as np
import pytest

import tonescope
from tests.reference.volumetric import volumetric
from tonescope.data.planes import PlaneIndex
from tonescope.pipeline.render import render

SCANS = ("mr/brain_t1.nii.gz", "mr/thigh_t1_series", "pet/per_slice_rescale", "ct/body_3mm_int16.nii.gz")


@pytest.mark.parametrize("name", SCANS)
def test_the_first_picture_has_tissue_near_mid_grey_and_little_burnt_out(real_file, name):
    image = tonescope.read(real_file("medical", name))
    result = tonescope.apply(image, "volumetric")
    tissue = result.display[image.data > image.data.mean()]
    assert 0.35 < np.median(tissue) < 0.65
    assert np.mean(tissue == 1) < 0.03
    for axis in (1, 2):
        plane_index = PlaneIndex(0, axis, image.shape[axis] // 2)
        assert np.array_equal(
            render(image, result.recipe, plane_index).display, plane_index.of(image, result.display)
        )


def test_a_block_of_brain_matches_the_reference(real_file):
    block = tonescope.read(real_file("medical/mr/brain_t1.nii.gz")).data[90:102, ::2, :70]
    values = tonescope.apply(block, "volumetric", preset="paper").values
    assert np.mean(np.abs(values - volumetric(block)) > 1e-4) <= 0.001


def test_a_signed_map_does_not_open_flat(real_file):
    image = tonescope.read(real_file("medical", "ct", "enhanced_ct_2frames.dcm"))
    result = tonescope.apply(image)
    assert result.operator == "pyramid"
    assert np.ptp(np.percentile(result.display[image.data > -1000], [2, 98])) > 0.5
