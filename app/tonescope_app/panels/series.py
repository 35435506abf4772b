"""The images to choose from: the series of a DICOM folder, the variables of a grid, or several files."""

from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt, Signal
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
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.panels.thumbnails import thumbnail
from tonescope_app.widgets.basics import column, named, plain_label, tooltip

_THUMBNAIL = QSize(60, 60)
_PREVIEW_SAMPLES = 1 << 16
# A plain file must be read whole for its thumbnail, which is worth it up to this many bytes.
_LARGEST_PREVIEWED = 32 << 20


class _Entry(NamedTuple):
    path: Path
    series: Series | None


class SeriesPanel(QWidget):
    filled = Signal(bool)  # whether there is anything to choose

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._loader, self._session, self._queue = backend.loader, backend.session, backend.runner.queue()
        self._entries: list[_Entry] = []
        self._list = named(QListWidget(), "series", "Series")
        self._list.setIconSize(_THUMBNAIL)
        self._list.setSpacing(2)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._skipped = plain_label("", "quiet", wrap=True)
        self.setLayout(column(self._list, self._skipped, margin=4))
        self.setFocusProxy(self._list)
        self._list.itemClicked.connect(self._open)
        self._list.itemActivated.connect(self._open)
        self._loader.listed.connect(self._fill)
        backend.signals.privacy_changed.connect(self._label)

    def sizeHint(self) -> QSize:
        return QSize(220, 400)

    def release(self) -> None:
        """Let go of the series, which keep the unpacked files of an archive."""
        self._entries = []
        self._list.clear()

    def _fill(self, listings: list[tuple[Path, Listing]]) -> None:
        self._queue.cancel()
        self._entries = [
            _Entry(path, series) for path, found in listings for series in found.series or (None,)
        ]
        self._list.clear()
        blank = thumbnail(None, _THUMBNAIL, 1)
        for _ in self._entries:
            self._list.addItem(QListWidgetItem(blank, ""))
        skipped = sum(found.skipped for _, found in listings)
        self._skipped.setText(f"{skipped} other file{'s hold' if skipped > 1 else ' holds'} no image.")
        self._skipped.setVisible(skipped > 0)
        self._label()
        self.filled.emit(len(self._entries) > 1)
        if len(self._entries) > 1:
            self._preview(0)

    def _label(self) -> None:
        state = self._session.state
        details = state.image.details
        for number, (path, series) in enumerate(self._entries):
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
        if number == len(self._entries):
            return
        entry = self._entries[number]

        def show(frame: Frame | None) -> None:
            self._list.item(number).setIcon(thumbnail(frame, _THUMBNAIL, self.devicePixelRatioF()))
            self._preview(number + 1)

        # Choosing an image that has no preview says why.
        self._queue.submit("Thumbnails", lambda: _render_preview(entry), show, lambda _: show(None))

    def _open(self, item: QListWidgetItem) -> None:
        path, series = self._entries[self._list.row(item)]
        self._loader.open_series(path, None if series is None else series.id)


def _render_preview(entry: _Entry) -> Frame | None:
    if entry.series is None and entry.path.stat().st_size > _LARGEST_PREVIEWED:
        return None
    image = formats.read(entry.path) if entry.series is None else entry.series.preview()
    linear = PaneSettings.resolved(image, OperatorRequest("linear"), Style())
    request = RenderRequest(image, first_plane(image), linear)
    return make_frame(request, reduced_region(PlaneLayout.of(image, 0), _PREVIEW_SAMPLES))
