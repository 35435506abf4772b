"""Asks before a window closes on a file that is still being written."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from tonescope_app.widgets.basics import named
from tonescope_app.workers.queues import JobRunner


class CloseGuard(QObject):
    """Lets the window close at once, or once its files are written. If one fails, it stays open to say so."""

    notice = Signal(str)

    def __init__(self, window: QWidget, runner: JobRunner, count_writes: Callable[[], int]) -> None:
        super().__init__(window)
        self._window, self._count_writes = window, count_writes
        self._question: QMessageBox | None = None
        self._close_when_written = False
        runner.write_ended.connect(self._on_write_ended)

    def may_close(self) -> bool:
        """Return True if nothing is being written, or if the user gives it up."""
        if not (count := self._count_writes()):
            return True
        if self._question is not None:
            return False
        files, them = ("A file is", "it") if count == 1 else (f"{count} files are", "them")
        box = self._question = named(QMessageBox(self._window), "closing")
        box.setWindowTitle("Tonescope")
        box.setIcon(QMessageBox.Icon.Warning)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"{files} still being written. Closing now would discard {them}.")
        finish = box.addButton("&Finish, then close", QMessageBox.ButtonRole.AcceptRole)
        discard = box.addButton("&Discard and close", QMessageBox.ButtonRole.DestructiveRole)
        cancel = box.addButton(QMessageBox.StandardButton.Cancel)
        box.setDefaultButton(finish)
        self._close_when_written = True
        box.exec()
        answer, self._question = box.clickedButton(), None
        box.deleteLater()
        if answer is discard:
            return True
        self._close_when_written &= answer is not cancel
        if self._close_when_written and self._count_writes():
            self.notice.emit("The window will close once everything is written.")
            return False
        return self._close_when_written

    def _on_write_ended(self, written: bool) -> None:
        if not written and self._close_when_written:
            self._close_when_written = False
            self.notice.emit("The window stays open, since a file was not written.")
        if self._question is not None:
            if not (written and self._count_writes()):
                self._question.done(QMessageBox.DialogCode.Accepted)
        elif self._close_when_written and not self._count_writes():
            self._close_when_written = False
            if QApplication.activeModalWidget() is None:  # Otherwise the user has gone on to something else.
                self._window.close()
