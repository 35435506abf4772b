"""The pyramid on a cine: a steadier gain, and nothing from one frame in another."""

import dataclasses

import numpy as np
import pytest

import tonescope
from tests.claims.edges import largest_fall
from tests.claims.flicker import flicker, phantom
from tests.core.formats.medical import spine_files
from tests.core.operators.test_pyramid import TOLERANCE
from tests.reference import pyramid as reference
from tonescope.data.image import Details, Image, Kind
from tonescope.data.planes import PlaneIndex
from tonescope.measure.slopes import Bounds, slope_shares
from tonescope.operators.framework.modes import has_third_axis
from tonescope.pipeline.render import render

CINE = phantom(9, 64)


def test_a_cine_matches_the_reference():
    data, given = (
        CINE.data[:7, 20:41, 5:28],
        {"alpha": 3, "finest_alpha": 1, "sigma": 0.1, "levels": 4, "curve": 5},
    )
    cine = Image(data, has_frames=True)
    actual = tonescope.apply(cine, "pyramid", preset="paper", mode="volume", correction="guided", **given)
    np.testing.assert_allclose(actual.values, reference.guided_cine(data, **given), atol=TOLERANCE, rtol=0)


def test_a_step_in_noise_gets_no_more_halo_than_frame_by_frame():
    data = np.random.default_rng(0).normal(0.4, 0.01, (5, 128, 128)) + 0.2 * (np.arange(128) >= 64)
    cine, given = Image(data, has_frames=True), {"knots": (0, 0, 1, 1), "curve": 0, "alpha": 3, "sigma": 0.1}
    before, after = (
        255 * largest_fall(tonescope.apply(cine, "pyramid", mode=mode, **given).display.mean(axis=(0, 1)))
        for mode in ("slice", "volume")
    )
    assert after < before + 0.5


def test_the_gain_flickers_less_and_is_as_high():
    before, after = (flicker(CINE, mode=mode) for mode in ("slice", "volume"))
    assert after.of_gain < 0.5 * before.of_gain
    assert after.gain > 0.95 * before.gain
    assert after.of_greys <= before.of_greys


def test_the_gain_of_a_real_cine_flickers_less(real_file):
    cine = tonescope.read(real_file("medical/us/ybr422_jpeg_cine.dcm"))
    before, after = (flicker(cine, mode=mode) for mode in ("slice", "volume"))
    assert after.of_gain < 0.65 * before.of_gain


@pytest.mark.parametrize("correction", ["none", "paper", "strict", "guided"])
def test_a_blank_frame_stays_blank_between_busy_ones(correction):
    data = CINE.data.copy()
    data[4] = 450
    result = tonescope.apply(dataclasses.replace(CINE, data=data), mode="volume", correction=correction)
    assert np.ptp(result.values[4]) < 1e-5 < 0.1 < np.ptp(result.values[3])


def test_a_spot_leaves_no_ghost_in_the_noise_of_the_next_frame():
    data = np.random.default_rng(0).normal(0.5, 0.01, (5, 128, 128)).astype(np.float32)
    spots = (np.indices((128, 128)) % 16 < 4).all(axis=0)
    given = {"mode": "volume", "knots": (0, 0, 1, 1), "curve": 0, "alpha": 3, "sigma": 0.1, "levels": 4}
    without = tonescope.apply(Image(data.copy(), has_frames=True), "pyramid", **given).values
    data[2, spots] += 0.05
    change = tonescope.apply(Image(data, has_frames=True), "pyramid", **given).values - without
    own, ghost = (change[t, spots].mean() - change[t, ~spots].mean() for t in (2, 3))
    assert own > 0.08
    assert abs(ghost) < 0.5 / 255


@pytest.mark.parametrize("correction", ["strict", "guided"])
def test_every_frame_keeps_the_bounds_on_its_slopes(correction):
    result = tonescope.apply(CINE, mode="volume", correction=correction)
    given = result.parameters
    plain = tonescope.apply(CINE, "pyramid", **given | {"levels": 1}).values
    bounds = Bounds(given["beta_min"], given["beta_max"], given["epsilon"])
    for base, output in zip(plain, result.values, strict=True):
        assert slope_shares(base, output, bounds=bounds)[:3] == (0, 0, 0)
    assert np.array_equal(render(CINE, result.recipe, PlaneIndex(5)).display, result.display[5])


@pytest.mark.parametrize(
    ("name", "joined"), [("Trigger {} ms", True), ("Time {}", True), ("TE {} ms", False), ("b {}", False)]
)
def test_only_frames_in_time_are_joined(name, joined):
    image = dataclasses.replace(CINE, details=Details(frame_names=tuple(map(name.format, range(9)))))
    by_slice = tonescope.apply(image, mode="slice")
    by_volume = tonescope.apply(image, **by_slice.parameters | {"mode": "volume"})
    assert tonescope.apply(image).parameters["mode"] == ("volume" if joined else "slice")
    assert np.array_equal(by_slice.display, by_volume.display) != joined


@pytest.mark.parametrize(
    ("changes", "mode"),
    [
        ({}, "volume"),
        ({"details": Details()}, "slice"),
        ({"kind": Kind.OTHER}, "slice"),
        ({"data": CINE.data[:7]}, "slice"),
    ],
)
def test_a_medical_cine_with_a_frame_rate_opens_in_volume_mode(changes, mode):
    assert tonescope.apply(dataclasses.replace(CINE, **changes), "pyramid").parameters["mode"] == mode


def test_the_angled_slices_of_a_spine_are_no_cine(tmp_path):
    spine_files.write_classic(tmp_path, spine_files.spine())
    image = tonescope.read(tmp_path)
    assert image.extent[0] > 1
    assert not has_third_axis(image)
