"""The commands that ask for a file, and then read or write it on a worker."""

import os
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QDir, QObject, Signal
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from tonescope import export, formats
from tonescope.export import snippets
from tonescope.export.fusion import LACKS_FUSION
from tonescope.export.outputs import has_suffix
from tonescope.export.tables import write_csv
from tonescope.pipeline import presets
from tonescope.pipeline.settings import OperatorRequest
from tonescope.runtime.files import refuse_inputs
from tonescope.runtime.names import is_text, readable
from tonescope_app.controllers.backend import Backend
from tonescope_app.controllers.second_image import Placement
from tonescope_app.controllers.tables import Table
from tonescope_app.model import workspace
from tonescope_app.model.jobs import export_job
from tonescope_app.model.state import Side, State
from tonescope_app.panels.export import ExportDialog
from tonescope_app.shell.figure import pixels_of, write_figure
from tonescope_app.widgets.basics import confirm

_PRESET_FILES = "Presets (*.toml)"
_VERBS = {Placement.OPEN: "Open", Placement.COMPARE: "Compare with", Placement.OVERLAY: "Overlay"}


class FileCommands(QObject):
    notice = Signal(str)

    def __init__(self, window: QWidget, backend: Backend) -> None:
        super().__init__(window)
        self._window, self._backend = window, backend
        self._session, self._loader = backend.session, backend.loader
        self._exported_as = ""
        self._figures_due = 0
        self._fitting = backend.runner.queue()
        self._folder = Path(backend.preferences.recent[0]).parent if backend.preferences.recent else Path()
        self._loader.image_opened.connect(self._fitting.cancel)
        self._loader.opened.connect(self._follow)
        self._loader.source_missing.connect(self._find_source)

    def count_writes(self) -> int:
        """Count the files that the user has named and that are not written yet."""
        return len(self._backend.runner.writing) + self._figures_due

    def open_files(self, placement: Placement = Placement.OPEN) -> None:
        patterns = sorted({f"*{suffix}" for each in formats.formats() for suffix in each.extensions})
        # DICOM files often have no suffix, so every file is in sight at first.
        kinds = (
            f"All files (*);;Images, scans and grids ({' '.join(patterns)});;Workspaces (*{workspace.SUFFIX})"
        )
        title = _VERBS[placement]
        if names := QFileDialog.getOpenFileNames(self._window, title, str(self._start_folder), kinds)[0]:
            self._follow(Path(names[0]))
            self._backend.second.open_paths([Path(name) for name in names], placement)

    def open_folder(self, placement: Placement = Placement.OPEN) -> None:
        if folder := self._ask_for_folder(f"{_VERBS[placement]} a DICOM folder"):
            self._backend.second.open_paths([folder], placement)

    def save_workspace(self) -> None:
        rows = self._backend.store.comparison
        if path := self._ask_for_output("Save the workspace", "Workspaces", workspace.SUFFIX, ""):
            self._write(path, lambda: workspace.save(rows, path, overwrite=True), recent=True)

    def export(self) -> None:
        dialog = ExportDialog(self._window, self._session.state, self._exported_as)
        accepted, job, choice = dialog.exec(), dialog.job, dialog.choice
        dialog.deleteLater()
        if not accepted:
            return
        self._exported_as = choice.label
        if path := self._ask_for_output("Export", choice.label, choice.suffix, job.recipe.name):

            def write() -> str:
                export.export(job, path, overwrite=True)
                return " ".join(export.remarks(job, path))

            self._write(path, write)

    def save_figure(self, draw: Callable[[], QImage]) -> None:
        if path := self._ask_for_output("Save the figure", "PNG pictures", ".png", "figure"):
            self._figures_due += 1
            try:
                figure = draw()  # It runs the event loop until the panes are exact.
            finally:
                self._figures_due -= 1
            if not figure.isNull():
                pixels, rows = pixels_of(figure), self._backend.store.comparison
                self._write(path, lambda: write_figure(pixels, rows, path))

    def save_table(self, name: str, make: Callable[[State], Table]) -> None:
        state = self._session.state
        if path := self._ask_for_output(f"Save the {name}", "CSV tables", ".csv", name):
            inputs = self._backend.store.comparison.inputs
            self._write(path, lambda: write_csv(path, *make(state), overwrite=True, inputs=inputs))

    def copy_as(self, language: str) -> None:
        snippet = snippets.as_python if language == "Python" else snippets.as_command
        QGuiApplication.clipboard().setText(snippet(export_job(self._session.state)))
        shell = "" if language == "Python" else f" for {snippets.command_shell()}"
        lack = "" if self._session.state.fusion is None else f" {LACKS_FUSION}"
        self.notice.emit(f"Copied as {language}{shell}.{lack}")

    def save_preset(self, side: Side = "right") -> None:
        image, pane = self._session.state.image, self._session.state.panes[side]
        recipe = pane.recipe
        noun = "window" if pane.has_straight_window else f"{recipe.operator.title} preset"
        name, accepted = QInputDialog.getText(self._window, "Save preset", f"Name of this {noun}:")
        taken = name.strip() in presets.user_presets(recipe.name)
        question = f"Replace the preset {name.strip()}?"
        if accepted and (not taken or confirm(self._window, question, "Replace")):
            self._change_presets(
                side, lambda: presets.save_preset(name, recipe, overwrite=taken, image=image).stem
            )

    def delete_preset(self, side: Side = "right") -> None:
        operator = self._session.state.panes[side].recipe.operator
        if not (names := presets.user_presets(operator.name)):
            noun = "window" if operator.is_pointwise else "preset for this operator"
            self.notice.emit(f"You have saved no {noun}.")
            return
        name, accepted = QInputDialog.getItem(self._window, "Delete preset", "Preset:", names, editable=False)
        if accepted:
            self._change_presets(side, lambda: presets.delete_preset(name, operator.name))

    def load_preset_file(self) -> None:
        if path := self._ask_for_file("Load a preset file", _PRESET_FILES):
            self._loader.choose("right", OperatorRequest(preset=path))

    def save_preset_file(self) -> None:
        recipe = self._session.state.panes["right"].recipe
        if path := self._ask_for_output("Save a preset file", "Presets", ".toml", recipe.name):
            self._write(path, lambda: presets.write_preset(path, recipe, overwrite=True))

    def fit_to_target(self) -> None:
        from tonescope.analysis.fit import Fit, fit

        state = self._session.state
        if (path := self._ask_for_file("Choose the picture to match")) is None:
            return

        def adopt(found: Fit) -> None:
            for session in (row.session for row in self._backend.rows):
                if session.is_open and session.state.image is state.image:
                    session.edit_pane("", "right", state.panes["right"].set(**found.recipe.settings))
            self.notice.emit(
                f"Fitted to the target: RMS ΔE*ab was {found.before:.2f}, and is {found.after:.2f}."
            )

        image, recipe, plane_index = (
            state.image_across(state.axis),
            state.panes["right"].recipe,
            state.plane_index,
        )
        self._fitting.cancel()
        self._fitting.submit(
            "Fitting", lambda: fit(image, recipe, plane_index, formats.read(path)), adopt, stoppable=True
        )

    @property
    def _start_folder(self) -> Path:
        """Where a file dialog starts. It shows that folder's name, which may be a patient's."""
        if self._session.hide_patient:
            return Path(QDir.homePath())
        return next(folder for folder in (self._folder, *self._folder.parents) if is_text(str(folder)))

    def _follow(self, path: Path) -> None:
        """Make dialogs start in this file's folder."""
        self._folder = path.parent

    def _change_presets(self, side: Side, change: Callable[[], str | None]) -> None:
        def reload(name: str | None) -> None:
            panes = self._session.state.panes
            for each, pane in panes.items():
                if side in panes and pane.recipe.name == panes[side].recipe.name:
                    self._loader.reload_presets(each, (name or "") if each == side else pane.preset)
                if each == side and name and pane.has_straight_window:
                    # The pane then stops following the file's windows, as the preset does.
                    self._loader.choose(side, OperatorRequest(pane.recipe.name, name))

        self._backend.write("Saving", change, reload)

    def _write(self, path: Path, write: Callable[[], str | None], *, recent: bool = False) -> None:
        def done(remark: str | None) -> None:
            name = "the file" if self._session.hide_patient else path
            self.notice.emit(f"Saved {name}. {remark or ''}".strip())
            if recent:
                self._backend.preferences.opened(path.resolve())

        def work() -> str | None:
            refuse_inputs(path, inputs)  # An export knows only the image that it is made from.
            return write()

        inputs = self._backend.store.comparison.inputs
        self._backend.write("Saving", work, done)

    def _find_source(self, missing: workspace.MissingSourceError) -> None:
        self._session.known_paths.add([missing.source])
        question = f"{self._session.for_display(str(missing))}. Look for it?"
        if confirm(self._window, question, "Look…", QMessageBox.Icon.Warning):
            title = f"Where is {self._name(missing.source, 'the source')}?"
            found = self._ask_for_folder(title) if missing.is_folder else self._ask_for_file(title)
            if found is not None:
                self._loader.open_workspace(missing.workspace, {**missing.moved, missing.source: found})
        elif missing.is_second and confirm(
            self._window, "Open the workspace without its second image?", "Open"
        ):
            self._loader.open_workspace(missing.workspace, {**missing.moved, missing.source: None})

    def _ask_for_file(self, title: str, kinds: str = "All files (*)") -> Path | None:
        name = QFileDialog.getOpenFileName(self._window, title, str(self._start_folder), kinds)[0]
        return self._chosen(name) if name else None

    def _ask_for_folder(self, title: str) -> Path | None:
        name = QFileDialog.getExistingDirectory(self._window, title, str(self._start_folder))
        return self._chosen(name) if name else None

    def _chosen(self, name: str) -> Path:
        self._session.known_paths.add([Path(name)])
        return Path(name)

    def _name(self, path: Path, hidden: str) -> str:
        """Return a file's name, or the words `hidden` while patient details are."""
        return hidden if self._session.hide_patient else readable(path.name)

    def _ask_for_output(self, title: str, kind: str, suffix: str, ending: str) -> Path | None:
        """Ask where to save. Returns a path that is free or may be overwritten, or None if cancelled."""
        source = None if self._session.hide_patient else self._session.state.image.details.path
        stem = "image" if source is None else source.name.encode(errors="ignore").decode().partition(".")[0]
        stem = "-".join(filter(None, [stem, ending]))
        offered, number = self._start_folder / (stem + suffix), 1
        # A workspace is saved over itself. Results are kept, and a dialog would walk into an existing folder.
        while suffix != workspace.SUFFIX and os.path.lexists(offered):
            number += 1
            offered = self._start_folder / f"{stem}-{number}{suffix}"
        name = QFileDialog.getSaveFileName(self._window, title, str(offered), f"{kind} (*{suffix})")[0]
        if not name:
            return None
        typed = Path(name)
        path = self._chosen(name if has_suffix(name, suffix) else name + suffix)
        # The dialog has asked only about the name as it was typed, and never about a folder.
        unasked = path.exists() and (path != typed or path.is_dir())
        question = f"{self._name(path, 'That name')} exists. Replace it?"
        if unasked and not confirm(self._window, question, "Replace"):
            return None
        self._follow(path)
        return path
