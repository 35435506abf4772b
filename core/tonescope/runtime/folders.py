"""Where the user's settings and the log are kept. `TONESCOPE_CONFIG` names one folder for both."""

import os
import sys
from pathlib import Path

from platformdirs import PlatformDirs


def config_folder() -> Path:
    """Return the folder of presets and preferences, which may not exist yet."""
    # On macOS, newer platformdirs follows XDG_CONFIG_HOME, which would hide the settings that users have.
    mac = os.path.expanduser("~/Library/Application Support/Tonescope")  # noqa: PTH111 (it never raises)
    usual = mac if sys.platform == "darwin" else _folders().user_config_dir
    return Path(os.environ.get("TONESCOPE_CONFIG") or usual)


def log_folder() -> Path:
    """Return the folder of the log, which may not exist yet."""
    return Path(os.environ.get("TONESCOPE_CONFIG") or _folders().user_log_dir)


def _folders() -> PlatformDirs:
    name = "Tonescope" if sys.platform in ("win32", "darwin") else "tonescope"
    return PlatformDirs(name, appauthor=False, roaming=True)
