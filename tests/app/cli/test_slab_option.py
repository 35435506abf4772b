import json
import os
from pathlib import Path

import numpy as np
import pytest

import tonescope
from tests.app.cli.test_snippets import assert_repeated
from tests.core.export.images import job_of, write_series
from tonescope.data.planes import PlaneIndex
from tonescope_app.cli.batch import local
from tonescope_app.cli.batch.task import process

VALUES = "--operator", "linear", "--content", "values"


@pytest.fixture
def series(run):
    return tonescope.read(write_series(Path("ct")))


def test_the_slab_lies_across_the_exported_planes(run, series):
    assert (
        "It is a slab: maximum of 7 mm."
        in run("apply", "ct", "-o", "a.npy", "--slab", "max=7", *VALUES).output
    )
    assert np.array_equal(np.load("a.npy"), tonescope.slab(series, 7).data)
    run("apply", "ct", "-o", "b.npy", "--slab", "min=3", "--plane", "x=2", *VALUES)
    assert np.array_equal(np.load("b.npy"), tonescope.slab(series, 3, "min", "x").data[..., 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20", "takes MODE=THICKNESS"),
        ("mip=20", "one of max, min, mean"),
        ("max=thick", "not 'thick'"),
        ("max=-1", "above 0"),
    ],
)
def test_a_malformed_slab_is_refused(run, text, cause):
    assert cause in run("apply", "ct", "-o", "a.npy", "--slab", text, code=2).output


def test_measure_scores_the_slab(run, series):
    (found,) = json.loads(run("measure", "ct", "--operator", "linear", "--slab", "max=7", "--json").stdout)
    assert found["slab"]["mode"] == "max"
    assert found["metrics"] == pytest.approx(tonescope.apply(tonescope.slab(series, 7), "linear").metrics())


def test_a_batch_tells_one_slab_from_another(run, series, monkeypatch):
    monkeypatch.setattr(local, "run", lambda tasks, jobs: ((task, process(task)) for task in tasks))
    words = "batch", "ct", "-o", "out", "--format", "npy", *VALUES
    assert "1 written" in run(*words, "--slab", "max=7").output
    assert np.array_equal(np.load(next(Path("out").glob("*.npy"))), tonescope.slab(series, 7).data)
    assert "1 skipped" in run(*words, "--slab", "max=7.0").output
    for other in (["--slab", "max=8"], ["--slab", "min=7"], []):
        assert "was not made with these settings" in run(*words, *other, code=1).output


@pytest.mark.skipif(os.name == "nt", reason="the command is split as a POSIX shell would")
def test_copied_commands_repeat_the_slab(run, series):
    image = tonescope.slab(series.with_nodata("<-900"), 10 / 3, "mean", "y")
    assert_repeated(run, job_of(image, plane_index=PlaneIndex(0, 1, 3)), ".png")
