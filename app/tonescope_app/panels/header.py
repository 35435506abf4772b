"""The file's header as a searchable table."""

import re

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHeaderView, QLineEdit, QTableView, QWidget

from tonescope.data.image import MetadataEntry
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import formatting, lengths
from tonescope_app.model.state import State
from tonescope_app.widgets.basics import column, named, tooltip

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_TAG = re.compile(r"\([0-9A-Fa-f]{4},[0-9A-Fa-f]{4}\) ")
_TAG_COLUMN, _ROOM_FOR_TAGS = 2, 460


class _HeaderModel(QAbstractTableModel):
    """A table model, since an enhanced DICOM file has too many lines for one widget item each."""

    entries: tuple[MetadataEntry, ...] = ()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.entries)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 3

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        entry = self.entries[index.row()]
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(f"{entry.label}: {entry.text}")
        tag = _TAG.search(entry.label)
        return (_TAG.sub("", entry.label), entry.text, tag[0] if tag else "")[index.column()]


class HeaderPanel(QWidget):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._session = backend.session
        self._model = _HeaderModel(self)
        self.search = named(QLineEdit(), "header:search", "Search the header")
        self.search.setPlaceholderText("Search names, values and tags")
        table = self._table = named(QTableView(showGrid=False, wordWrap=False), "header", "Header")
        table.setAlternatingRowColors(True)
        table.setTabKeyNavigation(False)
        table.setModel(self._model)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        table.horizontalHeader().hide()
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        table.horizontalHeader().setSectionResizeMode(_TAG_COLUMN, QHeaderView.ResizeMode.Fixed)
        self.setFocusProxy(self.search)
        self.setLayout(column(self.search, table, margin=6))
        self.search.textChanged.connect(self._refresh)
        backend.signals.privacy_changed.connect(self._refresh)
        backend.signals.calibration_changed.connect(self._refresh)

    def sizeHint(self) -> QSize:
        return QSize(380, 400)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._table.setColumnHidden(_TAG_COLUMN, self.width() < _ROOM_FOR_TAGS)

    def _refresh(self) -> None:
        state, wanted = self._session.state, self.search.text().casefold().split()
        entries = formatting.visible_entries(state, (*_summary(state), *state.image.details.header))
        is_sorted = state.image.details.format.startswith("DICOM")  # Other headers may quote paths.
        shown = self._session.for_display
        entries = [e if is_sorted and e.label != "Note" else e._replace(text=shown(e.text)) for e in entries]
        found = (e for e in entries if all(word in f"{e.label} {e.text}".casefold() for word in wanted))
        self._model.beginResetModel()
        self._model.entries = tuple(found)
        self._model.endResetModel()


def _summary(state: State) -> list[MetadataEntry]:
    image, details = state.image, state.image.details
    entries = [
        MetadataEntry("Path", str(details.path or ""), personal=True),
        MetadataEntry("Format", details.format),
        MetadataEntry("Size", " × ".join(str(length) for length in reversed(image.shape))),
        MetadataEntry("Values", f"{image.dtype} {image.unit or ''}".strip()),
        MetadataEntry("Spacing", formatting.spacing_text(image)),
        MetadataEntry("Calibrated spacing", lengths.calibrated_spacing_text(state)),
        MetadataEntry("Coordinate system", image.crs or ""),
        *(MetadataEntry("Note", note) for note in details.notes),
    ]
    return [entry for entry in entries if entry.text]
