"""The empty window."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLayout, QPushButton, QWidget

from tonescope.samples import SAMPLES
from tonescope_app.controllers.backend import Backend
from tonescope_app.widgets.basics import column, container, icon, named, plain_label, row

_RECENT_SHOWN = 5


class Welcome(QWidget):
    def __init__(
        self, backend: Backend, open_file: Callable[[], None], open_folder: Callable[[], None]
    ) -> None:
        super().__init__()
        self.setObjectName("welcome")
        loader = backend.loader
        mark = plain_label()
        mark.setPixmap(icon("tonescope").pixmap(56, 56))
        samples = QGridLayout()
        for number, sample in enumerate(SAMPLES):
            text = f"{sample.title}\n{'Synthetic' if sample.synthetic else 'Real scan'}"
            card = _button(text, "card", lambda key=sample.key: loader.open_sample(key), sample.description)
            card.setObjectName(f"sample:{sample.key}")
            samples.addWidget(card, *divmod(number, 4))
        recent = [Path(path) for path in backend.preferences.recent[:_RECENT_SHOWN]]
        links = [_button(p.name, "link", lambda p=p: loader.open_paths([p]), str(p)) for p in recent]
        self._recent = container(column(plain_label("Recent", "heading"), *links))
        parts: list[QWidget | QLayout] = [
            row(mark, plain_label("Tonescope", "title"), None),
            plain_label("Drop a scan, a DICOM folder, a survey grid or a photograph here.", "lead"),
            row(_button("Open file…", "primary", open_file), _button("Open folder…", "", open_folder), None),
            plain_label("Samples", "heading"),
            samples,
            self._recent,
        ]
        middle = column(None, *parts, None)
        middle.setSpacing(14)
        self.setLayout(row(None, middle, None))
        self._session, self._any_recent = backend.session, bool(links)
        self.show_recent()

    def show_recent(self) -> None:
        """Show the recent files, unless patient details are hidden: files are often named after patients."""
        self._recent.setVisible(self._any_recent and not self._session.hide_patient)


def _button(text: str, role: str, action: Callable[..., None], help: str = "") -> QPushButton:
    made = named(QPushButton(text.replace("&", "&&")), "", text.replace("\n", ", "), help)
    made.setProperty("role", role)
    made.setCursor(Qt.CursorShape.PointingHandCursor)
    made.clicked.connect(lambda: action())
    return made
