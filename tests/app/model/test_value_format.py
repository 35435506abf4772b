"""Values get the digits that their data supports."""

import dataclasses

import numpy as np
import pytest

from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Details, Image, Kind
from tonescope.data.planes import PlaneIndex
from tonescope.data.suv import Suv
from tonescope.measure.regions import RegionStatistics
from tonescope_app.model.formatting import position_text
from tonescope_app.model.value_format import ValueFormat


def format_of(dtype, kind, unit=None, **details):
    image = Image(np.zeros((2, 2), dtype), kind=kind, unit=unit)
    return ValueFormat.of(dataclasses.replace(image, details=Details(**details)))


CT = format_of("f4", Kind.CT, "HU")
PET = format_of("f4", Kind.SCAN, "Bq/ml", decimals=2, suv=Suv(3e-4))
GRID = format_of("f4", Kind.GRID, "nT")


@pytest.mark.parametrize(
    ("values", "value", "text"),
    [
        (CT, 13.1251, "13 HU"),
        (CT, -0.3, "0 HU"),
        (format_of("u2", Kind.MR), 231.3333, "231"),
        (format_of("f4", Kind.MR, decimals=1), -91.20879, "-91.2"),
        (format_of("f4", Kind.MR, "mm2/s", decimals=6), 0.00123400001, "0.001234 mm2/s"),
        (format_of("f4", Kind.MR), 0.00123456, "0.0012346"),
        (GRID, 50123.45, "50123.45 nT"),
        (GRID, 1.234567e-5, "1.234567e-05 nT"),
        (format_of("f4", Kind.RADIANCE), 0.0001234567, "0.0001234567"),
        (PET, 8333.337, "8333 Bq/ml  SUV 2.50"),
        (format_of("f4", Kind.SCAN, "g/ml", suv=Suv(1)), 2.3456, "SUV 2.35"),
        (format_of("f4", Kind.SCAN, "g/ml", suv=Suv(1, "SUVlbm")), 2.3456, "SUVlbm 2.35"),
    ],
)
def test_a_readout(values, value, text):
    assert values.readout(value) == text


def test_a_position_is_never_minus_zero():
    placed = Geometry(np.array([[-0.01, 5, 2]]), *np.eye(3)[[1, 0]], Space.PATIENT, "mm")
    image = Image(np.zeros((2, 2)), geometry=placed)
    assert position_text(image, PlaneIndex(), (0, 0)) == "x 0.0  y 5.0  z 2.0 mm"


def test_a_mean_has_one_decimal_more_than_a_sample():
    region = RegionStatistics(1, 9, 13.1251, 4.5678, -2.2, 30.6)
    assert CT.region_lines(region) == ["Mean 13.1 HU  SD 4.6", "Min -2  Max 31"]
    assert GRID.region_lines(region) == ["Mean 13.13 nT  SD 4.57", "Min -2.2  Max 30.6"]


def test_a_window_is_shown_round_unless_it_was_typed_finer():
    assert CT.window(412.3456, 13.1251) == "W 412  L 13"
    assert CT.window(0.5, 39.25) == "W 0.5  L 39.25"
    assert GRID.window(0.00123456, 0.0123456) == "W 0.001235  L 0.012346"
    assert PET.window(5 / 3e-4, 2.5 / 3e-4) == "SUV 0 to 5  (0 to 16667 Bq/ml)"


def test_a_colour_bar_is_marked_in_suv():
    assert [PET.tick(value, 16667, named=value > 0) for value in (0, 16667)] == ["0", "SUV 5"]
    assert CT.tick(79.54, 80, named=True) == "80 HU"


@pytest.mark.parametrize("values", [CT, PET, GRID])
def test_rounding_hardly_moves_a_window_of_any_width(values):
    random = np.random.default_rng(1)
    for width in (10 ** random.uniform(-8, 8, 200)).tolist():
        level = random.uniform(-3, 3) * width
        assert values.rounded_window(width, level) == pytest.approx((width, level), rel=0, abs=0.1 * width)
    assert CT.rounded_window(255, 127.5) == (255, 127.5)
