"""The built-in samples."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tonescope.data.colour import luminance
from tonescope.data.image import Kind
from tonescope.samples import SAMPLES, ct, radiograph, scene, survey


@pytest.fixture(scope="module")
def images():
    return {sample.key: sample.load() for sample in SAMPLES}


def test_each_sample_says_what_it_is(images):
    for sample in SAMPLES:
        details = images[sample.key].details
        assert (details.format, details.series, details.name) == ("sample", sample.key, sample.title)
        assert (
            details.synthetic == sample.synthetic == (sample.key in ("radiograph", "ct", "survey", "scene"))
        )
    kinds = Kind.RADIOGRAPH, Kind.CT, Kind.GRID, Kind.RADIANCE, Kind.MR, Kind.CT, Kind.MR
    assert tuple(image.kind for image in images.values()) == kinds


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, tonescope.samples; print(*{'scipy', 'numba', 'pydicom', 'nibabel'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.mark.parametrize(
    ("generate", "shape"),
    [(radiograph, (301, 299)), (survey, (301, 299)), (scene, (301, 299)), (ct, (5, 31, 400))],
)
def test_any_shape_gives_the_same_values_on_any_number_of_cores(generate, shape, monkeypatch):
    first = generate(shape)
    monkeypatch.setattr("tonescope.runtime.threads.CORES", 7)
    assert first.shape == shape
    assert_array_equal(generate(shape).data, first.data)


def test_the_radiograph_has_dark_lungs_and_a_wedge_of_even_steps(images):
    at = images["radiograph"].value_at
    assert at((120, 180)) < at((235, 260)) < at((200, 260))
    steps = np.diff([at((14 + 20 * step, 426)) for step in range(8)])
    assert steps == pytest.approx([1430] * 7, abs=150)


@pytest.mark.parametrize(
    ("place", "density"),
    [((0, -170, -150), -1000), ((-70, -60, -280), 95), ((48, -24, -199), 190), ((0, -12, -5), -1000)],
    ids=["air", "liver on the right", "ventricle on the left", "trachea"],
)
def test_ct_anatomy_lies_in_patient_coordinates(images, place, density):
    assert images["ct"].value_at(place) == pytest.approx(density, abs=35)


def test_ct_is_padded(images):
    image = images["ct"]
    assert image.data.dtype == np.int16
    assert_array_equal(image.valid, image.data != -2000)


def test_the_survey_has_gaps_and_strong_anomalies_on_its_base(images):
    image = images["survey"]
    assert 0.05 < 1 - image.valid.mean() < 0.3
    assert np.nanmedian(image.data) == pytest.approx(55_000, abs=200)
    assert np.nanmax(image.data) > 56_000
    assert image.spacing == pytest.approx((40, 40))


def test_the_scene_spans_five_orders_of_magnitude(images):
    light = luminance(images["scene"].data)
    assert light.max() > 1e5 * light.min() > 0
