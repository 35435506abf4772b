"""Plain matrices in text, and how they are told from tables."""

import io

import numpy as np
import pytest

from tests.core.formats.grids.samples import read, refused

RANDOM = np.random.default_rng(5)
ROWS, COLUMNS = np.indices((14, 12))
WARM = (20 + 9 * np.exp(-((ROWS - 5) ** 2 + (COLUMNS - 7) ** 2) / 9) + RANDOM.random((14, 12)) / 9).round(2)


def text(values, separator=",", style="%.2f", **options):
    np.savetxt(stream := io.StringIO(), values, style, separator, **options)
    return stream.getvalue()


def prefixed(labels, content):
    return "".join(f"{label}{line}\n" for label, line in zip(labels, content.splitlines(), strict=False))


@pytest.mark.parametrize(
    "content",
    [
        text(WARM),
        text(WARM, " ", "%.18e", header="temperature in C", footer="end"),
        text(WARM, "\t").replace(".", ",").replace("\n", "\t\r\n").encode("utf-16"),
        text(WARM, ";", newline=";\n").replace(".", ",") + ";" * 12 + "\n",
        text(WARM, "", "%16.7e"),
        text(WARM, ", ", '"%.2f"'),
        "[Settings]\nImageWidth=12\nEmissivity;0,95\n\n[Data]\n" + text(WARM, ";").replace(".", ","),
        "File:,a.jpg\n\n" + prefixed(["Frame 1,", *"," * 13], text(WARM)),
        ",".join(map(str, range(12))) + "\n" + text(WARM),
        "," + ",".join(map(str, range(12))) + "\n" + prefixed((f"{n}," for n in range(14)), text(WARM)),
        '"",'
        + ",".join(f'"V{n}"' for n in range(12))
        + "\n"
        + prefixed((f'"{n}",' for n in range(14)), text(WARM)),
        text(np.block([[0, 400 + 5 * COLUMNS[0]], [ROWS[:, :1] / 4, WARM]]), "\t"),
        text(WARM, newline="\r\r\n"),
    ],
    ids=range(13),
)
def test_ways_of_writing(tmp_path, content):
    image = read(tmp_path, content)
    np.testing.assert_array_equal(image.data, WARM)
    assert (image.details.format, image.geometry) == ("Text matrix", None)
    assert "plain matrix" in image.details.notes[0]


@pytest.mark.parametrize(
    "values",
    [
        ROWS * 12 + COLUMNS,
        ROWS * COLUMNS,
        ROWS,
        COLUMNS,
        0 * ROWS,
        np.eye(9),
        (ROWS + COLUMNS) % 2,
        RANDOM.integers(0, 256, (40, 30)),
        RANDOM.poisson(0.3, (40, 30)),
        RANDOM.normal(size=(5, 4)),
        RANDOM.normal(size=(200, 16)),
        RANDOM.lognormal(0, 2, (30, 40)),
        np.exp(-((ROWS - 7.0) ** 2 + (COLUMNS - 9) ** 2) / 4),
        np.sin(COLUMNS / 2 - 1) * (1 + ROWS / 99),
        np.pad(WARM, 3),
        np.where(ROWS > 2 * COLUMNS, -9999, WARM),
        np.where(ROWS > 2 * COLUMNS, np.nan, WARM),
        RANDOM.random((3, 4000)),
    ],
    ids=range(18),
)
def test_kinds_of_picture(tmp_path, values):
    np.testing.assert_array_equal(read(tmp_path, text(values, " ", "%.18e")).data, values)


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A"])
def test_gaps(tmp_path, gap):
    marked = np.where((ROWS == COLUMNS) | ((ROWS == 2) & (COLUMNS == 11)), np.nan, WARM)
    np.testing.assert_array_equal(read(tmp_path, text(marked).replace("nan", gap)).data, marked)


def test_equal_blocks_are_frames(tmp_path):
    image = read(tmp_path, text(WARM, header="slice") + text(WARM + 1, header="slice"))
    assert image.has_frames
    np.testing.assert_allclose(image.data, [WARM, WARM + 1])


@pytest.mark.parametrize(
    ("last", "cause"), [("1,2,3,4,5", "line 15 has 5 fields"), ("1," * 11 + "2C", "line 15 has '2C'")]
)
def test_a_bad_row_is_named(tmp_path, last, cause):
    with refused(cause):
        read(tmp_path, text(WARM) + last)


def test_a_damaged_first_row_is_no_heading(tmp_path):
    with refused(r"line 1 has '\(2\)'"):
        read(tmp_path, "1," * 11 + "(2)\n" + text(WARM))


@pytest.mark.parametrize("channels", [2, 40])
@pytest.mark.parametrize(("origin", "step"), [((5e5, 7e6), 10), ((135, -25), 1e-4), ((0, 0), 10)])
@pytest.mark.parametrize("numbered", [False, True])
def test_survey_lines_are_no_matrix(tmp_path, channels, origin, step, numbered):
    line, along = np.divmod(np.arange(180), 60)
    places = origin + step * (np.column_stack([along, 20 * line]) + RANDOM.normal(0, 0.05, (180, 2)))
    leading = [1000 + 10 * line, np.arange(180)] if numbered else []
    with refused("not a grid"):
        read(
            tmp_path,
            text(np.column_stack([*leading, places, RANDOM.normal(40, 4, (180, channels))]), style="%.6f"),
        )


@pytest.mark.parametrize("channels", [2, 40])
def test_a_lattice_with_many_columns_stays_a_grid(tmp_path, channels):
    rows = np.column_stack([COLUMNS.ravel(), ROWS.ravel(), *[WARM.ravel()] * channels])
    np.testing.assert_array_equal(read(tmp_path, text(rows)).data, WARM[::-1])


def test_a_table_of_named_quantities_is_no_matrix(tmp_path):
    with refused("not a grid"):
        read(tmp_path, "age,mass,dose,rate,score\n" + text(RANDOM.random((9, 5))))


def test_an_instrument_report_is_no_image(tmp_path):
    settings = [1, 1, 0, 16, 81, 80, 80, 22.1, 0.35, 69, 120, -1.9, 0.5, 3]
    rows = [[n % 10 + 1, n // 10 + 1, *settings[:3], n, *settings[3:], n % 10 * 2.2, 90] for n in range(40)]
    with refused("not an image, scan or grid"):
        read(tmp_path, ".  Protocol name  :  DTI\n" * 30 + text(rows, " "))


def test_column_numbers_are_told_from_a_first_row_that_counts(tmp_path):
    counts = RANDOM.integers(0, 12, (14, 12))
    content = text(np.vstack([np.arange(12), counts]), style="%d")
    np.testing.assert_array_equal(read(tmp_path, content).data, counts)
    distances = np.hypot(ROWS, COLUMNS).round(2)
    np.testing.assert_array_equal(read(tmp_path, text(distances)).data, distances)
