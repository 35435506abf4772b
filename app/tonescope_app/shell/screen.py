"""Checks that a window can open at all: Qt would abort the process instead of saying why."""

import ctypes
import os
import sys

from tonescope.errors import TonescopeError

# Each library with its package on Debian and Ubuntu, and on Fedora.
_ALWAYS = {
    "libEGL.so.1": ("libegl1", "mesa-libEGL"),
    "libGL.so.1": ("libgl1", "mesa-libGL"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
}
_FOR_X = {
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
}
_WITHOUT_A_WINDOW = "The commands apply, batch, info and measure need no window."


def require_screen() -> None:
    if sys.platform != "linux":
        return
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    on_x = platform == "xcb" or not (platform or os.environ.get("WAYLAND_DISPLAY"))
    if on_x and not os.environ.get("DISPLAY"):
        raise TonescopeError(
            f"There is no display: start Tonescope on a desktop, or over ssh -X. {_WITHOUT_A_WINDOW}"
        )
    if missing := missing_packages(on_x=on_x):
        raise TonescopeError(missing)
    if on_x and not _display_answers():
        raise TonescopeError(f"The display {os.environ['DISPLAY']} does not answer. {_WITHOUT_A_WINDOW}")


def missing_packages(*, on_x: bool) -> str:
    """Return a message that names the system packages that Qt lacks, or "" if it lacks none."""
    needed = (_ALWAYS | _FOR_X if on_x else _ALWAYS) if sys.platform == "linux" else {}
    missing = [packages for library, packages in needed.items() if not _can_load(library)]
    if not missing:
        return ""
    debian, fedora = (" ".join(dict.fromkeys(names)) for names in zip(*missing, strict=True))
    return f"Qt needs system libraries. Run: sudo apt install {debian} (on Fedora: sudo dnf install {fedora})"


def _can_load(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed
