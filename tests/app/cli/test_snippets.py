import os
import shlex
from pathlib import Path

import numpy as np
import pytest

import tonescope
from tests.core.export.images import job_of, noise, write_grid, write_series
from tonescope.data.layout import Orientation
from tonescope.data.planes import PlaneIndex
from tonescope.display.style import Style
from tonescope.export import ExportJob, export
from tonescope.export.snippets import as_command, as_python
from tonescope.operators.framework.registry import NAMES
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope.samples import SAMPLES

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the commands are split as a POSIX shell would")


def assert_repeated(run, job, suffix):
    export(job, f"job{suffix}")
    run(*shlex.split(as_command(job, f"command{suffix}"))[1:])
    exec(as_python(job, f"python{suffix}"), {})
    for name in ("command", "python"):
        assert Path(name + suffix).read_bytes() == Path("job" + suffix).read_bytes()


@pytest.mark.parametrize("operator", NAMES)
def test_every_operator_is_repeated(run, operator):
    np.save("it's $(a) 図.npy", noise(20, 24))
    image = tonescope.read("it's $(a) 図.npy")
    assert_repeated(run, ExportJob(image, resolve(image, OperatorRequest(operator, "paper"))), ".npy")


def test_series_plane_style_and_turn_are_repeated(run):
    write_series(Path("ct/a"))
    write_series(Path("ct/b"), (0, 1, 5), SeriesInstanceUID="1.2.4")
    style = Style(low=0.1, colour_map="heat", invert=True, shade=True, azimuth=1 / 3, gap_colour="#102030")
    job = job_of(
        tonescope.read("ct", "1.2.4"),
        style=style,
        plane_index=PlaneIndex(0, 2, 3),
        orientation=Orientation(3, True),
        depth=16,
    )
    assert_repeated(run, job, ".png")


@pytest.mark.parametrize("nodata", [None, float(noise(40, 50)[20, 20]), f"<={noise(40, 50)[20, 20]}"])
@pytest.mark.parametrize("content", ["values", "coloured", "sequence"])
def test_a_chosen_no_data_value_and_content_are_repeated(run, nodata, content):
    image = tonescope.read(write_grid(Path("g.tif")))
    assert "nodata" not in as_command(job_of(image)) + as_python(job_of(image))
    recipe = resolve(
        image := image.with_nodata(nodata),
        OperatorRequest("phase", parameters={"wavelength": 30, "anchor": 17}),
    )
    assert_repeated(run, ExportJob(image, recipe, content=content, wavelengths=(30.0, 10 / 3)), ".tif")


def test_the_key_of_a_sample_is_no_series_of_the_file_that_replaces_it():
    job = job_of(SAMPLES[-1].load())
    for snippet in (as_command(job), as_python(job)):
        assert "INPUT" in snippet and "series" not in snippet
