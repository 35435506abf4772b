"""What the window remembers between runs: its layout, recent files, and whether to hide the patient."""

import contextlib
import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.runtime.files import atomic
from tonescope.runtime.folders import config_folder

FORMAT = 1
RECENT_FILES = 10


@dataclass
class Preferences:
    geometry: str = ""  # Qt's own record, in hexadecimal
    docks: str = ""  # likewise
    hide_patient: bool = False
    recent: list[str] = field(default_factory=list)

    @classmethod
    def load(cls) -> "Preferences":
        """Read what can be read of the saved preferences. A damaged file must not stop the window."""
        preferences = cls()
        with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
            stored = json.loads(_path().read_text("utf-8"))
            for name, default in dataclasses.asdict(preferences).items():
                if type(stored.get(name)) is type(default):
                    setattr(preferences, name, stored[name])
        preferences.recent = [path for path in preferences.recent if isinstance(path, str)]
        return preferences

    def save(self) -> None:
        """Save the preferences, or do nothing if their folder cannot be written."""
        with contextlib.suppress(OSError, TonescopeError):
            _path().parent.mkdir(parents=True, exist_ok=True)
            with atomic(_path(), True, ()) as temporary:
                temporary.write_text(json.dumps({"format": FORMAT, **dataclasses.asdict(self)}, indent=1))

    def opened(self, path: Path) -> None:
        self.recent = [str(path), *(other for other in self.recent if other != str(path))][:RECENT_FILES]


def _path() -> Path:
    return config_folder() / "window.json"
