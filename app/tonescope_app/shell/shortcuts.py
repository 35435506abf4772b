"""Keys that differ between systems. They are written with Ctrl, which Qt takes for Command on macOS."""

import sys

from PySide6.QtGui import QKeySequence

# Hide, Hide Others, Minimise, Spotlight, the switches of application and window, and screenshots.
_TAKEN_BY_MACOS = {
    *("Ctrl+H", "Ctrl+Alt+H", "Ctrl+M", "Ctrl+Space", "Ctrl+Tab", "Ctrl+`"),
    *("Ctrl+Shift+3", "Ctrl+Shift+4", "Ctrl+Shift+5"),
}


def key_sequences(keys: str) -> list[QKeySequence]:
    """Parse shortcuts that are separated by spaces, leaving out those that the system keeps for itself."""
    taken = _TAKEN_BY_MACOS if sys.platform == "darwin" else set()
    return [QKeySequence(key) for key in keys.split() if key not in taken]


def key_names(text: str) -> str:
    """Word a gesture, such as "Ctrl+wheel", for this system's keyboard."""
    return text.replace("Ctrl", "Cmd") if sys.platform == "darwin" else text
