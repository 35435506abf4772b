"""The registry is right, and the command fetches from a local server. No test uses a public address."""

import bz2
import csv
import hashlib
import re
import threading
import zipfile
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from click.testing import CliRunner

from tests.real_data.fetch import main
from tests.real_data.registry import PublicFile, explain_absence, read_registry

CONTENT = b"samples"
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def requested():
    """The paths that the server has been asked for."""
    return []


@pytest.fixture
def server(tmp_path, requested, monkeypatch):
    """Serve a few files on 127.0.0.1, and yield the address."""
    served = tmp_path / "served"
    served.mkdir()
    (served / "good file").write_bytes(CONTENT)
    (served / "changed").write_bytes(b"other samples")
    (served / "packed.bz2").write_bytes(bz2.compress(CONTENT))
    with zipfile.ZipFile(served / "packed.zip", "w") as archive:
        archive.writestr("member", CONTENT)

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=served)

        def log_request(self, *_):
            requested.append(self.path)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()
        thread.join()


@pytest.fixture
def fetch(tmp_path, server):
    """Return a function that runs the command on {place in the data folder: path on the server}."""

    def run(files):
        with (tmp_path / "registry.csv").open("w", encoding="utf-8", newline="") as file:
            rows = [(path, f"{server}/{served}", CHECKSUM, "CC0") for path, served in files.items()]
            csv.writer(file).writerows([PublicFile._fields, *rows])
        return CliRunner().invoke(main, [str(tmp_path / "data"), "--registry", file.name])

    return run


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_files_are_fetched_once(fetch, requested, tmp_path):
    files = {"ct/series/снимок 1": "good%20file", "a.grd": "packed.zip#member", "b.pfm": "packed.bz2"}
    assert fetch(files).exit_code == 0
    assert contents(tmp_path / "data") == dict.fromkeys(files, CONTENT)
    assert len(requested) == 3
    again = fetch(files)
    assert (again.exit_code, len(requested)) == (0, 3)
    assert "3 of 3 files" in again.stdout


def test_a_damaged_copy_is_fetched_again(fetch, tmp_path):
    fetch({"a": "good%20file"})
    (tmp_path / "data" / "a").write_bytes(b"cut")
    assert fetch({"a": "good%20file"}).exit_code == 0
    assert contents(tmp_path / "data") == {"a": CONTENT}


@pytest.mark.parametrize(
    ("served", "cause"),
    [
        ("changed", "SHA256"),
        ("absent", "404"),
        ("packed.zip#absent", "no item"),
        ("changed#member", "not a zip"),
    ],
)
def test_a_failure_is_listed_and_the_rest_is_fetched(fetch, tmp_path, served, cause):
    done = fetch({"bad": served, "good": "good%20file"})
    assert done.exit_code == 1
    assert re.search(f"Failed: bad, from .*{cause}", done.stderr)
    assert "1 of 2 files" in done.stdout
    assert contents(tmp_path / "data") == {"good": CONTENT}


def test_every_row_of_the_registry_is_complete():
    files = read_registry()
    assert len({file.path for file in files}) == len(files) > 0
    for file in files:
        assert re.fullmatch(r"https://\S+", file.url) and re.fullmatch(r"[0-9a-f]{64}", file.sha256), file
        assert file.licence, file


def test_the_checksums_are_those_of_the_files(data):
    present = [file for file in read_registry() if (data / file.path).exists()]
    assert present, "TONESCOPE_TEST_DATA holds none of the listed files"
    for file in present:
        assert hashlib.sha256((data / file.path).read_bytes()).hexdigest() == file.sha256, file.path


def test_an_absence_is_explained_unless_the_name_is_unknown(tmp_path):
    for name in ("medical/mr/sagittal_series/1.dcm", "geophysics/ers/elevation.ers", "photo/exr/Desk.exr"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    assert "sagittal_series/2.dcm is missing" in explain_absence(tmp_path, "medical/mr/sagittal_series")
    assert "ers/elevation is missing" in explain_absence(tmp_path, "geophysics/ers/elevation.ers")
    assert "cannot be fetched" in explain_absence(tmp_path, "kovesi/bhn_tmi_even.npz")
    assert explain_absence(tmp_path, "photo/exr/Desk.exr") is None
    assert explain_absence(tmp_path, "photo/exr/Dsek.exr") is None
