"""A batch's workers and the archives that they unpack."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.app.cli.test_batch import LINEAR
from tests.core.formats.test_archives import pgm, zipped
from tonescope.formats import unpacking
from tonescope_app.cli.batch import local


def test_a_worker_unpacks_an_archive_once_and_within_the_folder_that_it_is_given(run, tmp_path, monkeypatch):
    Path("a.zip").write_bytes(zipped({f"{value}.pgm": pgm(value) for value in range(3)}))
    (given := tmp_path / "given").mkdir()
    folders, add = [], unpacking.Unpacked.add
    monkeypatch.setattr(unpacking.Unpacked, "add", lambda *args: folders.append(args[2]) or add(*args))
    monkeypatch.setattr(tempfile, "tempdir", tempfile.tempdir)
    monkeypatch.setattr(local, "signal", SimpleNamespace(signal=lambda *_: None, SIGINT=0, SIG_IGN=0))

    def in_one_worker(tasks, _):
        waiting, outcomes = list(tasks), []

        def receive():
            if not waiting:
                raise EOFError
            return waiting.pop(0)

        local._serve(SimpleNamespace(recv=receive, send=outcomes.append), str(given))
        yield from zip(tasks, outcomes, strict=True)

    monkeypatch.setattr(local, "run", in_one_worker)
    assert "3 written" in run("batch", "a.zip", "-o", "out", *LINEAR).output
    _for_the_search, for_the_worker = folders
    assert for_the_worker.is_relative_to(given)


def test_the_workers_folder_goes_when_they_are_killed(tmp_path, monkeypatch):
    def start(workers, temporary):
        Path(temporary, "unpacked").touch()
        raise KeyboardInterrupt

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(local, "_start", start)
    with pytest.raises(KeyboardInterrupt):
        next(local.run([None], 1))
    assert not any(tmp_path.iterdir())
