"""SEG-Y lines, cubes and gathers."""

import os
import struct
import sys

import numpy as np
import pytest

from tests.core.formats.grids.gis_files import CROSSLINES, CUBE, INLINES, TRACES, segy
from tests.core.formats.grids.samples import gaps_as_nan, read, refused
from tonescope import formats
from tonescope.data.geometry import Space

NUMBERS = {189: INLINES, 193: CROSSLINES}
STEPS = np.arange(12)


@pytest.fixture
def opened(tmp_path):
    return lambda *arguments, **options: formats.read(segy(tmp_path / "survey", *arguments, **options))


def noted(image, words):
    return any(words in note for note in image.details.notes)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8])
def test_sample_formats_and_byte_orders(opened, code, order):
    image = opened(fields={**NUMBERS, 109: 100}, code=code, order=order)
    np.testing.assert_array_equal(image.data, CUBE)
    assert (image.value_at((3, 12, 108)), image.valid, image.details.notes) == (CUBE[2, 1, 2], None, ())


@pytest.mark.parametrize("order", [STEPS.reshape(3, 4).T.ravel(), STEPS[::-1], STEPS * 5 % 12])
def test_any_order_of_traces(opened, order):
    image = opened(TRACES[order], {189: INLINES[order], 193: CROSSLINES[order]})
    np.testing.assert_array_equal(image.data, CUBE)


def test_missing_and_dead_traces_are_gaps(opened):
    traces = TRACES[1:] * (STEPS[1:] != 5)[:, None]
    image = opened(traces, {189: INLINES[1:], 193: CROSSLINES[1:], 29: np.where(STEPS[1:] == 5, 2, 1)})
    np.testing.assert_array_equal(
        gaps_as_nan(image), np.where(np.isin(STEPS, (0, 5)).reshape(3, 4), np.nan, CUBE)
    )


@pytest.mark.parametrize(
    ("pair", "text"), [((9, 21), ""), ((5, 21), ""), ((41, 45), "C 7 INLINE BYTES 41-44  X-LINE BYTES 45-48")]
)
def test_line_numbers_in_other_bytes(opened, pair, text):
    image = opened(fields={pair[0]: INLINES, pair[1]: CROSSLINES}, text=text)
    np.testing.assert_array_equal(image.data, CUBE)
    assert noted(image, f"bytes {pair[0]} and {pair[1]}")


@pytest.mark.parametrize("byte", [181, 73])
@pytest.mark.parametrize("degrees", [0, 30, 100, 200])
def test_a_cube_lies_on_the_map(opened, byte, degrees):
    places = 500_000 + 6_000_000j + (25 * CROSSLINES + 12.5j * INLINES) * np.exp(1j * np.radians(degrees))
    fields = {**NUMBERS, byte: 100 * places.real, byte + 4: 100 * places.imag, 71: -100}
    image = opened(fields=fields, binary={3255: 1})
    assert [image.value_at((place.real, place.imag, 4)) for place in places] == TRACES[:, 1].tolist()
    assert image.spacing == pytest.approx((4, 25, 25), rel=1e-3)
    assert image.shape[image.details.first_axis] == len(set(INLINES))
    assert (image.geometry.unit, image.geometry.row_step[1] < 0 < image.geometry.column_step[0]) == (
        "m",
        True,
    )


@pytest.mark.parametrize(
    ("fields", "step", "unit"),
    [
        ({181: 300 * STEPS, 185: 400 * STEPS, 71: -10}, 50, "ft"),
        ({73: 7 + 2 * STEPS, 71: 10, 37: 100 + STEPS, 21: STEPS + 1}, 20, "ft"),
        ({77: 3600 + STEPS, 89: 2}, 111_195 / 3600, "m"),
        ({189: 5 + STEPS, 193: 9 + STEPS // 2}, 1, None),
        ({181: 100 * STEPS**2}, 1, None),
    ],
    ids=["midpoints", "stack with offsets", "arc seconds", "through a survey", "uneven"],
)
def test_a_line_runs_downwards(opened, fields, step, unit):
    image = opened(fields=fields | {109: 1005, 215: -10}, binary={3217: 2000, 3255: 2})
    np.testing.assert_array_equal(image.data, TRACES.T)
    assert (image.geometry.space, image.geometry.spacing_units) == (Space.SECTION, ("ms", unit))
    assert (image.spacing, image.geometry.position([0, 1, 0])[1]) == (pytest.approx((2, step)), 102.5)
    assert not noted(image, "prestack")


@pytest.mark.parametrize(
    "fields",
    [
        {189: 1 + STEPS // 6, 193: 1 + STEPS // 3 % 2, 37: STEPS % 3},
        {9: 1 + STEPS // 4, 13: STEPS % 4, 21: STEPS // 4 + STEPS % 4, 37: 50 * (STEPS % 4)},
        {9: 1, 21: 1 + STEPS, 37: STEPS, 73: 5, 81: 5 + STEPS},
    ],
    ids=["bins", "shots", "one shot"],
)
def test_gathers_are_not_passed_off_as_a_stack(opened, fields):
    image = opened(fields=fields)
    np.testing.assert_array_equal(image.data, TRACES.T)
    assert noted(image, "prestack gathers")


def test_traces_with_different_delays_share_an_axis(opened):
    image = opened(TRACES[:2], {109: [8, 0]})
    expected = [[np.nan, np.nan, *TRACES[0]], [*TRACES[1], np.nan, np.nan]]
    np.testing.assert_array_equal(gaps_as_nan(image).T, expected)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("DOMAIN: DEPTH", "depth"),
        ("FINAL PSDM", "depth"),
        ("PSDM SCALED TO TIME", "time"),
        ("WATER DEPTH 9 M", "time"),
        ("WATER DEPTH SECTION", "time"),
        ("PSDM, RECORDED AT 2 MS, DEPTH STEP 4 M", "depth"),
        ("DEPTH VOLUME STRETCHED TO TIME", "time"),
    ],
)
def test_depth_or_time(opened, text, name):
    image = opened(text=f"C 1 {text}", binary={3255: 1})
    assert image.geometry.axes[2][:2] == (name, {"depth": "m", "time": "ms"}[name])


def test_the_sample_interval(opened):
    assert opened(fields={117: 500}, binary={3217: 0}).spacing[0] == 0.5
    assert opened(binary={3217: 40_000}).spacing[0] == 40
    assert noted(opened(fields={117: 500}), "its traces say 500")
    assert noted(opened(binary={3217: 0}), "no sample interval")


def test_revision_2_with_an_extended_text_header(opened):
    binary = {3501: b"\2\0", 3505: 1, 3221: 0, 3269: struct.pack(">I", 5), 3273: struct.pack(">d", 62.5)}
    image = opened(binary=binary, more=b"@" * 3200)
    np.testing.assert_array_equal(image.data, CUBE)
    assert image.spacing[0] == 0.0625


def test_a_cube_opens_where_it_has_signal(opened):
    assert opened(TRACES * [0, 0, 0, 0, 1]).details.first_slice == 4


def test_zero_is_mid_grey_for_amplitudes_alone(opened):
    assert [window.level for window in opened(TRACES + 9).windows] == [0]
    assert opened(TRACES + 1500).windows == ()


def test_ieee_floats_labelled_as_ibm(opened):
    traces = np.sin(np.arange(600.0)).reshape(12, 50)
    assert noted(opened(traces, binary={3225: 1}), "look like IEEE")
    assert opened(traces, code=1).details.notes == ()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"code": 4}, "fixed point with gain are not supported"),
        ({"binary": {3221: 4}}, "not all as long"),
        ({"fields": {115: 5 + STEPS % 2}}, "not all as long"),
        ({"binary": {3501: b"\2\0", 3509: 1}}, "extended trace headers"),
        ({"binary": {3501: b"\2\0", 3513: struct.pack(">Q", 13)}}, "cut off: it holds 12 of its 13"),
        ({"binary": {3505: 65535}}, "unstated number"),
    ],
)
def test_refusals(tmp_path, options, cause):
    with refused(cause):
        formats.read(segy(tmp_path / "a.sgy", **options))


def test_cut_off(tmp_path):
    with refused("cut off: it holds 11 whole traces"):
        read(tmp_path, segy(tmp_path / "a").read_bytes()[:-3], "a.sgy")


def test_a_name_that_is_not_utf_8(tmp_path):
    try:
        path = segy(tmp_path / os.fsdecode(b"lev\xe9.sgy"))
    except (OSError, UnicodeError):
        pytest.skip("this file system does not allow the name")
    np.testing.assert_array_equal(formats.read(path).data, CUBE)


def test_the_missing_extra_is_named(opened, monkeypatch):
    monkeypatch.setitem(sys.modules, "segyio", None)
    with refused("needs the 'segy' extra"):
        opened()
