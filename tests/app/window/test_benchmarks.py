"""The benchmark command keeps working. No time is judged here."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.benchmarks import __main__ as command
from tests.benchmarks import report, summary
from tests.docs.markers import ROOT, replace_block


def measure_rows(*arguments):
    """Run the benchmark at a tiny size, and return each row's cells by its name."""
    words = [sys.executable, "-m", "tests.benchmarks", "--scale", "0.002", *arguments]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(words, cwd=ROOT, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    lines = [line.split("|")[1:-1] for line in done.stdout.decode().splitlines() if line.startswith("| ")]
    return {name.strip(): [cell.strip() for cell in cells] for name, *cells in lines}


def is_judged(cells):
    return cells[4] in ("met", "missed")


def test_an_operator_is_measured_beside_its_peer():
    pytest.importorskip("cv2", reason="needs the bench extra")
    assert is_judged(measure_rows("operators:retinex")["`retinex`"])


def test_the_window_is_driven_and_started():
    rows = measure_rows("window:phase", "startup:empty", "--only", "blender")
    assert is_judged(rows["`phase`: blender"])
    assert is_judged(rows["Empty window shown"])


@pytest.mark.parametrize(
    ("measured", "limit", "cells"),
    [
        (3.0, 3, ["3.00×", "at most 3×", "met"]),
        (3.1, 3, ["3.10×", "at most 3×", "missed"]),
        (0.1, 1 / 8, ["10.0× faster", "8× faster", "met"]),
        (0.2, 1 / 8, ["5.00× faster", "8× faster", "missed"]),
    ],
)
def test_a_verdict_follows_from_the_ratio(measured, limit, cells):
    assert list(report.Row("work", measured, 1.0, limit).cells.values())[3:] == cells


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Return a copy of the page, to which the command writes made-up results without measuring anything."""

    def made_up_rows(name, *_):
        times = {"Linear view": "1.00 s", "Processed": "2.00 s", "Settled": "900 ms", "Drafts": "9 of 30"}
        names = "first run", "second run", "loading", "export", "pan", "slice slider", "k slider", "guided"
        rows = [report.Row(f"{name}: {each}", 0.02, 0.001, 1, details=times) for each in names]
        return [*rows, report.Row(f"{name}: gain slider", 0.009, details=times | {"Settled": "1.20 s"})]

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(command, "_run_case", made_up_rows)
    monkeypatch.setattr(summary, "PAGE", Path(shutil.copy(summary.PAGE, tmp_path)))
    return summary.PAGE


def test_writing_replaces_only_the_table_and_the_rest_is_printed(page):
    before = page.read_text("utf-8")
    outcome = CliRunner().invoke(command.main, ["--write"], catch_exceptions=False)
    after = page.read_text("utf-8")
    assert outcome.exit_code == 0 and "| missed " in outcome.stdout and "| missed " not in after
    assert "| Slider, to the next picture | 9.00 to 20.0 ms |" in after
    assert "| Drafts among those pictures | 18 of 60 |" in after
    assert "| Slider, to the exact picture | 900 ms to 1.20 s |" in after
    assert replace_block(after, "benchmark", "") == replace_block(before, "benchmark", "")
    assert re.findall(r"^\|[^|]*", after, re.MULTILINE) == re.findall(r"^\|[^|]*", before, re.MULTILINE)


def test_nothing_is_written_after_a_failed_case(page, monkeypatch):
    before = page.read_text("utf-8")
    monkeypatch.setattr(command, "_run_case", lambda *_: None)
    assert CliRunner().invoke(command.main, ["--write"], catch_exceptions=False).exit_code == 1
    assert page.read_text("utf-8") == before


@pytest.mark.parametrize("arguments", ["window", "window:phase", "--scale 0.5", "--only pan"])
def test_a_partial_run_is_never_written(arguments):
    outcome = CliRunner().invoke(command.main, [*arguments.split(), "--write"])
    assert outcome.exit_code == 2 and "whole groups at full size" in outcome.output
