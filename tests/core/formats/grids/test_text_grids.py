"""ESRI, Surfer, GXF and ZMap text, and what all text grids share."""

import re

import numpy as np
import pytest

from tests.core.formats.grids.samples import (
    TEXTS,
    VALUES,
    assert_survey,
    filled,
    gaps_as_nan,
    gxf,
    lines,
    read,
    refused,
)
from tonescope.formats.grids.common import text
from tonescope.runtime.progress import Cancelled, Monitor, watched


def separated(separator):
    return lambda content: re.sub(r"(?<!,) ", separator, content) if "@" not in content else content


def decimal_commas(content):
    return content.replace(",", ";").replace(".", ",")


SAVED = {
    "as it is": str.encode,
    **{code: lambda content, code=code: content.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32")},
    **{code: lambda content, code=code: content.encode(code) for code in ("utf-16-le", "utf-16-be")},
    "title": lambda content: "Levé magnétique, 1998\n\n" + content,
    "title in a code page": lambda content: ("Levé 2 µT\n" + content).encode("cp1252"),
    "comment": lambda content: "# made on 3 4 2020\n" + content,
    "CR LF": lambda content: content.replace("\n", "\r\n"),
    "CR": lambda content: content.replace("\n", "\r"),
    "empty lines": lambda content: content.replace("\n", "\n\n"),
    "padded": lambda content: "  " + content.replace("\n", " \t\n  "),
    "no last line end": str.rstrip,
    "DOS end": lambda content: content + "\x1a",
    "upper case": str.upper,
    "lower case": str.lower,
    "tabs": separated("\t"),
    "commas": separated(","),
    "commas and spaces": separated(", "),
    "semicolons": separated(";"),
    "decimal commas": decimal_commas,
    "semicolons and decimal commas": lambda content: separated(";")(decimal_commas(content)),
    "typographic": lambda content: content.replace("-", "\u2212").replace(" ", "\xa0"),
    "Fortran exponent": lambda content: content.replace("10.25", "1.025D+01"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", TEXTS)
def test_however_it_was_saved(tmp_path, kind, saved):
    assert_survey(read(tmp_path, SAVED[saved](TEXTS[kind]), "съёмка 磁気.txt"))


@pytest.mark.parametrize("kind", ["esri", "surfer", "gxf", "zmap"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda content: content.rstrip().rpartition(" ")[0], "cut off: it holds 11 of"),
        (lambda content: content + "7\n", "more than the"),
        (lambda content: content.replace("10.25", "1O.25"), r"line \d+ has '1O.25'"),
        (lambda content: content.replace("10.25", "1_0.25"), r"line \d+ has '1_0.25'"),
        (lambda content: content.replace("10.25", "1,010.25"), "more than the"),
    ],
)
def test_a_wrong_body_is_named(tmp_path, kind, change, cause):
    with refused(cause):
        read(tmp_path, change(TEXTS[kind]))


def large(separator=" ", line_end="\n"):
    values = np.random.default_rng(1).integers(-9000, 9000, (150, 300)) / 8
    header = "ncols 300\nnrows 150\nxllcenter 0\nyllcenter 0\ncellsize 2\n"
    return values, header + lines(values).replace(" ", separator).replace("\n", line_end)


@pytest.mark.parametrize("separators", [(" ", "\n"), (" ", " "), (",", ","), ("\t", "\r\n")])
def test_no_number_is_split_between_chunks(tmp_path, separators):
    values, content = large(*separators)
    assert len(content) > 4 * text.CHUNK_SIZE
    image = read(tmp_path, content)
    np.testing.assert_array_equal(image.data, values)
    assert image.value_at((-0.9, -0.9)) == values[-1, 0]


def test_a_late_fault_has_its_line_number(tmp_path):
    with refused("line 156 has 'end'"):
        read(tmp_path, large()[1] + "end\n")


def test_progress_and_cancellation(tmp_path):
    fractions = []

    def note(label, fraction):
        fractions.append(fraction)
        monitor.cancelled = len(fractions) == 3

    monitor = Monitor(note)
    with watched(monitor), pytest.raises(Cancelled):
        read(tmp_path, large()[1])
    assert 0 < fractions[0] < fractions[1] < fractions[2] < 1


def test_the_marker_stays_in_the_data_and_can_be_cleared(tmp_path):
    image = read(tmp_path, TEXTS["esri"])
    assert image.data[1, 1] == image.nodata == -1.5
    assert image.with_nodata(None).valid is None
    np.testing.assert_array_equal(image.with_nodata(image.nodata).valid, image.valid)


def test_a_huge_marker_matches_whatever_its_digits(tmp_path):
    content = TEXTS["esri"].replace("value -1.5", "value -3.4028234663852886e+38").replace("-1.5", "-3.4e38")
    assert_survey(read(tmp_path, content))


@pytest.mark.parametrize("marker", ["-99999", "-9999.0", "-1e32", "1e30", "-3.4e38"])
def test_an_undeclared_marker_is_guessed_with_a_note(tmp_path, marker):
    image = read(tmp_path, TEXTS["esri"].replace("NODATA_value -1.5\n", "").replace("-1.5", marker))
    assert_survey(image)
    assert image.nodata == float(marker)
    assert "does not declare" in image.details.notes[0]


@pytest.mark.parametrize("body", ["-9999 -9990 -8000 -10", "1e30 2e30 3e30 5e30", "-9999 -9999 -9999 -9999"])
def test_values_that_only_look_like_markers_stay(tmp_path, body):
    image = read(tmp_path, f"ncols 2\nnrows 2\n{body}\n")
    assert image.valid is None
    assert image.geometry is None
    assert "no usable georeferencing" in image.details.notes[0]


@pytest.mark.parametrize(
    ("prj", "crs", "unit"),
    [
        ("EPSG:2227", "EPSG:2227", "ft"),
        ("Projection UTM\nZone 10\nDatum NAD83\nUnits METERS\nParameters\n", "EPSG:26910", "m"),
        (
            'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],'
            'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]',
            "EPSG:4326",
            "degree",
        ),
        ("PROJCS[", None, None),
    ],
)
def test_prj_sidecars(tmp_path, capfd, prj, crs, unit):
    (tmp_path / "grid.PRJ").write_text(prj, "utf-16")
    image = read(tmp_path, TEXTS["esri"], "grid.asc")
    assert (image.crs, image.geometry.unit) == (crs, unit)
    assert len(image.details.files) == 1 + bool(crs)
    assert len(image.details.notes) == (crs is None)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("sense", "stored"),
    [
        (1, lambda north_up: north_up[::-1]),
        (-1, lambda north_up: north_up[::-1].T),
        (2, lambda north_up: north_up.T),
        (-2, lambda north_up: north_up),
        (3, lambda north_up: north_up[:, ::-1]),
        (-3, lambda north_up: north_up[:, ::-1].T),
        (4, lambda north_up: north_up[::-1, ::-1].T),
        (-4, lambda north_up: north_up[::-1, ::-1]),
    ],
)
def test_gxf_senses(tmp_path, sense, stored):
    table = stored(filled(-1e32))
    steps = (20, 10) if table.shape == (3, 4) else (10, 20)
    assert_survey(
        read(tmp_path, gxf(lines(table), shape=table.shape, steps=steps, extra=f"#SENSE\n{sense}\n"))
    )


@pytest.mark.parametrize(("line", "unit"), [("0.5 3", None), ('0.5,3,"nT"', "nT"), ("0,5 3,0 nT/m", "nT/m")])
def test_gxf_masks_and_then_scales(tmp_path, line, unit):
    image = read(tmp_path, gxf(lines(filled(-1e32, (VALUES - 3) * 2)[::-1]), extra=f"#TRANSFORM\n{line}\n"))
    assert_survey(image)
    assert (image.unit, image.nodata) == (unit, image.data[1, 1])


def test_gxf_base_90(tmp_path):
    body = '%%%&&%!!\n$ a comment\n""%)\n&\'\n""%\'!!~~%(\n'
    image = read(tmp_path, gxf(body, extra="#GTYPE\n2\n#TRANSFORM\n0.5 -1\n"))
    stored = np.array([[np.nan, np.nan, 8099, 3], [92, 92, 92, 92], [0, 1, 90, np.nan]])
    np.testing.assert_array_equal(gaps_as_nan(image), stored * 0.5 - 1)


@pytest.mark.parametrize(
    ("body", "cause"), [('""""""~~~~~~%%%%%%', "more than"), ("%%%%%%", "cut off"), ('"' * 60, "repeat")]
)
def test_gxf_bad_repeats(tmp_path, body, cause):
    with refused(cause):
        read(tmp_path, gxf(body, extra="#GTYPE\n6\n"))


@pytest.mark.parametrize(("name", "found"), [("NAD27 / UTM zone 13N", "EPSG:26713"), ("mine", "-104.25")])
def test_gxf_projection(tmp_path, name, found):
    extra = (
        f'#UNIT_LENGTH\nm,1\n#MAP_PROJECTION\n"{name}"\nNAD27,6378206.4,0.08227185422,0\n'
        '"Transverse Mercator",0,\\\n-104.25,0.9996,500000,0\n'
    )
    image = read(tmp_path, gxf(lines(filled(0)), extra=extra))
    assert found in image.crs
    assert image.geometry.unit == "m"


@pytest.mark.parametrize(
    "body", ["-10.50-20.25\n300.00-999.0\n", "-10.50-20.25300.00-999.0\n", " -1050 -2025\n 30000  -999\n"]
)
def test_zmap_fields_that_touch_or_imply_their_point(tmp_path, body):
    image = read(tmp_path, f"@a,GRID,2\n6,,-999,2,1\n2,2,0,10,0,10\n0,0,0\n@\n{body}")
    np.testing.assert_array_equal(gaps_as_nan(image), [[-10.5, 300], [-20.25, np.nan]])


def test_a_zmap_file_from_gdal_gets_a_warning(tmp_path):
    assert read(tmp_path, TEXTS["zmap"]).details.notes == ()
    assert "half a cell" in read(tmp_path, "! File created by GDAL.\n" + TEXTS["zmap"]).details.notes[0]
