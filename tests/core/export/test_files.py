import csv
import errno
import os
import subprocess
import sys

import numpy as np
import pytest

import tonescope
from tests.core.export.images import job_of, noise, volume, write_grid, write_series
from tonescope import TonescopeError
from tonescope.export import export
from tonescope.export.tables import write_csv
from tonescope.runtime.files import atomic, remove_leftovers
from tonescope.runtime.progress import Cancelled, Monitor, watched


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.npy"
    path.write_bytes(b"old")
    return path


def test_an_output_is_replaced_only_when_asked(old):
    result = tonescope.apply(noise(4, 5), "linear")
    with pytest.raises(TonescopeError, match=r"old\.npy: it exists"):
        tonescope.write(result, old)
    assert old.read_bytes() == b"old"
    tonescope.write(result, old, overwrite=True)
    assert np.array_equal(np.load(old), result.display)
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, links):
    def no_links(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not links:
        monkeypatch.setattr(os, "link", no_links)
    with pytest.raises(TonescopeError, match="exists"), atomic(tmp_path / "a"):
        (tmp_path / "a").write_text("theirs")
    with atomic(tmp_path / "b") as temporary:
        temporary.write_text("ours")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "theirs", "b": "ours"}


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_an_input_is_never_replaced(tmp_path, link):
    source = target = tmp_path / "in.npy"
    np.save(source, noise(4, 5))
    if link:
        link(source, target := tmp_path / "other.npy")
    with pytest.raises(TonescopeError, match="overwrite an input"):
        tonescope.write(tonescope.apply(tonescope.read(source), "linear"), target, overwrite=True)
    assert np.array_equal(np.load(source), noise(4, 5))


def test_a_cancel_keeps_the_old_file(old):
    monitor = Monitor(lambda label, fraction: setattr(monitor, "cancelled", fraction > 0))
    with pytest.raises(Cancelled), watched(monitor):
        export(job_of(volume(range(200))), old, overwrite=True)
    assert list(old.parent.iterdir()) == [old] and old.read_bytes() == b"old"


def test_a_kill_keeps_the_old_file_and_its_leftover_can_be_found(old):
    script = "import os, sys\nfrom tonescope.runtime.files import atomic\n"
    script += "with atomic(sys.argv[1], True) as t: t.write_text('half'); os._exit(9)"
    assert subprocess.run([sys.executable, "-c", script, old]).returncode == 9
    assert old.read_bytes() == b"old" and len(list(old.parent.iterdir())) == 2
    remove_leftovers([old])
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    "suffix", ["png", "jpg", "tif", "npy", "nii", "nii.gz", "gif", "apng", "webp", "dcm", "grid"]
)
def test_a_full_disk_is_a_refusal_that_keeps_the_old_file(tmp_path, suffix, capfd):
    resource = pytest.importorskip("resource")
    source = write_grid(tmp_path / "in.tif") if suffix == "grid" else write_series(tmp_path / "in")
    job, out = job_of(tonescope.read(source)), tmp_path / "out"
    out.mkdir()
    path = out / f"old.{suffix.replace('grid', 'tif')}"
    export(job, path)
    before = {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # Only the last bytes do not fit, which a writer is likeliest to miss.
    resource.setrlimit(resource.RLIMIT_FSIZE, (min(map(len, before.values())) - 20, limits[1]))
    try:
        with pytest.raises(TonescopeError, match=r"Cannot write .*: file too large"):
            export(job, path, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {file: file.read_bytes() for file in out.rglob("*") if file.is_file()} == before
    assert capfd.readouterr().err == ""


def test_long_and_non_latin_names_work(tmp_path):
    path = tmp_path / ("図" * 83 + ".tif")
    tonescope.write(tonescope.apply(noise(4, 5), "linear"), path)
    assert tonescope.read(path).shape == (4, 5)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.bmp", {}, "must end in one of"),
        ("a", {}, "must end in one of"),
        ("none/a.png", {}, "there is no folder"),
        ("a.dcm", {}, "needs a DICOM source"),
        ("a.jpg", {"depth": 16}, "depth must be 8"),
        ("a.png", {"content": "values"}, "PNG holds display"),
        ("a.tif", {"content": "sequence"}, "no scale"),
        ("a.png", {"plane": {"z": 1}}, "z must be from 0 to 0"),
        ("a.png", {"plane": {"x": 1, "y": 1}}, "one of z, y and x"),
        ("a.png", {"plane": 3}, "must be a dict"),
        ("a.png", {"style": {"rotate": 45}}, "multiple of 90"),
        ("a.png", {"style": {"colour": "red"}}, "no setting 'colour'"),
    ],
)
def test_a_bad_request_is_refused_by_name(tmp_path, name, options, cause):
    with pytest.raises(TonescopeError, match=cause):
        tonescope.write(tonescope.apply(noise(4, 5), "linear"), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_text_in_a_table_stays_text(tmp_path):
    texts = ["=1+1", " @SUM(A1)", "\t-2", "a;=b", "two\r\n=lines", "山田"]
    write_csv(
        tmp_path / "t.csv",
        ["+name", "value"],
        [(text, np.float32(-1.5)) for text in texts] + [(None, np.nan)],
    )
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows, last = csv.reader(file)
    assert (header, last) == (["'+name", "value"], ["", ""])
    assert rows == [[text, "-1.5"] for text in ("'=1+1", "' @SUM(A1)", "' -2", "a;=b", "two  =lines", "山田")]
    assert '"a;=b"' in (tmp_path / "t.csv").read_text("utf-8")


def test_a_series_that_a_file_browser_has_seen_is_replaced(tmp_path):
    write_series(tmp_path / "ct")
    job = job_of(tonescope.read(tmp_path / "ct"))
    export(job, tmp_path / "derived")
    (tmp_path / "derived/.DS_Store").touch()
    export(job, tmp_path / "derived", overwrite=True)
    assert len(list((tmp_path / "derived").iterdir())) == job.count
