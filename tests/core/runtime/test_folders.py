"""Settings stay in the folders in which earlier releases left them."""

from pathlib import Path

import pytest
from platformdirs import macos, unix, windows

from tonescope.runtime import folders


@pytest.mark.parametrize(
    ("platform", "implementation", "xdg", "expected"),
    [
        ("linux", unix.Unix, "", "home/.config/tonescope"),
        ("linux", unix.Unix, "xdg", "xdg/tonescope"),
        ("darwin", macos.MacOS, "", "home/Library/Application Support/Tonescope"),
        ("darwin", macos.MacOS, "xdg", "home/Library/Application Support/Tonescope"),
        ("win32", windows.Windows, "", "CSIDL_APPDATA/Tonescope"),
    ],
)
def test_the_settings_folder(tmp_path, monkeypatch, platform, implementation, xdg, expected):
    monkeypatch.delenv("TONESCOPE_CONFIG")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CONFIG_HOME", xdg and str(tmp_path / xdg))
    monkeypatch.setattr(windows, "get_win_folder", lambda name: str(tmp_path / name))
    monkeypatch.setattr(folders, "PlatformDirs", implementation)
    monkeypatch.setattr(folders, "sys", type("sys", (), {"platform": platform}))
    assert folders.config_folder() == Path(tmp_path, expected)
