"""The bar that comes with a second image."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.second_image import Placement
from tonescope_app.model.comparison_text import DIFFERENT_PATIENTS, shows_two_patients
from tonescope_app.model.linking import link_text
from tonescope_app.views.fusion_controls import FusionControls
from tonescope_app.widgets.basics import (
    ElidedLabel,
    button,
    check_box,
    named,
    plain_label,
    row,
    show_checked,
)
from tonescope_app.widgets.combo_box import ComboBox

_LINK_HELP = (
    "Scroll, zoom and point together: by position if the images share a frame of reference or a coordinate "
    "system, and otherwise from the places that they show now."
)
_SAME_HELP = (
    "Give the other row the active row's windows, operator, values and style, and keep them the same."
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
        self._warning = named(plain_label(DIFFERENT_PATIENTS, "warning"), "patients")
        swap = named(button("Swap", second.swap), "second:swap", "Swap the two images")
        close = button("Close the second image", second.close, "close")
        close.setObjectName("second:close")
        for each in (swap, close):
            each.setFocusPolicy(
                Qt.FocusPolicy.TabFocus
            )  # After a click, the keys still belong to the picture.
        overlay = FusionControls(backend)
        layout = row(self._warning, self._shown_as, self._same, self._link, overlay, self._how, swap, close)
        layout.setContentsMargins(6, 3, 4, 3)
        layout.setSpacing(10)
        layout.setStretchFactor(self._how, 1)
        self.setLayout(layout)
        self.hide()
        backend.signals.comparison_changed.connect(self._refresh)
        backend.runner.failure.connect(self._refresh)  # The choice goes back to what is shown.
        for each_row in backend.rows:
            each_row.signals.settings_changed.connect(self._enable)

    def _on_same(self, same: bool) -> None:
        with self._backend.showing_refusals():
            self._backend.second.set_same_settings(same)

    def _refresh(self) -> None:
        comparison = self._store.comparison
        self.setVisible(len(comparison.images) > 1)
        self._warning.setVisible(shows_two_patients(comparison))
        self._shown_as.show_value(Placement.COMPARE if comparison.has_two else Placement.OVERLAY)
        self._how.setText(link_text(comparison) if comparison.has_two else "")
        for box, checked in (
            (self._link, comparison.link is not None),
            (self._same, comparison.same_settings),
        ):
            box.setVisible(comparison.has_two)
            show_checked(box, checked)

    def _enable(self) -> None:
        self._same.setEnabled(self._store.comparison.is_ready)
