"""Images inside archives and compressed files."""

import bz2
import errno
import gc
import gzip
import io
import lzma
import os
import struct
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import PIL.Image
import pydicom
import pytest

from tests.core.formats.basic_files import tarred
from tests.core.formats.grids.samples import ERS_DATA, TEXTS, assert_survey, ers, refused
from tests.core.formats.medical.dicom_files import write_slice
from tests.mutation import fixtures
from tonescope import TonescopeError
from tonescope.formats import listing, neighbours, read, read_in_context, unpacking
from tonescope.formats.finding import find_images
from tonescope.formats.pictures import npy

ESRI = TEXTS["esri"].encode()
COMPRESSORS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
WGS84 = b'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
WGS84 += b'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'


@pytest.fixture(autouse=True)
def temporary(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("temporary") / "below"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def pgm(value, size=4):
    return b"P5 %d %d 255\n" % (size, size) + bytes([value]) * size**2


def written(path, content):
    path.write_bytes(content)
    return path


@pytest.fixture
def study(tmp_path):
    """The files of two series, of three and two slices, by name."""
    files = {}
    for series, count in ((1, 3), (2, 2)):
        for z in range(count):
            write_slice(tmp_path / "one", 10 * series + z, (0, 0, z), SeriesInstanceUID=f"1.{series}")
            files[f"DICOM/S{series}/IM{z}"] = (tmp_path / "one").read_bytes()
    (tmp_path / "one").unlink()
    return files


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_a_compressed_file_is_read_and_nothing_stays_behind(tmp_path, temporary, suffix):
    path = written(tmp_path / f"tmi.asc{suffix}", COMPRESSORS[suffix](ESRI))
    image = read(path)
    assert_survey(image)
    assert (image.details.path, image.details.files, image.details.name) == (path, (path,), "tmi.asc")
    assert not listing(path).series
    assert not any(temporary.iterdir()) and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "content"), [("tmi.prj", WGS84), ("tmi.prj.gz", gzip.compress(WGS84))])
def test_the_sidecars_of_a_compressed_file_count(tmp_path, name, content):
    sidecar, path = written(tmp_path / name, content), written(tmp_path / "tmi.asc.gz", gzip.compress(ESRI))
    image = read(path)
    assert (image.crs, image.details.files) == ("EPSG:4326", (path, sidecar))
    assert [found.path for found in find_images([tmp_path], lambda path: False).images] == [path]


@pytest.mark.parametrize("pack", [zipped, tarred, lambda files: gzip.compress(tarred(files))])
def test_a_header_and_its_samples_are_one_image_and_go_before_a_preview(tmp_path, pack):
    PIL.Image.effect_noise((40, 40), 50).save(preview := io.BytesIO(), "PNG")
    files = {"a/preview.png": preview.getvalue(), "a/tmi.ers": ers().encode(), "a/tmi": ERS_DATA}
    path = written(tmp_path / "survey", pack(files | {"read me.txt": b"Flown in May.", "__MACOSX/a": pgm(1)}))
    image = read(path)
    assert_survey(image)
    assert image.details.series == "a/tmi.ers" and "further images" in image.details.notes[-1]
    listed = listing(path)
    assert ([one.id for one in listed.series], listed.skipped) == (["a/tmi.ers", "a/preview.png"], 1)
    assert listed.series[1].preview().shape == read(path, "a/preview.png").shape == (40, 40)
    with refused("no image 'b'; it has a/tmi.ers, a/preview.png"):
        read(path, "b")


def test_a_zipped_study_keeps_its_series_ids(tmp_path, temporary, study):
    path = written(tmp_path / "study.zip", zipped(study | {"viewer.exe": b"MZ" + bytes(99), "x.pgm": pgm(7)}))
    image = read_in_context(path)
    assert image.data[:, 0, 0].tolist() == [10, 11, 12]
    assert (image.details.path, image.details.series, image.details.files) == (path, "1.1", (path,))
    series = listing(path).series
    assert [one.id for one in series] == ["1.1", "1.2", "x.pgm"]
    assert read(path, "1.2").data[:, 0, 0].tolist() == [20, 21]
    assert series[0].preview().data[0, 0] == 11
    assert len(list(temporary.iterdir())) == 1
    del series
    gc.collect()
    assert not any(temporary.iterdir())


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_compressed_dicom_files_form_their_series(tmp_path, study, suffix):
    for name, content in study.items():
        plain = name.endswith("S1/IM0")
        path = tmp_path / (name.replace("/", "-") + suffix * (not plain))
        path.write_bytes(content if plain else COMPRESSORS[suffix](content) + b"\n")
    assert read(tmp_path).data[:, 0, 0].tolist() == [10, 11, 12]
    assert read(path).data[0, 0] == 21
    assert read_in_context(path).data[:, 0, 0].tolist() == [20, 21]
    assert [found.series for found in find_images([tmp_path], lambda path: False).images] == ["1.1", "1.2"]


def test_a_compressed_dicom_file_is_checked_and_limited(tmp_path, monkeypatch):
    write_slice(path := tmp_path / "a", 1, (0, 0, 0), size=400)
    content = bytearray(gzip.compress(plain := path.read_bytes(), 0))
    content[-20] ^= 1
    with refused("damaged"):
        read(written(path, content))
    with refused("cut off"):
        read(written(path, gzip.compress(plain[:-9])))
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED_BYTES", 1 << 16)
    with refused("over the limit"):
        read(written(path, gzip.compress(plain)))


def test_a_search_finds_every_image_in_an_archive(tmp_path, study):
    path = written(tmp_path / "study.zip", zipped(study | {"x.pgm": pgm(7)}))
    written(tmp_path / "letters.zip", zipped({"a.txt": b"Dear", "b.txt": b"Yours"}))
    written(tmp_path / "letter.docx", zipped({"logo.pgm": pgm(1)}))
    for searched in (tmp_path, path):
        findings = find_images([searched], lambda path: False)
        found = {one.place.as_posix(): read(one.path, one.series).data.min() for one in findings.images}
        assert found == {"study/DICOM/S1": 10, "study/DICOM/S2": 20, "study/x": 7}
        assert findings.ignored == 2 * (searched == tmp_path)


@pytest.mark.parametrize("name", ["exr", "radiance", "parrec"])
def test_a_member_of_a_stored_archive_is_read_as_the_plain_file_is(tmp_path, name):
    plain = read(fixtures.write(name, tmp_path))
    files = {path.name: path.read_bytes() for path in sorted(tmp_path.iterdir())}
    image = read(written(tmp_path / "a.zip", zipped(files, zipfile.ZIP_STORED)))
    assert (image.kind, image.details.notes) == (plain.kind, plain.details.notes)
    assert np.array_equal(image.data, plain.data)


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids the name")
def test_a_compressed_file_whose_name_is_changed_is_not_taken_for_its_neighbour(tmp_path):
    written(tmp_path / "at 12:30.ppm", pgm(2, 9))
    assert read(written(tmp_path / "at 12:30.pgm.gz", gzip.compress(pgm(1)))).data.max() == 1


def test_a_name_in_utf_8_needs_no_flag(tmp_path):
    content = zipped({"caf__.pgm": pgm(1, 9), "b.pgm": pgm(1)}).replace(b"caf__", "café".encode())
    assert read(written(tmp_path / "a.zip", content)).details.series == "café.pgm"


def test_a_dicom_report_does_not_hide_the_image_beside_it(tmp_path):
    write_slice(path := tmp_path / "report", 1, (0, 0, 0))
    report = pydicom.dcmread(path)
    report.SOPClassUID = report.file_meta.MediaStorageSOPClassUID = pydicom.uid.BasicTextSRStorage
    del report.PixelData, report[0x00280000:0x00290000]
    report.save_as(path)
    assert read(written(path, zipped({"report": path.read_bytes(), "a.pgm": pgm(7)}))).data.max() == 7


def test_a_search_lists_compressed_samples_in_place_of_their_plain_header(tmp_path):
    written(tmp_path / "tmi.ers", ers().encode())
    path = written(tmp_path / "tmi.gz", gzip.compress(ERS_DATA))
    assert [found.path for found in find_images([tmp_path], lambda path: False).images] == [path]
    assert_survey(read(path))


def test_only_a_header_takes_a_large_neighbour_or_one_that_it_names(tmp_path, monkeypatch):
    header = b"NDims = 2\nDimSize = 30 30\nElementType = MET_UCHAR\nElementDataFile = b 1.raw\n"
    path = written(tmp_path / "a.mhd.gz", gzip.compress(header))
    samples = written(tmp_path / "b 1.raw", bytes(900))
    written(tmp_path / "raw", b"unrelated")
    monkeypatch.setattr(neighbours, "_LARGEST_SIDECAR", 800)
    assert read(path).details.files == (path, samples)
    path = written(tmp_path / "b 1.pgm.gz", gzip.compress(pgm(1)))
    assert read(path).details.files == (path,)


def test_a_folder_without_dicom_says_what_it_holds(tmp_path, study):
    written(tmp_path / "study.zip", zipped(study))
    with refused("no DICOM image in its 1 file, but an archive; open that itself"):
        read(tmp_path)


def test_a_refusal_keeps_no_unpacked_file(tmp_path, temporary):
    with pytest.raises(TonescopeError, match="holds no image") as kept:
        read(written(tmp_path / "a.zip", zipped({"a.txt": b"Dear", "b.txt": b"Yours"})))
    assert kept.traceback and not any(temporary.iterdir())


def test_a_replaced_archive_is_unpacked_again(tmp_path):
    path = written(tmp_path / "a.zip", zipped({"a.pgm": pgm(1), "b.pgm": pgm(1)}))
    held = listing(path)
    written(path, zipped({"a.pgm": pgm(2, 5), "b.pgm": pgm(2)}))
    assert (read(path).data[0, 0], held.series[0].preview().data[0, 0]) == (2, 1)


def test_archives_may_be_nested_to_a_limit(tmp_path, study):
    content = zipped({"study.tar.gz": gzip.compress(tarred(study))})
    path = written(tmp_path / "a.zip", content := zipped({"inner.zip": content}))
    assert read(path).shape == (3, 4, 5)
    with refused("nested deeper than the limit of 3"):
        read(written(path, zipped({"inner.zip": content})))


def test_members_of_the_same_name_are_all_kept(tmp_path, study):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive, pytest.warns(UserWarning, match="Duplicate"):
        for name, content in study.items():
            archive.writestr("IM0/below" if name.endswith("S1/IM2") else "IM0", content)
    assert [one.shape[0] for one in listing(tmp_path / "a.zip").series] == [3, 2]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_no_name_leads_out_of_the_temporary_folder(tmp_path, temporary, pack):
    names = ["../../up", "../../../up", "..\\..\\back", f"{tmp_path}/absolute", "C:/drive", "nul", "é" * 300]
    path = written(tmp_path / "a", pack({name: pgm(1) for name in names}))
    held = listing(path)
    (top,) = temporary.iterdir()
    files = [one for one in temporary.parent.rglob("*") if one.is_file()]
    assert len(files) == len(held.series) == len(names)
    assert all(one.is_relative_to(top / "images") for one in files) and list(tmp_path.iterdir()) == [path]
    with refused("no image"):
        read(path, str(written(tmp_path / "outside.pgm", pgm(2))))


def test_links_are_not_followed(tmp_path):
    outside = written(tmp_path / "outside.pgm", pgm(1))
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        link = tarfile.TarInfo("link.pgm")
        link.type, link.linkname = tarfile.SYMTYPE, str(outside)
        archive.addfile(link)
    with refused("holds no image"):
        read(tmp_path / "a.tar")


def test_a_stated_size_or_count_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking.Unpacked, "_write", lambda *_: pytest.fail("a member was written"))
    content = bytearray(zipped({"a.pgm": pgm(1)}))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 2**31)
    with refused("unpacked size is over the limit of 256 MiB"):
        read(written(tmp_path / "a.zip", content))
    monkeypatch.setattr(unpacking, "MOST_ENTRIES", 5)
    with refused("more entries than the limit of 5"):
        read(written(tmp_path / "a.zip", zipped({str(number): b"" for number in range(6)})))
    six = {f"{number}.npy": b"" for number in range(6)}
    monkeypatch.setattr(npy, "MOST_ENTRIES", 5)
    for content in (tarred(six), gzip.compress(tarred(six)), zipped(six)):
        with refused("more entries than the limit of 5"):
            read(written(tmp_path / "a", content))
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 5)
    written(tmp_path / "a.zip", zipped({str(number): b"" for number in range(6)}))
    monkeypatch.setattr(zipfile, "ZipFile", None)  # The directory of a ZIP64 archive is not even parsed.
    with refused("more entries than the limit of 5"):
        unpacking.Unpacked([]).add(tmp_path / "a.zip", tmp_path)


@pytest.mark.parametrize("suffix", COMPRESSORS)
def test_a_stream_stops_at_the_limit(tmp_path, temporary, monkeypatch, suffix):
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    monkeypatch.setattr(unpacking.Unpacked, "_write", lambda *_: pytest.fail("a member was written"))
    with refused("unpacked size is over the limit of 1 MiB"):
        read(written(tmp_path / f"a.pgm{suffix}", COMPRESSORS[suffix](pgm(0, 1100))))


def test_refusals_name_the_cause(tmp_path):
    def with_field(offset, value):
        content = bytearray(zipped({"a.pgm": pgm(1)}))
        struct.pack_into("<H", content, content.index(b"PK\x01\x02") + offset, value)
        return content

    whole = tarred({"a.pgm": pgm(1), "b.pgm": pgm(2)})
    for content, cause in [
        (with_field(8, 1), "protected by a password"),
        (with_field(10, 9), "packed with Deflate64, which Tonescope lacks"),
        (with_field(16, 0), r"damaged or cut off \(Bad CRC"),
        (zipped({"a.pgm": pgm(1)})[:-30], "damaged or cut off"),
        (gzip.compress(ESRI)[:-9], "cut off"),
        (whole[:1024], "damaged or cut off"),
        (whole[:1024] + b"x" + whole[1025:], "damaged or cut off"),
        (zipped({}), "holds no image"),
        (zipped({"a.pgm": pgm(1)[:-9]}), r"packed: the file is cut off"),
        (zipped({"d/a.pgm": pgm(1, 9)[:-9], "b.pgm": pgm(1)}), r"packed: d/a.pgm: the file is cut off"),
    ]:
        with refused(cause):
            read(written(tmp_path / "packed", content))


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = written(tmp_path / "a.zip", zipped({"a.pgm": pgm(1)}))
    monkeypatch.setattr(Path, "touch", fail)
    with refused("cannot be unpacked in the temporary folder: no space left"):
        read(path)
