import numpy as np
import pytest

from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind
from tonescope.data.layout import Orientation, PlaneLayout
from tonescope.data.subject import subject_box

SHAPE = (20, 100, 100)
BODY = np.s_[4:15, 20:60, 30:80]


def bounds(image, axis=0):
    """The first and last row and column of the subject's box."""
    corners = PlaneLayout.of(image, axis).to_plane(subject_box(image, axis, Orientation()))
    return (np.sort(corners, axis=0) + np.array([[0.5], [-0.5]])).T.round(6).tolist()


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=SHAPE)


def test_a_ct_subject_has_its_thin_parts_and_loose_limbs_but_no_couch():
    data = np.full(SHAPE, -1000, np.int16)
    data[BODY] = 40
    data[8, 8:20, 50] = 40  # a nose
    data[4:15, 30:40, 10:20] = 40  # an arm
    data[:, 70:72, 2:98] = 300
    image = Image(data, kind=Kind.CT, geometry=Geometry.from_spacing((5, 3, 3), "mm", slices=20))
    assert bounds(image) == [[8, 59], [10, 79]]
    assert bounds(image, 1) == [[4, 14], [10, 79]]


def test_noise_is_background_and_a_faint_body_round_a_hot_spot_is_not():
    data = np.hypot(noise(1), noise(2))
    data[BODY] += 40
    data[8:10, 30:36, 40:46] = 20_000
    data[0, 90, 5] = 500
    assert bounds(Image(data)) == [[20, 59], [30, 79]]


@pytest.mark.parametrize(
    ("level", "bright", "kind"), [(0, 8, Kind.OTHER), (100, 200, Kind.MR), (40, 900, Kind.CT)]
)
def test_a_volume_without_background_is_all_subject(level, bright, kind):
    data = level + noise()
    data[BODY] += bright
    assert bounds(Image(data, kind=kind)) == [[0, 99], [0, 99]]


def test_a_survey_is_bounded_by_its_gaps_alone():
    data = np.full(SHAPE, np.nan)
    data[:, 10:90, 5:95] = 0
    data[BODY] = 100
    assert bounds(Image(data, kind=Kind.GRID)) == [[10, 89], [5, 94]]


def test_a_blank_volume_is_all_subject():
    for value in (0, np.nan):
        assert bounds(Image(np.full((2, 3, 5), value))) == [[0, 2], [0, 4]]


@pytest.mark.parametrize("seed", range(4))
def test_a_sampled_volume_loses_none_of_its_subject_in_any_frame(seed):
    rng = np.random.default_rng(seed)
    data = np.zeros((2, 4, 300, 400), np.uint8)
    starts = rng.integers(10, 150, (2, 2))
    for frame, (top, left) in enumerate(starts):
        data[frame, :, top : top + 90, left : left + 90] = 200
    first, last = np.transpose(bounds(Image(data, has_frames=True)))
    slack = np.array([starts.min(axis=0) - first, last - starts.max(axis=0) - 89])
    assert ((slack >= 0) & (slack < 4)).all()
