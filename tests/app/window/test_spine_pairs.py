"""A second image beside three planes, and beside or over a series whose slices change angle."""

import nibabel
import numpy as np
import pytest

from tests.app.window.test_three_planes import CONTROL
from tests.core.formats.medical.spine_files import spine, write_classic
from tonescope.data.planes import PlaneIndex
from tonescope.filters.resampling import resample
from tonescope.formats import read
from tonescope.measure.across_images import statistics_under
from tonescope_app.controllers.second_image import Placement

SLICES = spine(spacings=((2.0, 1.5), (1.6, 1.2)))


@pytest.fixture
def heights(tmp_path):
    """An axial volume round the spine, whose values are their own z."""
    z = np.arange(-20, 130, 2, dtype=np.float32)
    affine = nibabel.affines.from_matvec(np.diag([-2, -2, 2]), [27, 6, -20])
    nibabel.save(nibabel.Nifti1Image(np.tile(z, (31, 31, 1)), affine), tmp_path / "heights.nii")
    return tmp_path / "heights.nii"


def compare(user, path):
    user.backend.second.open_paths([path], Placement.COMPARE)
    return user.settle()


def test_an_overlay_is_read_in_the_plane_of_each_slice(tmp_path, heights):
    base, second = read(write_classic(tmp_path / "spine", SLICES)), read(heights)
    for frame in (0, 4, 7):
        values = resample(second, 0, base, PlaneIndex(frame))
        assert values[9, 3] == pytest.approx(SLICES[frame].world(9, 3)[2], abs=1e-3)
        region = statistics_under(second, 0, base, PlaneIndex(frame), [(2, 2), (9, 7)], ellipse=False)
        assert region.mean == pytest.approx(SLICES[frame].world(5.5, 4.5)[2], abs=1)


def test_a_spine_and_a_volume_scroll_together(show, tmp_path, heights):
    user = compare(show(write_classic(tmp_path / "spine", SLICES) / "6", "linear"), heights)
    user.wheel(user.right, -1)
    assert user.settle().rows.states[0].frame == 7
    assert (user.rows.states[1].index[0], user.rows.tilt) == ((72 + 20) / 2, 4)
    volume = user["pane:second:compressed"]
    user.wheel(volume, 8)
    assert user.settle().rows.unmatched  # between two discs
    user.wheel(volume, 10)
    assert (user.settle().rows.states[0].frame, user.rows.unmatched) == (4, ())


def test_linked_rows_of_three_planes_keep_one_scale_whichever_leads(show, tmp_path, heights):
    nibabel.save(nibabel.load(heights).slicer[5:25, 5:25, 20:50], tmp_path / "part.nii")
    user = compare(show(heights, "linear").command("three planes"), tmp_path / "part.nii")
    panes = [user[f"pane:{row}compressed{slot}"] for row in ("", "second:") for slot in ("", ":2", ":3")]
    scale = panes[0].viewport.scale
    for pane in (panes[1], panes[5]):
        assert [each.viewport.scale for each in panes] == pytest.approx([scale] * 6)
        user.wheel(pane, 1, CONTROL)
        user.settle()
        scale *= 1.2
    assert [each.viewport.scale for each in panes] == pytest.approx([scale] * 6)
