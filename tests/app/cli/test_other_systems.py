"""File names on Windows and macOS, and names that are not text."""

import dataclasses
import os
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pytest

import tonescope
from tests.core.export.images import job_of, noise, write_grid, write_series
from tonescope.export import export, snippets
from tonescope_app.cli import arguments, main

LATIN_1 = b"M\xfcller's caf\xe9".decode(errors="surrogateescape")
linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems keep names as text")


def job_from(path, series=None):
    image = tonescope.Image(noise(4, 5))
    details = dataclasses.replace(image.details, path=path, series=series)
    return job_of(dataclasses.replace(image, details=details))


@pytest.mark.parametrize(
    ("name", "start"),
    [
        (r"C:\$(calc) %PATH% `n^!x.dcm", r"tonescope apply 'C:\$(calc) %PATH% `n^!x.dcm' -o"),
        (r"C:\O'Neil ‘a’;b.dcm", r"tonescope apply 'C:\O''Neil ‘‘a’’;b.dcm' -o"),
        (r"C:\a&calc.dcm", r"& tonescope apply 'C:\a&calc.dcm' -o"),
        ("-a.dcm", "tonescope apply './-a.dcm' -o"),
    ],
)
def test_a_command_for_powershell_keeps_a_name_as_text(monkeypatch, name, start):
    monkeypatch.setattr(snippets, "os", SimpleNamespace(name="nt"))
    command = snippets.as_command(job_from(PureWindowsPath(name), "1.20"))
    assert snippets.command_shell() == "PowerShell"
    assert command.startswith(start) and "--series '1.20'" in command


@linux
def test_a_copied_command_and_script_carry_a_name_in_latin_1_as_text():
    job = job_from(Path(f"/{LATIN_1} $(x).npy"))
    script = f'tonescope() {{ printf %s "$2"; }}; {snippets.as_command(job)}'
    printed = subprocess.run(["sh", "-c", script.encode()], capture_output=True, check=True).stdout
    assert printed == os.fsencode(job.image.details.path)
    assert rb"M\udcfcller" in snippets.as_python(job).encode()


@pytest.mark.parametrize(
    ("word", "expanded"),
    [
        ("scan[1].dcm", None),
        ("new[1].dcm", None),
        ("$NAME.dcm", None),
        ("%NAME%.dcm", None),
        ("~root", None),
        ("none*.dcm", None),
        ("scan*.dcm", ["scan1.dcm", "scan[1].dcm"]),
        ("scan[1].dc?", ["scan[1].dcm"]),
        ("*x.dcm", [f".{os.sep}-x.dcm"]),
        ("~/a", ["home/a"]),
    ],
)
def test_windows_expands_only_wildcards_and_the_home_folder(tmp_path, monkeypatch, word, expanded):
    monkeypatch.chdir(tmp_path)
    for name in ("scan1.dcm", "scan[1].dcm", "new1.dcm", "-x.dcm"):
        Path(name).touch()
    for variable, value in {"NAME": "scan1", "HOME": "home", "USERPROFILE": "home"}.items():
        monkeypatch.setenv(variable, value)
    assert arguments.expand(word) == (expanded or [word])


@pytest.mark.parametrize("word", ["scan[1].npy", "*].npy"])
def test_the_command_opens_the_file_with_brackets_on_windows(tmp_path, monkeypatch, capsys, word):
    monkeypatch.chdir(tmp_path)
    np.save("scan1.npy", noise(4, 5))
    np.save("scan[1].npy", noise(4, 5))
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(arguments, "os", windows)
    monkeypatch.setattr("click.core.os", windows)
    monkeypatch.setattr(sys, "argv", ["tonescope", "info", word])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert "scan[1].npy" in capsys.readouterr().out


def test_what_file_managers_leave_does_not_block_a_dicom_folder(tmp_path):
    job, out = job_of(tonescope.read(write_series(tmp_path / "in"))), tmp_path / "out"
    out.mkdir()
    for overwrite in (False, True):
        for name in ("._0001.dcm", "._.DS_Store", ".DS_Store", "thumbs.db", "Desktop.ini"):
            (out / name).write_bytes(b"\0\5\26\7")
        export(job, out, overwrite=overwrite)
        assert len(list(out.iterdir())) == 4
    (out / "._mine").mkdir()
    with pytest.raises(tonescope.TonescopeError, match="holds other files"):
        export(job, out, overwrite=True)


@linux
@pytest.mark.parametrize("suffix", [".png", ".tif", ".dcm"])
def test_exports_and_presets_take_names_in_latin_1(run, suffix):
    source = write_grid(Path("g.tif")) if suffix == ".tif" else write_series(Path("ct"))
    shutil.move(source, LATIN_1)
    Path(f"{LATIN_1}.toml").write_text('format = 1\noperator = "linear"\n')
    printed = run("apply", LATIN_1, "-o", LATIN_1 + suffix, "--preset", f"{LATIN_1}.toml", "--verbose").stdout
    assert rf"Wrote M\xfcller's caf\xe9{suffix}" in printed and Path(LATIN_1 + suffix).exists()
    assert r"caf\xe9" in run("info", LATIN_1).stdout
