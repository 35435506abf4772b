"""The benchmark command keeps working. No time is judged here."""

import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from tests.benchmarks import report
from tests.benchmarks.__main__ import GROUPS, main


def rows_of(*arguments):
    """Each row's cells by its name, from a run at a tiny size."""
    command = [sys.executable, "-m", "tests.benchmarks", "--scale", "0.002", *arguments]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(command, cwd=report.PAGE.parents[1], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    lines = [line.split("|")[1:-1] for line in done.stdout.decode().splitlines() if line.startswith("| ")]
    return {name.strip(): [cell.strip() for cell in cells] for name, *cells in lines}


def is_judged(cells):
    return cells[4] in ("met", "missed")


def test_an_operator_is_measured_beside_its_peer():
    pytest.importorskip("cv2", reason="needs the bench extra")
    assert is_judged(rows_of("operators:retinex")["`retinex`"])


def test_the_window_is_driven_and_started():
    rows = rows_of("window:phase", "startup:empty", "--only", "blender")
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


@pytest.mark.parametrize("group", GROUPS)
def test_writing_replaces_one_table_of_the_page(group):
    page = report.PAGE.read_text("utf-8")
    written = report.with_table(report.with_table(page, group, "stale table"), group, "fresh table")
    assert "fresh table" in written and "stale table" not in written
    assert written.count("<!-- end -->") == page.count("<!-- end -->")


@pytest.mark.parametrize("arguments", ["window:phase", "operators --scale 0.5", "window --only pan"])
def test_a_partial_run_is_never_written(arguments):
    outcome = CliRunner().invoke(main, [*arguments.split(), "--write"])
    assert outcome.exit_code == 2 and "whole groups at full size" in outcome.output
