"""The files to damage: a writer for each format and layout, gathered from the tests of the readers."""

import bz2
import gzip
import zipfile

from tests.core.formats import basic_files
from tests.core.formats.grids import coordinate_writers, gis_files, samples
from tests.core.formats.medical import dicom_files, overlay_files, volume_files
from tests.core.formats.pictures import picture_files


def _content(content):
    return lambda path: path.write_bytes(content)


def _ers(path):
    path.write_bytes(samples.CONTENTS["ers"])
    path.with_name("data").write_bytes(samples.ERS_DATA)


def _compressed(compress, write):
    def write_compressed(path):
        write(path)
        path.write_bytes(compress(path.read_bytes()))

    return write_compressed


def _zip(path):
    basic_files.WRITERS["dicom"](path)
    members = {"a/slice": path.read_bytes(), "grid.asc": samples.CONTENTS["esri"]}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _tar(path):
    path.write_bytes(
        basic_files.tarred({"a.asc": samples.CONTENTS["esri"], "b.gxf": samples.CONTENTS["gxf"]})
    )


# Each writes a file that opens at the path it is given, and any other files beside it.
WRITERS = {
    **{name: _content(content) for name, content in samples.CONTENTS.items()},
    "ers": _ers,
    "old gmt": samples.old_gmt,
    "geotiff": lambda path: samples.geotiff(path, samples.VALUES, crs="EPSG:27700"),
    "zip": _zip,
    "tar": _tar,
    "grid in bzip2": _compressed(bz2.compress, _content(samples.CONTENTS["esri"])),
    "dicom in gzip": _compressed(
        lambda content: gzip.compress(content, 0, mtime=0), basic_files.WRITERS["dicom"]
    ),
}
for module in (
    basic_files,
    coordinate_writers,
    gis_files,
    dicom_files,
    overlay_files,
    volume_files,
    picture_files,
):
    assert not WRITERS.keys() & module.WRITERS.keys()
    WRITERS |= module.WRITERS


def write(name, folder):
    """Write a fixture into an empty folder, and return the path to open."""
    path = folder / f"file{gis_files.ENDINGS.get(name, '')}"
    WRITERS[name](path)
    return path
