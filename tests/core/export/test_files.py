import csv
import errno
import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import tonescope
from tests.core.export.images import TRANSFORM, job_of, noise, volume, write_grid, write_series
from tests.core.formats.medical.dicom_files import write_dicom
from tonescope import TonescopeError
from tonescope.data.geometry import Geometry
from tonescope.errors import InternalError
from tonescope.export import export
from tonescope.export.outputs import has_suffix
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


@pytest.mark.parametrize("name", ["a.dcm", "series"])
def test_a_disk_that_fills_within_dicom_pixels_is_a_plain_refusal(tmp_path, name):
    resource = pytest.importorskip("resource")
    job = job_of(tonescope.read(write_dicom(tmp_path / "in.dcm", np.uint16(noise(200, 200).clip(0)))))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(TonescopeError, match=rf"{name}: file too large$"):
            export(job, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("name", "shape", "geometry", "plane", "cause"),
    [
        ("a.webp", (1, 16_384), None, None, "WebP ends at 16383"),
        ("a.webp", (4, 4, 4), Geometry.from_affine(np.diag([1, 1, 1e4, 1]), 4), {"y": 0}, "WebP ends at"),
        ("a.jpg", (4, 4, 4), Geometry.from_affine(np.diag([1, 1, 1e9, 1]), 4), {"y": 0}, "JPEG ends at"),
        ("a.tif", (4, 4), Geometry.from_spacing((1e-12, 1e-12), "mm"), None, "as small as 1e-12 mm"),
        ("a.tif", (4, 4), Geometry.from_transform(TRANSFORM, "m", "EPSG:999999"), None, "not a known one"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, shape, geometry, plane, cause):
    result = tonescope.apply(tonescope.Image(noise(*shape), geometry=geometry), "linear")
    with pytest.raises(TonescopeError, match=cause) as raised:
        tonescope.write(result, tmp_path / name, plane=plane)
    assert not isinstance(raised.value, InternalError) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("limit", "cause"), [("geotiff._MOST_BANDS", "at most 0 bands"), ("dicom._MOST_PIXEL_BYTES", "4 GiB")]
)
def test_too_many_bands_or_bytes_are_refused(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(f"tonescope.export.{limit}", 0)
    source = write_grid(tmp_path / "in.tif") if "geotiff" in limit else write_series(tmp_path / "in")
    with pytest.raises(TonescopeError, match=cause):
        export(job_of(tonescope.read(source)), tmp_path / f"out{source.suffix}")


def test_a_narrow_png_of_noise_is_written(tmp_path):
    tonescope.write(tonescope.apply(noise(70_000, 1), "linear"), tmp_path / "a.png")
    assert tonescope.read(tmp_path / "a.png").shape == (70_000, 1)


def test_a_name_has_a_suffix_in_any_of_its_spellings():
    spellings = ".jpg .jpeg", ".tif .tiff", ".nii.gz .nii", ".apng .png", ".dcm", ".gif", ".csv", ".gz"
    groups = {suffix: group for group in spellings for suffix in group.split()}
    for typed, suffix in itertools.product(groups, repeat=2):
        expected = groups[typed] == groups[suffix] or (typed, suffix) == (".nii.gz", ".gz")
        assert has_suffix(f"a.b{typed.upper()}", suffix) == expected, (typed, suffix)
    assert has_suffix("series", "") and not has_suffix("series", ".dcm") and not has_suffix("apng", ".png")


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
