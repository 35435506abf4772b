"""The commands and the dialog that calibrate lengths by hand."""

import math
import re
from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLayout, QLineEdit, QMenu, QWidget

from tonescope.errors import TonescopeError
from tonescope.measure.calibration import MILLIMETRES, why_not_calibrated
from tonescope_app.controllers.backend import Backend
from tonescope_app.model import actions, lengths
from tonescope_app.model.annotation_actions import selected_annotation
from tonescope_app.model.annotation_text import ruler_text
from tonescope_app.model.annotations import Annotation
from tonescope_app.model.session import Session
from tonescope_app.model.tools import Tool
from tonescope_app.shell.commands import Commands
from tonescope_app.widgets.basics import column, named, plain_label, row
from tonescope_app.widgets.combo_box import ComboBox


def fill_calibration(
    menu: QMenu, commands: Commands, backend: Backend, notify: Callable[[str], None]
) -> None:
    """Add the commands. Where a calibration would be wrong, its item is disabled and says why."""
    session = backend.session
    action = commands.add(
        menu,
        "calibrate",
        "Calibrate a lengt&h…",
        lambda: _ask(menu.parentWidget() or menu, session, notify),
        enabled=lambda state: not why_not_calibrated(state.image),
    )
    commands.add(
        menu,
        "remove calibration",
        "Re&move the calibration",
        lambda: lengths.remove_calibration(session),
        applies=lambda state: state.calibration is not None,
    )
    offered = action.text()

    def explain() -> None:
        reason = why_not_calibrated(session.state.image)
        action.setText(f"No calibration: {reason}" if reason else offered)

    backend.signals.image_changed.connect(explain)


def _ask(parent: QWidget, session: Session, notify: Callable[[str], None]) -> None:
    ruler = selected_annotation(session.state)
    if ruler is None or ruler.shape is not Tool.RULER:
        actions.set_tool(session, Tool.RULER)
        notify("Draw or select a ruler over an object of known length, and choose Calibrate again.")
    elif ruler.plane_index.axis:
        notify("Calibrate with a ruler on a stored slice. Across the slices, it also spans the gaps.")
    else:
        CalibrationDialog(parent, session, ruler).open()


class CalibrationDialog(QDialog):
    """Asks for a ruler's true length. It stays open, and says why, if that cannot be used."""

    def __init__(self, parent: QWidget, session: Session, ruler: Annotation) -> None:
        super().__init__(parent)
        named(self, "calibration")
        self.setWindowTitle("Calibrate a length")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        state = session.state
        self._session, self._ruler, self._image = session, ruler, state.image
        self._length = named(QLineEdit(), "field:calibration", "True length")
        self._unit = ComboBox("calibration", "Unit")
        self._unit.set_items((unit, unit) for unit in MILLIMETRES)
        shown = lengths.LengthScale.of(state, ruler.plane_index).unit
        self._unit.show_value(shown if shown in MILLIMETRES else "mm")
        self._problem = named(plain_label(), "calibration:problem")
        self._problem.hide()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel, self)
        buttons.addButton("Calibrate", QDialogButtonBox.ButtonRole.AcceptRole).setDefault(True)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        scope = "Lengths will hold only at this object's distance from the camera or detector."
        if state.is_volume:
            scope = "It will hold within every slice. Planes across the slices keep the file's lengths."
        measured = plain_label(f"The ruler measures {ruler_text(state, ruler)}.")
        entry = row(plain_label("True length"), self._length, self._unit)
        layout = column(measured, entry, plain_label(scope, "quiet"), self._problem, buttons, margin=14)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(layout)
        self._length.setFocus()

    def accept(self) -> None:
        try:
            # A file that was loading may have opened since.
            if self._session.is_open and self._session.state.image is self._image:
                lengths.calibrate(self._session, self._ruler, self._typed(), str(self._unit.value))
        except TonescopeError as error:
            self._problem.setText(f"Cannot calibrate: {error}.")
            self._problem.show()
            self._length.selectAll()
        else:
            super().accept()

    def _typed(self) -> float:
        text = self._length.text().strip()
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise TonescopeError(f"write {text} as {text.replace(',', '')} or as {text.replace(',', '.')}")
        try:
            length = float(text.replace(",", "."))
        except ValueError:
            length = math.nan
        if not 0 < length < math.inf:
            raise TonescopeError("the length must be a number above 0")
        return length
