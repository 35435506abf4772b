"""A batch takes the parallel stacks of a series that changes angle, as its records always have."""

from pathlib import Path

import numpy as np

from tests.app.cli.test_batch import LINEAR
from tests.core.formats.medical.spine_files import spine, write_multi_frame
from tonescope_app.cli.batch import local
from tonescope_app.cli.batch.task import process


def test_a_file_without_a_series_still_means_its_largest_stack(run, monkeypatch):
    monkeypatch.setattr(local, "run", lambda tasks, _: ((task, process(task)) for task in tasks))
    write_multi_frame(Path("spine.dcm"), spine(((0, 20), (40, 0))))
    assert "one of 2 parts" in run("batch", "spine.dcm", "-o", "out", *LINEAR, "--format", "npy").output
    assert np.load("out/spine.npy").shape == (3, 12, 10)
