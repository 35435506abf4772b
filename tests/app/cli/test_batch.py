import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest

import tonescope
from tests.core.export.images import noise, write_series
from tests.core.formats.medical.dicom_files import write_dicom
from tonescope.pipeline.presets import save_preset
from tonescope_app.cli.batch import local

LINEAR = ("--format", "npy", "--operator", "linear")
BATCH = [sys.executable, "-m", "tonescope_app", "batch"]
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")


def save(path, seed=0, shape=(6, 7)):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("wb") as file:
        np.save(file, noise(*shape, seed=seed))


def outputs():
    return sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("*.npy"))


def is_result_of(output, source, **parameters):
    return np.array_equal(
        np.load(output), tonescope.apply(tonescope.read(source), "linear", **parameters).display
    )


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def many(count=40):
    for index in range(count):
        save(f"in/{index:02}.npy", index, (20, 64, 64))
    return count


def test_folders_give_their_files_and_series_and_bad_files_are_listed(run):
    save("in/deep/a.npy")
    write_series(Path("in/ct"))
    write_series(Path("in/ct/more"), (0, 1), SeriesInstanceUID="1.2.4")
    for view in ("pa", "lateral"):
        write_dicom(
            Path(f"in/{view}.dcm"), noise(4, 5).astype(np.uint16), Modality="CR", SeriesInstanceUID="1.2.5"
        )
    Path("in/cut.dcm").write_bytes(Path("in/pa.dcm").read_bytes()[:-9])
    Path("in/empty.png").touch()
    Path("in/notes.txt").write_text("no image")
    result = run("batch", "in", "missing.tif", "in/deep/a.npy", "-o", "out", *LINEAR, code=1)
    assert outputs() == ["a.npy", "ct.npy", "ct/more.npy", "lateral.npy", "pa.npy"]
    assert is_result_of("out/ct.npy", "in/ct") and is_result_of("out/ct/more.npy", "in/ct/more")
    failures = result.stderr.splitlines()
    assert all(
        name in line for name, line in zip(("cut.dcm", "empty.png", "missing.tif"), failures, strict=True)
    )
    assert "5 written, 0 skipped as finished, 3 failed; ignored 1 other file." in result.stdout


def test_series_in_one_folder_are_told_apart_by_modality(run):
    write_series(Path("in"))
    for file in write_series(Path("mr"), SeriesInstanceUID="1.2.4", Modality="MR").iterdir():
        file.rename(f"in/mr{file.name}")
    run("batch", "in", "-o", "out", *LINEAR, "--jobs", 1)
    assert outputs() == ["in-CT.npy", "in-MR.npy"]


def test_no_two_inputs_share_a_name_in_one_run_or_across_runs(run):
    sources = ["a/x.npy", "b/X.npy", "c/x.npy", "d/x.npy"]
    for seed, source in enumerate(sources):
        save(source, seed)
    run("batch", *sources[:3], "-o", "out", *LINEAR, "--jobs", 1)
    assert "1 written, 3 skipped" in run("batch", *reversed(sources), "-o", "out", *LINEAR).stdout
    for output, source in zip(("x", "X-npy", "x-2", "x-3"), sources, strict=True):
        assert is_result_of(f"out/{output}.npy", source)


def test_a_second_run_does_only_what_is_missing_even_after_a_move(run):
    save("old/in/a.npy")
    save("old/in/b.npy")
    run("batch", "old/in", "-o", "old/out", *LINEAR, "--jobs", 1)
    shutil.move("old", "new")
    Path("new/out/b.npy").unlink()
    assert "1 written, 1 skipped" in run("batch", "new/in", "-o", "new/out", *LINEAR).stdout


def test_outputs_of_other_settings_are_neither_skipped_nor_replaced_unasked(run):
    save("a.npy")
    run("batch", "a.npy", "-o", "out", *LINEAR)
    other = ("batch", "a.npy", "-o", "out", *LINEAR, "--set", "window=5")
    assert "not made with these settings" in run(*other, code=1).stderr
    assert is_result_of("out/a.npy", "a.npy")
    run(*other, "--overwrite")
    assert is_result_of("out/a.npy", "a.npy", window=5) and "1 skipped" in run(*other).stdout


def test_outputs_beside_the_inputs_neither_replace_them_nor_become_inputs(run):
    save("out/a.npy")
    for _ in range(2):
        run("batch", "out", "-o", "out", *LINEAR, "--overwrite")
    assert outputs() == ["a-npy.npy", "a.npy"] and np.array_equal(np.load("out/a.npy"), noise(6, 7))


@posix
def test_an_interrupt_is_clean_and_the_next_run_finishes(run):
    count = many()
    command = [*BATCH, "in", "-o", "out", *LINEAR, "--jobs", "1"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True
    ) as batch:
        wait_for(outputs)
        os.killpg(batch.pid, signal.SIGINT)
        assert batch.stderr.read().strip() == b"tonescope: Interrupted"
    assert batch.returncode == 130 and 0 < (done := len(outputs())) < count
    assert not list(Path("out").glob(".*.part"))
    assert f"{count - done} written, {done} skipped" in run("batch", "in", "-o", "out", *LINEAR).stdout


@posix
def test_a_dead_process_costs_one_image(run):
    count = many()
    command = [*BATCH, "in", "-o", "out", *LINEAR, "--jobs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as batch:
        wait_for(outputs)
        (worker,) = (p for p in psutil.Process(batch.pid).children() if "spawn_main" in " ".join(p.cmdline()))
        worker.kill()
        printed, errors = batch.communicate()
    assert batch.returncode == 1 and "its process died" in errors
    assert f"{count - 1} written, 0 skipped as finished, 1 failed" in printed


def test_a_cluster_finishes_although_a_worker_is_killed(run):
    distributed = pytest.importorskip("distributed")
    count = many()
    Path("in/bad.png").touch()
    # The workers have settings of their own, so the preset must travel with the tasks.
    save_preset("mine", tonescope.apply(noise(4, 5), "linear", window=50, level=90).recipe)
    with ExitStack() as stack:

        def start(role, *words):
            command = [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{role}",
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0", *words]
            settings = os.environ | {"TONESCOPE_CONFIG": "elsewhere", "DASK_TEMPORARY_DIRECTORY": "dask"}
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, env=settings))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        alone = ("--scheduler-file", "scheduler.json", "--no-nanny", "--nthreads", "1")
        workers = [start("worker", *alone) for _ in range(2)]
        client = stack.enter_context(distributed.Client(scheduler_file="scheduler.json"))
        client.wait_for_workers(2, timeout=300)
        command = [*BATCH, "in", "-o", "out", "--format", "npy", "--preset", "mine"]
        command += ["--scheduler", client.scheduler.address]
        batch = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        )
        stack.callback(batch.kill)
        wait_for(outputs)
        workers[0].kill()
        assert len(outputs()) < count
        printed, errors = batch.communicate(timeout=300)
    assert batch.returncode == 1 and len(errors.splitlines()) == 1 and "bad.png: the file is empty" in errors
    assert f"{count} written" in printed and not list(Path("out").glob(".*.part"))
    assert all(is_result_of(f"out/{name}", f"in/{name}", window=50, level=90) for name in outputs())


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ("", "ad522ced57d427d5"),
        ("--preset paper --operator log --nodata 3 --plane z=0", "b07d0fcbd056951c"),
        ("--preset p.toml --set alpha=3 --set sigma=0.1 --style invert=on", "d663d74f73ccef88"),
        ("--wavelengths 4,3 --set gamma=2", "d6b3efd1dbdefa57"),
    ],
)
def test_settings_have_the_digests_that_records_of_format_1_hold(run, monkeypatch, options, digest):
    """Otherwise a batch that is run again would refuse its own finished outputs."""
    save("a.npy")
    Path("p.toml").write_text('format = 1\noperator = "pyramid"\n[parameters]\nalpha = 2\nclip = [1, 2]\n')
    monkeypatch.setattr(local, "run", lambda *_: (nothing for nothing in ()))
    run("batch", "a.npy", "-o", "out", *options.split())
    assert digest in Path("out/.tonescope-batch").read_text()
