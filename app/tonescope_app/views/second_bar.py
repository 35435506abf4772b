"""The bar that comes with a second image."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame

from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.second_image import Placement
from tonescope_app.model.comparison_text import link_text
from tonescope_app.views.fusion_controls import FusionControls
from tonescope_app.widgets.basics import (
    ElidedLabel,
    button,
    check_box,
    column,
    named,
    row,
    show_checked,
)
from tonescope_app.widgets.combo_box import ComboBox

_LINK_HELP = (
    "Scroll, zoom and point together: by position if the images share a frame of reference or a coordinate "
    "system, and otherwise from the places that they show now."
)
_SAME_HELP = (
    "Give the other row the active row's windows, operator, values, style and slab, and keep them the same."
)


class SecondImageBar(QFrame):
    def __init__(self, backend: Backend) -> None:
        super().__init__()
        named(self, "second", "Second image")
        self._backend, self._store, second = backend, backend.store, backend.second
        self._shown_as = ComboBox("second", "How the second image is shown")
        self._shown_as.set_items((each.capitalize(), each) for each in (Placement.COMPARE, Placement.OVERLAY))
        self._shown_as.chosen.connect(second.show_as)
        self._link = check_box("link", "Link", _LINK_HELP)
        self._link.toggled.connect(self._store.set_linked)
        self._how = named(ElidedLabel(), "link:how")
        self._how.setProperty("role", "quiet")
        self._same = check_box("same settings", "Same settings", _SAME_HELP)
        self._same.toggled.connect(self._on_same)
        swap = named(button("Swap", second.swap), "second:swap", "Swap the two images")
        close = button("Close the second image", second.close, "close")
        close.setObjectName("second:close")
        for each in (swap, close):  # After a click, the keys stay with the picture.
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._overlay = FusionControls(backend)
        self._line = row(self._shown_as, self._overlay, self._same, self._link, self._how, swap, close)
        self._line.setSpacing(10)
        self._line.setStretchFactor(self._how, 1)
        self._lines = column(self._line)
        self._lines.setContentsMargins(6, 3, 4, 3)
        self.setLayout(self._lines)
        self.hide()
        backend.signals.comparison_changed.connect(self._refresh)
        backend.runner.failure.connect(self._refresh)  # The choice goes back to what is shown.
        for each_row in backend.rows:
            each_row.signals.settings_changed.connect(self._enable)
            each_row.signals.calibration_changed.connect(self._refresh)

    def minimumSizeHint(self) -> QSize:
        """Leave the panels their room, since the overlay's controls can take a line of their own."""
        least, margins = super().minimumSizeHint(), self._lines.contentsMargins()
        if self._overlay.isHidden():
            return least
        return QSize(
            self._overlay.minimumSizeHint().width() + margins.left() + margins.right(), least.height()
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_overlay()

    def _place_overlay(self) -> None:
        wrapped = self._line.indexOf(self._overlay) < 0
        extra = self._overlay.minimumSizeHint().width() + self._line.spacing() if wrapped else 0
        margins = self._lines.contentsMargins()
        fits = self._line.minimumSize().width() + extra + margins.left() + margins.right() <= self.width()
        if fits and wrapped:
            self._lines.removeWidget(self._overlay)
            self._line.insertWidget(1, self._overlay)
        elif not fits and not wrapped:
            self._line.removeWidget(self._overlay)
            self._lines.addWidget(self._overlay)

    def _on_same(self, same: bool) -> None:
        with self._backend.showing_refusals():
            self._backend.second.set_same_settings(same)

    def _refresh(self) -> None:
        comparison = self._store.comparison
        self.setVisible(comparison.has_second_image)
        self._shown_as.show_value(Placement.COMPARE if comparison.has_two else Placement.OVERLAY)
        self._how.setText(link_text(comparison) if comparison.has_two else "")
        for box, checked in (
            (self._link, comparison.link is not None),
            (self._same, comparison.same_settings),
        ):
            box.setVisible(comparison.has_two)
            show_checked(box, checked)
        self._place_overlay()

    def _enable(self) -> None:
        self._same.setEnabled(self._store.comparison.is_ready)
