"""XYZ tables: their columns, and the lattice that their points lie on."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.core.formats.grids.samples import (
    TEXTS,
    VALUES,
    assert_survey,
    gaps_as_nan,
    lines,
    points,
    read,
    refused,
)
from tonescope import formats


def table(heading, row, rows=None):
    return heading + "".join(row.format(*point, n=n) + "\n" for n, point in enumerate(rows or points()))


@pytest.mark.parametrize(
    ("heading", "row", "lengths", "unit"),
    [
        ("X,Y,Z\n", "{0},{1},{2}", None, None),
        ("lat lon anomaly\n", "{1} {0} {2}", "degree", None),
        ("/ Easting (m)  Northing (m)  TMI (nT)\n/======\nLine 10\n", "{0} {1} {2}", "m", "nT"),
        ("x;y;g\nkm;km;mGal\n", "{0};{1};{2};", "km", "mGal"),
        (",x,y,z\n", "{n},{0},{1},{2}", None, None),
        ("mag [nT]\tY_UTM\tX_UTM\n", "{2}\t{1}\t{0}", None, "nT"),
        ('"site","x","y","z"\n', '"a, {n}","{0}","{1}","{2}"', None, None),
        ("id|a|b|c\n", "{n}|{0}|{1}|{2}", None, None),
        ("4 3\n", "{0} {1} {2} # node {n}", None, None),
        ("lon lat x y z\n", "1.{n} 2.{n} {0} {1} {2}", None, None),
    ],
)
def test_headings(tmp_path, heading, row, lengths, unit):
    image = read(tmp_path, table(heading, row))
    assert_survey(image)
    assert (image.geometry.unit, image.unit, image.crs) == (lengths, unit, None)


def test_quoted_decimal_commas(tmp_path):
    assert_survey(read(tmp_path, table("x,y,z\n", '"{0}","{1}","{2}"').replace(".", ",")))


@pytest.mark.parametrize("gap", ["", "NaN", "*", "NA", "#N/A", "-99999"])
def test_marked_gaps(tmp_path, gap):
    assert_survey(read(tmp_path, table("", "{0},{1},{2}", [(1020.5, 5010.25, gap), *points()])))


def test_a_wide_margin_of_empty_values_keeps_its_place(tmp_path):
    rows = [(x, y, "" if y < 25 else x + y) for y in range(30) for x in range(30)]
    image = read(tmp_path, table("x,y,z\n", "{0},{1},{2}", rows))
    assert (image.shape, image.valid.sum(), image.value_at((3, 27))) == ((30, 30), 150, 30)


def test_words_among_the_points_are_counted(tmp_path):
    image = read(tmp_path, lines(points()[:4]) + "Line 20\n# note\n" + lines(points()[3:]) + "End of file\n")
    assert_survey(image)
    assert image.details.notes == ("Lines of text among the points were skipped: 2.",)


def test_columns_of_values_are_series(tmp_path):
    image = read(tmp_path, table("x y mag count\n", "{0} {1} {2} {n}"))
    assert_survey(image)
    listed = formats.listing(tmp_path / "grid").series
    assert [(series.id, series.description) for series in listed] == [("3", "mag"), ("4", "count")]
    assert listed[1].preview().data[2, 3] == formats.read(tmp_path / "grid", "count").data[2, 3] == 10
    with refused("it has mag, count"):
        formats.read(tmp_path / "grid", "depth")


@given(st.integers(0, 999), st.sampled_from([0, 0, 0.2, 17, -30, 44]), st.sampled_from([1, 1.5, 4]))
def test_shuffled_rounded_and_rotated_points(tmp_path_factory, seed, degrees, aspect):
    random = np.random.default_rng(seed)
    rows, columns = np.indices(random.integers(8, 60, 2)).reshape(2, -1)
    kept = random.permutation(len(rows))[: len(rows) * 4 // 5]
    places = 140 - 30j + (columns + 1j * aspect * rows)[kept] / 120 * np.exp(1j * np.radians(degrees))
    content = lines(zip(places.real.round(4), places.imag.round(4), kept, strict=True))
    image = read(tmp_path_factory.mktemp("xyz"), content)
    assert image.spacing == pytest.approx((aspect / 120, 1 / 120), rel=2e-3)
    assert np.count_nonzero(image.valid) == len(kept)
    assert [image.value_at((place.real, place.imag)) for place in places[:20]] == kept[:20].tolist()


def test_an_empty_column_and_a_narrow_corridor(tmp_path):
    image = read(tmp_path, lines(point for point in points() if point[0] != 1040.5))
    np.testing.assert_array_equal(gaps_as_nan(image), VALUES * [1, 1, np.nan, 1])
    image = read(tmp_path, lines((at + across, at, across) for at in range(100) for across in range(4)))
    assert (image.shape, image.value_at((52, 50))) == ((100, 103), 2)


@pytest.mark.parametrize("count", [5, 50, 3000])
@pytest.mark.parametrize("decimals", [0, 6])
def test_scattered_points_are_refused(tmp_path, count, decimals):
    with refused(r"scattered.*not a grid"):
        read(tmp_path, lines(np.random.default_rng(2).uniform(0, 5000, (count, 3)).round(decimals)))


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("1000.5 5000.25 3", r"different values for the point \(1000.5, 5000.25\)"),
        ("1000.5 50", "line 12 has 2 fields"),
        ("1020.5 5010.25 1 234.5", "line 12 has 4 fields"),
        ("1020.5 5010.25 12nT", "line 12 has '12nT'"),
        ("nan 5010.25 1", "line 12 has no coordinates"),
        ("1e300 5010.25 1", "too large"),
        ("1027.3 5010.25 1", "not a grid"),
    ],
)
def test_a_bad_row_is_named(tmp_path, last, cause):
    with refused(cause):
        read(tmp_path, TEXTS["xyz"] + last)


@pytest.mark.parametrize("content", ["Dear reader,\nthis is prose.\n" * 300, "1 2\n3 4\n", "\n" * 9000])
def test_other_text_is_no_grid(tmp_path, content):
    with refused("not an image, scan or grid"):
        read(tmp_path, content)


@pytest.mark.parametrize("row", ['"{0:,}";{1};{2}', "{0:,.0f}\t{1}\t{2}", "{0};{1};1.234,5", "1 000,5;2;3"])
def test_thousands_separators_are_named(tmp_path, row):
    with refused(r"line 1 has .* thousands separators"):
        read(tmp_path, table("", row))


@pytest.mark.parametrize("first", ["#REF!", "about 1000"])
def test_a_damaged_first_row_is_not_dropped_in_silence(tmp_path, first):
    image = read(tmp_path, table("x,y,z\n", "{0},{1},{2}").replace("1000.5", first, 1))
    assert image.details.notes[0].startswith("Line 2 has numbers")


@pytest.mark.parametrize("title", ["Grid of 4 x 3 nodes at 20 m", "#points 11\n#grid", "Block 7 2020"])
def test_a_title_with_numbers(tmp_path, title):
    assert_survey(read(tmp_path, f"{title}\n{TEXTS['xyz']}"))


@pytest.mark.parametrize("value", ["(1.5)", "1.5-", "<0.5"])
@pytest.mark.parametrize("station", [True, False])
def test_a_column_of_decorated_numbers_is_refused_and_not_passed_over(tmp_path, value, station):
    rows = ["Station,East,North,TMI", *(f"{at},{at % 3},{at // 3},{value}" for at in range(9))]
    with refused(re.escape(f"line 2 has '{value}' in place of a number")):
        read(tmp_path, "\n".join(row if station else row.partition(",")[2] for row in rows))


def test_a_few_lines_of_numbers_make_no_grid(tmp_path):
    with refused("not an image, scan or grid"):
        read(tmp_path, "".join(f"Section\nof a report\n{n} 2 3\n" for n in range(9)))
    with refused("in one place"):
        read(tmp_path, "1 2 3\n" * 5)
