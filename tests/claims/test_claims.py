"""Runs the command on generated data, and its measurements on cases whose answer is known."""

import re

import numpy as np
import pytest
from click.testing import CliRunner

from tests.claims import __main__ as command
from tests.claims import bartz, kovesi, maitre, retinex, volume_mode
from tests.claims.edges import largest_fall, rising_edge
from tests.claims.flicker import phantom
from tests.claims.linear_programme import EPSILON, Level
from tests.claims.report import Claim, format_columns
from tests.core.scenes import colour_scene, scene
from tests.docs.markers import replace_block
from tests.reference import retinex as reference
from tonescope.measure.slopes import slope_shares

GENERATED = {
    "maitre": (1000 * np.log1p(scene((72, 80)))).astype(np.uint16),
    "bartz": (300 * np.log1p([scene((24, 20), seed) for seed in range(4)])).astype(np.uint16),
    "kovesi": scene((64, 72)),
    "retinex": colour_scene((40, 48)),
    "wang-kang": colour_scene((40, 48)),
    "first-picture": np.log1p(scene((128, 128))),
    "volume-mode": np.log1p([scene((128, 128), seed) for seed in range(2)]),
}


def blank_tables(page, name):
    """Return the text `page` with a placeholder for each table of one paper."""
    for marker in re.findall(rf"<!-- (claims: {name} \w+) -->", page):
        page = replace_block(page, marker, "unfilled")
    return page


@pytest.mark.parametrize("name", command.PAPERS)
def test_the_command_fills_every_table_of_a_paper_and_nothing_else(name, tmp_path, monkeypatch):
    blank = blank_tables("".join(page.read_text("utf-8") for page in command.PAGES), name)
    (tmp_path / "claims.md").write_text(blank, "utf-8")
    np.save(tmp_path / "image.npy", GENERATED[name])
    files = {"Absent": "medical/mr/brain_t1.nii.gz", "Generated": "image.npy"}
    monkeypatch.setenv("TONESCOPE_TEST_DATA", str(tmp_path))
    monkeypatch.setattr(command, "PAGES", [tmp_path / "claims.md"])
    monkeypatch.setattr(command.PAPERS[name], "FILES", files)
    monkeypatch.setattr(maitre, "WINDOWS", 1)
    monkeypatch.setattr(volume_mode, "phantom", lambda: phantom(4, 96))
    monkeypatch.setattr(retinex, "SECONDS", {(64, 80, 1): {8: (2, 1)}})
    result = CliRunner().invoke(command.main, [name, "--write"], catch_exceptions=False)
    written = (tmp_path / "claims.md").read_text("utf-8")
    assert result.exit_code == 0
    assert "Generated" in result.stdout and "Absent" not in result.stdout
    assert "Skipped Absent: medical/mr/brain_t1.nii.gz cannot be fetched" in result.stderr
    assert "unfilled" in blank and "unfilled" not in written
    assert not re.search(r"\bnan\b", result.stdout)
    assert blank_tables(written, name) == blank


@pytest.mark.parametrize(("folder", "named"), [("", "TONESCOPE_TEST_DATA"), ("absent", "head_tilt_uneven")])
def test_missing_files_are_named(folder, named):
    result = CliRunner().invoke(command.main, ["bartz"], env={"TONESCOPE_TEST_DATA": folder})
    assert result.exit_code == 1 and named in result.output


@pytest.mark.parametrize(
    ("passes", "verdict"),
    [
        ((True, True), "**Holds**: 2 of 2"),
        ((True, False), "**Holds in part**: 1 of 2. Fails: b"),
        ((False, False), "**Does not hold**: 0 of 2"),
        ((), "**Not tested**: no case"),
    ],
)
def test_a_verdict_is_counted_from_its_cases(passes, verdict):
    assert Claim("", "", dict(zip("ab", passes, strict=False))).verdict == verdict


def test_figures_are_ranges_over_the_cases():
    rows = {"a": {"Ours": 3.0, "Theirs": 1.01}, "b": {"Ours": 2.0, "Theirs": 1.02}}
    assert format_columns(rows, "Ours", "Theirs", unit=" %") == "Ours: 2.0 to 3.0 %; Theirs: 1.0 %"


def test_only_a_profile_that_turns_back_has_a_fall():
    assert largest_fall(rising_edge(40, 1)) == largest_fall(rising_edge(40, 8)) == 0
    assert largest_fall(np.array([2.0, 1, 0, 9, 8, 8])) == 2


def level(s, d, c):
    return Level(*(np.array([row], float) for row in (s, d, c, (4, 4))))


def test_the_programme_stops_at_the_steepest_slope_allowed():
    pair = level(s=(0.49, 0.51), d=(-0.02, 0.02), c=(0.5, 0.5))
    best = pair.solve_exactly()
    assert np.abs(best).sum() == pytest.approx(5 * 0.02 + EPSILON)
    assert slope_shares(pair.s, pair.c + best)[:3] == (0, 0, 0)


def test_a_reversal_that_the_band_cannot_mend_is_infeasible():
    pair = level(s=(0.49, 0.51), d=(-0.001, 0.001), c=(0.52, 0.48))
    assert pair.solve_exactly() is None
    assert pair.least_slack() == pytest.approx(0.75 * 0.02 + 0.04 - 0.008)


def test_entropy_and_contrast_of_two_slices():
    volume = np.array([[[0, 0]], [[3, 3]]])
    assert bartz.entropy_and_contrast(volume, None) == (1, 9)
    assert bartz.entropy_and_contrast(volume, volume > 0) == (0, 0)


def test_travel_is_the_farthest_that_a_peak_gets():
    planes = [-np.abs(np.arange(20.0) - peak)[None] for peak in (5, 9, 6)]
    assert kovesi.travel(planes, np.array([0]), np.array([3])).tolist() == [4]


def test_the_printed_pyramid_nears_a_wide_surround():
    y = scene((48, 64)).astype(np.float64)
    assert np.allclose(retinex.printed_pyramid(y, 32, 1), reference.surround(y, 32), rtol=0.003)
