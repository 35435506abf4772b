"""The command on generated data, and its instruments on cases whose answer is known."""

import numpy as np
import pytest
from click.testing import CliRunner

from tests.claims import __main__ as command
from tests.claims import bartz, kovesi, maitre, retinex
from tests.claims.edges import largest_fall, rising
from tests.claims.programme import EPSILON, Level
from tests.claims.report import Claim, rewritten
from tests.core.scenes import colour_scene, scene
from tests.reference import retinex as reference
from tonescope.measure.slopes import slope_shares

GENERATED = {
    "maitre": (1000 * np.log1p(scene((72, 80)))).astype(np.uint16),
    "bartz": (300 * np.log1p([scene((24, 20), seed) for seed in range(4)])).astype(np.uint16),
    "kovesi": scene((64, 72)),
    "retinex": colour_scene((40, 48)),
    "wang-kang": colour_scene((40, 48)),
    "first-picture": np.log1p(scene((128, 128))),
}


@pytest.mark.parametrize("name", command.PAPERS)
def test_the_command_fills_every_table_of_a_paper_and_nothing_else(name, tmp_path, monkeypatch):
    page = command.PAGE.read_text(encoding="utf-8")
    markers = [line[13:-4] for line in page.splitlines() if line.startswith(f"<!-- claims: {name} ")]
    blank = rewritten(page, dict.fromkeys(markers, "unfilled"))
    (tmp_path / "claims.md").write_text(blank, encoding="utf-8")
    np.save(tmp_path / "image.npy", GENERATED[name])
    monkeypatch.setenv("TONESCOPE_TEST_DATA", str(tmp_path))
    monkeypatch.setattr(command, "PAGE", tmp_path / "claims.md")
    monkeypatch.setattr(command.PAPERS[name], "FILES", {"Generated": "image.npy"})
    monkeypatch.setattr(maitre, "WINDOWS", 1)
    monkeypatch.setattr(retinex, "SECONDS", {(64, 80, 1): {8: (2, 1)}})
    result = CliRunner().invoke(command.main, [name, "--write"], catch_exceptions=False)
    written = command.PAGE.read_text(encoding="utf-8")
    assert result.exit_code == 0
    assert "Generated" in result.output and "Generated" in written
    assert "unfilled" not in written and "| nan" not in written
    assert rewritten(written, dict.fromkeys(markers, "unfilled")) == blank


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


def test_only_a_profile_that_turns_back_has_a_fall():
    assert largest_fall(rising(40, 1)) == largest_fall(rising(40, 8)) == 0
    assert largest_fall(np.array([2.0, 1, 0, 9, 8, 8])) == 2


def level(s, d, c):
    return Level(*(np.array([row], float) for row in (s, d, c, (4, 4))))


def test_the_programme_stops_at_the_steepest_slope_allowed():
    pair = level(s=(0.49, 0.51), d=(-0.02, 0.02), c=(0.5, 0.5))
    best = pair.exact()
    assert np.abs(best).sum() == pytest.approx(5 * 0.02 + EPSILON)
    assert slope_shares(pair.s, pair.c + best)[:3] == (0, 0, 0)


def test_a_reversal_that_the_band_cannot_mend_is_infeasible():
    pair = level(s=(0.49, 0.51), d=(-0.001, 0.001), c=(0.52, 0.48))
    assert pair.exact() is None
    assert pair.least_slack() == pytest.approx(0.75 * 0.02 + 0.04 - 0.008)


def test_entropy_and_contrast_of_two_slices():
    volume = np.array([[[0, 0]], [[3, 3]]])
    assert bartz.figures(volume, None) == (1, 9)
    assert bartz.figures(volume, volume > 0) == (0, 0)


def test_travel_is_the_farthest_that_a_peak_gets():
    planes = [-np.abs(np.arange(20.0) - peak)[None] for peak in (5, 9, 6)]
    assert kovesi.travel(planes, np.array([0]), np.array([3])).tolist() == [4]


def test_the_printed_pyramid_nears_a_wide_surround():
    y = scene((48, 64)).astype(np.float64)
    assert np.allclose(retinex.printed_pyramid(y, 32, 1), reference.surround(y, 32), rtol=0.01)
