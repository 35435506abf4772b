"""Series that change angle on the command line. A batch takes their parallel stacks."""

import os
from pathlib import Path

import numpy as np
import pytest

import tonescope
from tests.app.cli.test_batch import LINEAR
from tests.app.cli.test_snippets import assert_repeated
from tests.core.export.images import job_of
from tests.core.formats.medical.spine_files import spine, write_multi_frame
from tonescope.data.planes import PlaneIndex
from tonescope_app.cli.batch import local
from tonescope_app.cli.batch.task import process


def test_a_file_without_a_series_still_means_its_largest_stack(run, monkeypatch):
    monkeypatch.setattr(local, "run", lambda tasks, _: ((task, process(task)) for task in tasks))
    write_multi_frame(Path("spine.dcm"), spine(((0, 20), (40, 0))))
    assert "one of 2 parts" in run("batch", "spine.dcm", "-o", "out", *LINEAR, "--format", "npy").output
    assert np.load("out/spine.npy").shape == (3, 12, 10)


@pytest.mark.skipif(os.name == "nt", reason="the command is split as a POSIX shell would")
def test_copied_commands_repeat_one_slice_of_the_joined_series(run):
    image = tonescope.read(write_multi_frame(Path("spine.dcm"), spine(spacings=((2.0, 1.5), (1.6, 1.2)))))
    assert_repeated(run, job_of(image, plane_index=PlaneIndex(4)), ".tif")
