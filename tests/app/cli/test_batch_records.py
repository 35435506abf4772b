"""What a batch counts as finished: by content, after any interruption, and in copies of its folders."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio

import tonescope
from tests.app.cli.test_batch import LINEAR, is_result_of, outputs, save
from tests.core.export.images import noise, write_series
from tests.core.formats.medical.dicom_files import write_dicom
from tonescope.runtime import files
from tonescope_app.cli.batch import local
from tonescope_app.cli.batch.manifest import Manifest
from tonescope_app.cli.batch.task import process

# Written by the last release with records of format 1. `plain` was made with window=50. The other two were
# made without it, and an --overwrite with window=50 was then interrupted between `replaced` and `stale`.
FORMAT_1 = Path(__file__).parent / "fixtures" / "batch_format_1"
AS_IN_FORMAT_1 = ("--format", "tif", "--set", "window=50")


@pytest.fixture
def batch(run, monkeypatch):
    """Runs a batch in this process, and returns what it printed."""
    monkeypatch.setattr(local, "run", lambda tasks, _: ((task, process(task)) for task in tasks))

    def batch(*options, source="in", out="out", code=0):
        return run("batch", source, "-o", out, *LINEAR, *options, code=code).output

    return batch


def copy(source, target):
    shutil.copytree(source, target, copy_function=shutil.copy)  # with new time stamps


def content(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def edit_unnoticed(path, old, new):
    status, edited = Path(path).stat(), Path(path).read_bytes().replace(old, new)
    assert len(edited) == status.st_size and edited != Path(path).read_bytes()
    Path(path).write_bytes(edited)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("renames", range(5))
def test_a_kill_before_any_rename_of_an_overwrite_leaves_no_stale_output_finished(
    batch, monkeypatch, renames
):
    save("old/in/a.npy", 0)
    save("old/in/b.npy", 1)
    batch(source="old/in", out="old/out")
    left = iter(range(renames))

    def die_at_last():
        if next(left, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(files, "checkpoint", die_at_last)
        patch.setattr(Manifest, "close", lambda *_: None)  # A killed batch does not tidy up.
        batch("--set", "window=5", "--overwrite", source="old/in", out="old/out", code=130)
    copy("old/in", "in")
    copy("old/out", "out")
    new = sum(is_result_of(f"out/{name}", f"in/{name}", window=5) for name in outputs())
    assert new == (renames >= 3)
    assert f"0 written, {new} skipped as finished, {2 - new} failed" in batch("--set", "window=5", code=1)
    assert f"0 written, {2 - new} skipped as finished, {new} failed" in batch(code=new)
    assert sorted(path.name for path in Path("out").iterdir()) == [".tonescope-batch", "a.npy", "b.npy"]


@pytest.mark.parametrize(("source", "out"), [("in", "far/away/out"), ("copy/of/scans", "out")])
def test_a_copy_of_either_folder_is_not_redone_and_is_followed_from_then_on(batch, source, out):
    save("in/deep/a.npy")
    write_series(Path("in/ct"))
    batch()
    copy(*(("out", out) if source == "in" else ("in", source)))
    before = content(out)
    assert "0 written, 2 skipped" in batch(source=source, out=out) and content(out) == before
    save(f"{source}/deep/a.npy", 1)
    assert "1 written, 1 skipped" in batch(source=source, out=out) and content(out).keys() == before.keys()
    assert is_result_of(f"{out}/deep/a.npy", f"{source}/deep/a.npy")


def test_another_input_of_the_same_name_or_series_takes_no_output_over(batch):
    for seed, folder in enumerate(("one", "two")):
        save(f"{folder}/a.npy", seed)
        write_series(Path(folder, "ct"), PatientID=folder)
        assert "2 written" in batch(source=folder)
    assert outputs() == ["a-npy.npy", "a.npy", "ct-2.npy", "ct.npy"] and is_result_of(
        "out/a.npy", "one/a.npy"
    )


def test_a_change_that_keeps_size_and_time_is_redone_also_in_a_header(batch):
    write_series(Path("in/ct"))
    batch("--format", "dcm")
    Path("out/ct.dcm/.DS_Store").touch()
    assert "0 written, 1 skipped" in batch("--format", "dcm")
    for file in Path("in/ct").iterdir():
        edit_unnoticed(file, b"Yamada", b"Tanaka")
    assert "1 written" in batch("--format", "dcm")
    assert all(b"Tanaka" in exported for exported in content("out").values())


def test_an_added_slice_and_an_added_or_removed_sidecar_are_redone(batch):
    write_series(Path("in/ct"), (0, 3))
    Path("in/g.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\n1 2\n3 4\n")
    batch("--format", "tif")
    shutil.copy(write_series(Path("more"), (0, 3, 6)) / "7.dcm", "in/ct")
    Path("in/g.prj").write_text(rasterio.CRS.from_epsg(32610).to_wkt())
    assert "2 written" in batch("--format", "tif")
    assert len(tonescope.read("out/ct.tif").data) == 3 and "32610" in tonescope.read("out/g.tif").crs
    Path("in/g.prj").unlink()
    assert "1 written, 1 skipped" in batch("--format", "tif")


@pytest.mark.parametrize("earlier_batch", [False, True])
def test_a_file_that_no_batch_wrote_stays_although_the_input_has_changed(batch, earlier_batch):
    save("in/a.npy")
    if earlier_batch:
        batch()
    save("out/a.npy", 5)
    save("in/a.npy", 1)
    assert "--overwrite replaces it" in batch(code=1)
    assert np.array_equal(np.load("out/a.npy"), noise(6, 7, seed=5))


def test_the_notes_of_apply_are_passed_on_also_for_what_is_finished(batch):
    write_dicom(Path("a.dcm"), noise(4, 5).astype(np.uint16), BurnedInAnnotation="YES")
    for _ in range(2):
        assert "a.npy: The pixels themselves hold text" in batch(source="a.dcm")


def test_a_record_of_format_1_is_honoured_where_its_outputs_prove_right(batch):
    copy(FORMAT_1, "old")
    with Path("old/out/plain.tif").open("ab") as file:
        file.write(bytes(4))  # Another release may write other bytes for the same picture.
    before, folders = content("old/out"), {"source": "old/in", "out": "old/out"}
    printed = batch(*AS_IN_FORMAT_1, **folders, code=1)
    assert (
        "0 written, 2 skipped as finished, 1 failed" in printed and "stale.tif exists, and differs" in printed
    )
    assert content("old/out") == before and not list(Path("old/out").glob(".*.part"))
    Path("old/out/stale.tif").unlink()
    save("old/in/plain.npy", 7)
    assert "2 written, 1 skipped" in batch(*AS_IN_FORMAT_1, **folders)
    assert content("old/out").keys() == before.keys()


@pytest.mark.parametrize("record", [{"format": 3}, {"format": 2, "outputs": {"a.npy": {"origins": 1}}}, []])
def test_a_record_that_cannot_be_read_is_refused(batch, record):
    save("in/a.npy")
    Path("out").mkdir()
    Path("out/.tonescope-batch").write_text(json.dumps(record))
    assert "delete it, or use another folder" in batch(code=1)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep names as text")
def test_names_in_latin_1_are_recorded_and_printed(batch):
    save(os.fsdecode(b"in/M\xfcller/caf\xe9.npy"))
    assert r"in/M\xfcller/caf\xe9.npy" in batch()
    assert "0 written, 1 skipped" in batch()


@pytest.mark.parametrize("at_start", [True, False])
def test_a_cluster_without_workers_ends_the_batch(run, at_start):
    distributed = pytest.importorskip("distributed")
    for number in range(3):
        save(f"in/{number}.npy")

    class Leave(distributed.WorkerPlugin):
        """Takes its worker out of the cluster after one task."""

        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **_):
            if finish == "memory":
                self.worker.loop.add_callback(self.worker.close)

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(
        n_workers=0 if at_start else 1, threads_per_worker=1, local_directory="dask", **options
    ) as cluster:
        for worker in cluster.workers.values():
            cluster.sync(worker.plugin_add, Leave())
        where = ("--scheduler", cluster.scheduler_address, "--worker-timeout", 0)
        result = run("batch", "in", "-o", "out", *LINEAR, *where, code=1)
    assert "has no workers" in result.stderr.splitlines()[-1] and "not done" in result.stdout
    assert bool(outputs()) != at_start
