import csv
import json
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import tonescope
from tests.core.export.images import noise, write_grid, write_series
from tonescope.analysis import metrics
from tonescope.export.job import CONTENTS
from tonescope.export.options import parse_style
from tonescope.operators.framework.registry import NAMES, get_operator


@pytest.fixture(autouse=True)
def source(run):
    np.save("in.npy", noise(20, 24))


def imported_by(*words):
    command = [sys.executable, "-X", "importtime", "-m", "tonescope_app", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported_by("--help")
    assert "click" in modules and not modules & {"numpy", "numba", "PySide6", "pyqtgraph"}


def test_no_subcommand_imports_qt():
    commands = ["apply in.npy -o a.png --style colour_map=heat", "info in.npy", "measure in.npy", "operators"]
    script = f"""
import sys, contextlib, tonescope_app.cli as cli
for command in {[*commands, "batch in.npy -o out --operator linear"]}:
    try: cli.main(command.split())
    except SystemExit as end: assert end.code == 0
assert not {{"PySide6", "pyqtgraph"}} & sys.modules.keys()"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_anything_but_a_subcommand_goes_to_the_viewer(run, monkeypatch):
    calls = []
    viewer = types.SimpleNamespace(launch=lambda *arguments: calls.append(arguments) or 3)
    monkeypatch.setitem(sys.modules, "tonescope_app.launch", viewer)
    run(code=3)
    run("--operator", "phase", "in.npy", "--set", "gain=2", "--preset", "paper", code=3)
    run("--sample", "ct", code=3)
    assert calls == [
        ((), None, None, {}, None),
        ((Path("in.npy"),), "phase", "paper", {"gain": "2"}, None),
        ((), None, None, {}, "ct"),
    ]


def test_apply_equals_the_library(run):
    run("apply", "in.npy", "-o", "a.npy", "--operator", "pyramid", "--preset", "paper", "--set", "alpha=2")
    assert np.array_equal(
        np.load("a.npy"), tonescope.apply(noise(20, 24), "pyramid", preset="paper", alpha=2).display
    )


def test_a_default_sequence_equals_the_library(run):
    run("apply", "in.npy", "-o", "a.npy", "--content", "sequence")
    assert np.array_equal(
        np.load("a.npy"), [result.display for result in tonescope.scale_sequence(noise(20, 24))]
    )


def test_apply_says_which_slice_a_picture_holds(run):
    assert (
        "z=2 of 4 slices"
        in run("apply", write_series(Path("ct")), "-o", "a.png", "--operator", "linear").stdout
    )


@pytest.mark.parametrize(
    ("command", "code", "cause"),
    [
        ("aply", 1, "did you mean the command apply"),
        ("apply in.npy", 2, "Missing option"),
        ("apply none.png -o a.png", 1, "none.png: no such file"),
        ("apply in.npy -o in.npy --overwrite --operator linear", 1, "overwrite an input"),
        ("apply in.npy -o a.xyz", 1, "must end in"),
        ("apply in.npy -o a.png --set alpha", 2, "takes KEY=VALUE"),
        ("apply in.npy -o a.png --operator pyramid --set alpha=x", 1, "alpha must be"),
        ("apply in.npy -o a.png --preset none.toml", 1, "none.toml: no such file"),
        ("apply in.npy -o a.png --nodata x", 2, "a number or none"),
        ("apply in.npy -o a.tif --wavelengths 5,-1", 1, "wavelength must be"),
        ("batch in.npy -o out --format bmp", 1, "--format must be"),
        ("batch in.npy -o out --operator sharpen", 1, "no operator 'sharpen'"),
        ("batch in.npy -o in.npy", 1, "Cannot make the folder"),
        ("batch in.npy -o out --jobs 0", 2, "--jobs"),
        ("measure in.npy --operator linear --operator log --set x=1", 1, "no parameter 'x'"),
        ("operators sharpen", 1, "no operator 'sharpen'"),
    ],
)
def test_a_refusal_is_one_line(run, command, code, cause):
    result = run(*command.split(), code=code)
    assert result.stdout == "" and len(result.stderr.splitlines()) == 1 and cause in result.stderr


def test_info_describes_a_grid(run):
    entries = json.loads(run("info", write_grid(Path("g.tif")), "--json").stdout)
    assert (entries["shape"], entries["axes"], entries["crs"]) == ([40, 50], "yx", "EPSG:32610")
    assert (entries["nodata"], entries["invalid_samples"], entries["suggested_operator"]) == (
        -99999,
        40,
        "phase",
    )


def test_info_lists_series_without_the_patient_or_control_codes(run):
    write_series(Path("ct/a"))
    write_series(Path("ct/b"), (0, 1), SeriesInstanceUID="1.2.4", SeriesDescription="red\x07")
    text = run("info", "ct").stdout
    assert "1.2.3" in text and "1.2.4" in text and "Yamada" not in text and "\x07" not in text
    assert json.loads(run("info", "ct", "--series", "1.2.4", "--json").stdout)["shape"] == [2, 8, 9]


def test_measure_prints_the_metrics_in_three_forms(run):
    words = ["measure", "in.npy", "--operator", "linear", "--operator", "pyramid", "--set", "alpha=2"]
    result = tonescope.apply(noise(20, 24), "pyramid", alpha=2)
    expected = metrics.measure(result.image, result.recipe)
    assert json.loads(run(*words, "--json").stdout)[1]["metrics"] == expected
    linear, pyramid = csv.DictReader(run(*words, "--csv").stdout.splitlines())
    assert (linear["psnr"], float(pyramid["entropy"])) == ("", expected["entropy"])
    assert f"{expected['entropy']:.5g}" in run(*words).stdout


def test_help_and_listings_follow_the_declarations(run):
    assert [line.split()[0] for line in run("operators").stdout.splitlines()] == list(NAMES)
    for name in NAMES:
        text = run("operators", name).stdout
        assert all(f"\n{parameter.name}: " in text for parameter in get_operator(name).all_parameters)
    text = run("apply", "--help").stdout
    assert "|".join(CONTENTS) in text and all(field in text for field in vars(parse_style({})[0]))
    assert run("--version").stdout == f"tonescope {tonescope.__version__}\n"
