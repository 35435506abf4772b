"""The list of real test files: those that can be fetched, and those that the tests use but cannot fetch."""

import csv
from pathlib import Path, PurePosixPath
from typing import NamedTuple

REGISTRY = Path(__file__).with_name("registry.csv")
# The tests also use these files and folders. They are not plain copies, so they have no public address.
NOT_PUBLIC = {
    "geophysics/expected.json": "values from other readers",
    "medical/expected.json": "values from other readers",
    "photo/expected.json": "values from other readers",
    "cases/expected.json": "values from other readers, for files that are mostly synthetic",
    "kovesi": "the output of Kovesi's MATLAB code",
    "geophysics/geotiff/britain_magnetic_500m.tif": "a grid made from flight lines",
    "geophysics/esri": "a grid converted from another format",
    "medical/ct/body_3mm_int16.nii.gz": "a CT cast to 16 bits",
    "medical/mr/brain_t1.nii.gz": "an MR series at half its resolution",
    "medical/nonimage/truncated.dcm": "a file cut short",
    "photo/derived": "crops saved in other formats",
}


class PublicFile(NamedTuple):
    """One row of the registry.

    `path` is the file's place in the data folder. A `url` that ends in `#MEMBER` names a member of a ZIP
    archive, and one that ends in `.bz2` a compressed file; `sha256` is then that of the unpacked file.
    """

    path: str
    url: str
    sha256: str
    licence: str


def read_registry(registry=REGISTRY):
    with registry.open(encoding="utf-8", newline="") as file:
        return [PublicFile(**row) for row in csv.DictReader(file)]


def explain_absence(folder, name):
    """Say why the file or series `name` cannot be read from the data folder, or return None if it can.

    A series needs all of its listed files, and a grid its sidecars. A name that neither list knows gives
    None too, so that a misspelt one fails its test and is not skipped.
    """
    wanted = PurePosixPath(name)
    for path, what in NOT_PUBLIC.items():
        if wanted.is_relative_to(path) and not (folder / name).exists():
            return f"{name} cannot be fetched ({what})"
    stem = str(wanted.with_suffix(""))
    for path, *_ in read_registry():
        belongs = path == stem or path.startswith((f"{stem}.", f"{name}/"))
        if belongs and not (folder / path).exists():
            return f"{path} is missing; python -m tests.real_data.fetch gets it"
    return None
