"""The images to choose from: the series of a DICOM folder, the variables of a grid, or several files."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QMimeData, QSize, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from tonescope import formats
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import first_plane
from tonescope.display.style import Style
from tonescope.formats.base import Listing, Series
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.names import readable
from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.frames import Frame, RenderRequest, make_frame, reduced_region
from tonescope_app.controllers.second_image import Placement
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.panels.thumbnails import thumbnail
from tonescope_app.views.drop_zones import series_data
from tonescope_app.widgets.basics import column, named, plain_label, tooltip

_THUMBNAIL = QSize(60, 60)
_PREVIEW_SAMPLES = 1 << 16
# A plain file must be read whole for its thumbnail, which is worth it up to this many bytes.
_LARGEST_PREVIEWED = 32 << 20
_COMMANDS = {
    Placement.OPEN: ("&Open alone", ""),
    Placement.COMPARE: ("&Compare", "Shift+Return"),
    Placement.OVERLAY: ("O&verlay", "Ctrl+Return"),
}


class _Entry(NamedTuple):
    path: Path
    series: Series | None

    @property
    def source(self) -> tuple[Path, str | None]:
        return self.path, None if self.series is None else self.series.id


class _SeriesList(QListWidget):
    """A list whose entries can be dragged to the panes."""

    def __init__(self) -> None:
        super().__init__()
        self.setDragDropMode(QListWidget.DragDropMode.DragOnly)
        self.entries: list[_Entry] = []

    def mimeData(self, items: Sequence[QListWidgetItem]) -> QMimeData:
        return series_data(*self.entries[self.row(items[0])].source)


class SeriesPanel(QWidget):
    filled = Signal(bool)  # whether there is anything to choose

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._loader, self._session, self._queue = backend.loader, backend.session, backend.runner.queue()
        self._store, self._second = backend.store, backend.second
        self._list = named(_SeriesList(), "series", "Series")
        self._list.setIconSize(_THUMBNAIL)
        self._list.setSpacing(2)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._skipped = plain_label("", "quiet", wrap=True)
        self._hint = named(plain_label("", "quiet", wrap=True), "series:hint")
        self.setLayout(column(self._list, self._hint, self._skipped, margin=4))
        self.setFocusProxy(self._list)
        for signal in (self._list.itemClicked, self._list.itemActivated):
            signal.connect(lambda item: self._open(Placement.REPLACE, item))
        self._list.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        for placement, (text, keys) in _COMMANDS.items():
            action = QAction(text, self._list, shortcutContext=Qt.ShortcutContext.WidgetShortcut)
            action.setObjectName(f"action:series {placement}")
            action.setShortcut(keys)
            action.triggered.connect(partial(self._open_current, placement))
            self._list.addAction(action)
        self._loader.listed.connect(self._fill)
        backend.signals.privacy_changed.connect(self._label)
        backend.signals.comparison_changed.connect(self._show_hint)
        self._loader.image_opened.connect(self._label)

    def sizeHint(self) -> QSize:
        return QSize(220, 400)

    def release(self) -> None:
        """Let go of the series, which keep the unpacked files of an archive."""
        self._list.entries = []
        self._list.clear()

    def _fill(self, listings: list[tuple[Path, Listing]]) -> None:
        self._queue.cancel()
        self._list.entries = [
            _Entry(path, series) for path, found in listings for series in found.series or (None,)
        ]
        self._list.clear()
        blank = thumbnail(None, _THUMBNAIL, 1)
        for _ in self._list.entries:
            self._list.addItem(QListWidgetItem(blank, ""))
        skipped = sum(found.skipped for _, found in listings)
        self._skipped.setText(f"{skipped} other file{'s hold' if skipped > 1 else ' holds'} no image.")
        self._skipped.setVisible(skipped > 0)
        self._label()
        self.filled.emit(len(self._list.entries) > 1)
        if len(self._list.entries) > 1:
            self._preview(0)

    def _label(self) -> None:
        state = self._session.state
        details = state.image.details
        for number, (path, series) in enumerate(self._list.entries):
            name = f"Image {number + 1}" if state.hide_patient else readable(path.name)
            if series is not None:
                size = " × ".join(str(length) for length in reversed(series.shape))
                title = name if state.hide_patient else readable(series.description)
                name = "\n".join(filter(None, [title, series.modality, size]))
            self._list.item(number).setText(name)
            self._list.item(number).setToolTip(tooltip(name))
            if path.resolve() == details.path if series is None else series.id == details.series:
                self._list.setCurrentRow(number)

    def _preview(self, number: int) -> None:
        """Render the thumbnails one after another, so that they hardly slow the panes."""
        if number == len(self._list.entries):
            return
        entry = self._list.entries[number]

        def show(frame: Frame | None) -> None:
            self._list.item(number).setIcon(thumbnail(frame, _THUMBNAIL, self.devicePixelRatioF()))
            self._preview(number + 1)

        # Choosing an image that has no preview says why.
        self._queue.submit("Thumbnails", lambda: _render_preview(entry), show, lambda _: show(None))

    def _show_hint(self) -> None:
        comparison = self._store.comparison
        if comparison.has_two:
            self._hint.setText(f"A click replaces the active row, {comparison.active + 1}.")
        elif comparison.has_second_image:
            self._hint.setText("A click replaces the image under the overlay.")
        else:
            self._hint.setText("Drag or right-click to compare or overlay.")

    def _open_current(self, placement: Placement) -> None:
        if (item := self._list.currentItem()) is not None:
            self._open(placement, item)

    def _open(self, placement: Placement, item: QListWidgetItem) -> None:
        self._second.open_series(*self._list.entries[self._list.row(item)].source, placement)


def _render_preview(entry: _Entry) -> Frame | None:
    if entry.series is None and entry.path.stat().st_size > _LARGEST_PREVIEWED:
        return None
    image = formats.read(entry.path) if entry.series is None else entry.series.preview()
    linear = PaneSettings.resolved(image, OperatorRequest("linear"), Style())
    request = RenderRequest(image, first_plane(image), linear)
    return make_frame(request, reduced_region(PlaneLayout.of(image, 0), _PREVIEW_SAMPLES))
