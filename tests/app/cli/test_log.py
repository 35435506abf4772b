"""Faults of the program on the command line, and the log."""

import logging

import numpy as np
import pytest

from tonescope.runtime import logs
from tonescope_app.cli import main, request
from tonescope_app.cli.batch import local, task


@pytest.fixture
def broken(run, monkeypatch):
    """A file named after a patient, on which the program fails with a message that quotes that name."""

    def resolve(image, settings):
        raise ValueError(f"cannot handle {image.details.name}")

    np.save("Jane Doe.npy", np.eye(4))
    monkeypatch.setattr(request, "resolve", resolve)
    monkeypatch.setattr(local, "run", lambda tasks, jobs: ((each, task.process(each)) for each in tasks))


@pytest.mark.parametrize("words", [("apply", "-o", "a.png"), ("batch", "-o", "out")])
def test_a_fault_is_one_line_and_its_traceback_is_logged_without_the_patient(run, broken, words):
    (line,) = run(*words, "Jane Doe.npy", code=1).stderr.splitlines()
    assert "a fault in Tonescope" in line and str(logs.log_file()) in line
    text = logs.log_file().read_text("utf-8")
    assert "in resolve" in text and "ValueError" in text and "Jane" not in text


@pytest.mark.parametrize("words", [("apply", "--verbose"), ("--verbose", "apply")])
def test_verbose_prints_the_whole_traceback_and_leaves_the_file_anonymous(run, broken, words):
    printed = run(*words, "Jane Doe.npy", "-o", "a.png", code=1).stderr
    assert "Traceback" in printed and "ValueError: cannot handle Jane Doe.npy" in printed
    assert "Jane" not in logs.log_file().read_text("utf-8")
    assert not run("operators").stderr


@pytest.mark.parametrize("command", [(), *((name,) for name in main.commands)])
def test_every_command_takes_verbose(run, command):
    assert "--verbose" in run(*command, "--help").stdout


def test_a_refusal_names_no_file_in_the_log(run):
    assert "fault" not in run("info", "Jane Doe.dcm", code=1).stderr
    assert "Refused" in (text := logs.log_file().read_text("utf-8")) and "Jane" not in text


def test_a_literal_message_is_kept():
    with pytest.raises(RuntimeError) as raised:
        raise RuntimeError("the levels differ")
    assert logs.ErrorReport.of(raised.value).anonymous.endswith("RuntimeError: the levels differ")


def test_the_log_is_bounded(private_settings):
    logs.start_logging()
    for _ in range(100):
        logging.getLogger("tonescope").info("x" * 20_000)
    sizes = [file.stat().st_size for file in private_settings.iterdir()]
    assert len(sizes) == 2 and max(sizes) <= logs.MAX_BYTES


def test_commands_work_where_no_log_can_be_written(run, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TONESCOPE_CONFIG", str(tmp_path / "file" / "settings"))
    assert not run("operators").stderr
