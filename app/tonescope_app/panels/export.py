"""Asks what to export."""

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from tonescope.data.layout import plane_names
from tonescope.export import ExportChoice, ExportJob, choices
from tonescope.export.fusion import dicom_refusal, fusion_remarks, holds_fusion
from tonescope_app.model.jobs import export_job
from tonescope_app.model.slab import slab_name
from tonescope_app.model.state import State
from tonescope_app.widgets.basics import named, plain_label, tab_in_order
from tonescope_app.widgets.combo_box import ComboBox


class ExportDialog(QDialog):
    def __init__(self, parent: QWidget, state: State, last: str = "") -> None:
        """The format with the label `last` is selected, if it suits the image."""
        super().__init__(parent)
        self.setObjectName("export")
        self.setWindowTitle("Export")
        self.setMinimumWidth(420)
        self._state = state
        self._choices = choices(state.image, state.panes["right"].recipe)
        self._kind = ComboBox("export:kind", "Format")
        self._kind.set_items((choice.label, number) for number, choice in enumerate(self._choices))
        self._kind.setCurrentIndex(max(self._kind.findText(last), 0))
        self._part, self._depth = ComboBox("export:part", "Part"), ComboBox("export:depth", "Depth")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel, self)
        self._accept = buttons.addButton("Export…", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self._form = QFormLayout(self)
        title = state.panes["right"].recipe.operator.title
        self._form.addRow(plain_label(f"The right pane, {title}, at full resolution.", "quiet"))
        for label, chooser in (("Format", self._kind), ("Part", self._part), ("Depth", self._depth)):
            self._form.addRow(label, chooser)
        self._fusion = named(plain_label(role="quiet", wrap=True), "export:overlay")
        self._form.addRow(self._fusion)
        self._form.setRowVisible(self._fusion, state.fusion is not None)
        self._slab = named(plain_label(role="quiet", wrap=True), "export:slab")
        self._form.addRow(self._slab)
        self._form.setRowVisible(self._slab, bool(state.slabs))
        self._form.addRow(buttons)
        tab_in_order(self)
        self._kind.setFocus()
        self._kind.chosen.connect(self._refresh)
        self._depth.chosen.connect(self._show_fusion)
        self._part.chosen.connect(self._show_slab)
        self._refresh()

    @property
    def choice(self) -> ExportChoice:
        return self._choices[self._kind.currentIndex()]

    @property
    def job(self) -> ExportJob:
        depth = self.choice.depths[self._depth.currentIndex()]
        return export_job(self._state, bool(self._part.value), self.choice.content, depth)

    def _refresh(self) -> None:
        choice, several = self.choice, self._state.image.extent[:2] != (1, 1)
        parts = [("The plane in view", False, choice.single), ("Every slice and frame", True, choice.whole)]
        self._part.set_items((label, whole) for label, whole, offered in parts if offered)
        self._depth.set_items(("32-bit float" if d == 32 else f"{d} bits", d) for d in choice.depths)
        self._depth.show_value(choice.depths[0])
        self._form.setRowVisible(self._part, several)
        self._show_fusion()
        self._show_slab()

    def _show_slab(self) -> None:
        """Name the slab and its plane. That of a whole volume is the stored one, whichever is in view."""
        image = self.job.image
        if image.slab is not None:
            self._slab.setText(f"{plane_names(image)[image.slab.axis]} slab: {slab_name(image)}.")

    def _show_fusion(self) -> None:
        """Say what this format does with the overlay, before a file is named."""
        job, suffix = self.job, self.choice.suffix
        refusal = dicom_refusal(job) if suffix in (".dcm", "") else None
        remarks = fusion_remarks(job, held=holds_fusion(job.content, job.depth, suffix))
        self._fusion.setText(f"It cannot be written: {refusal}." if refusal else " ".join(remarks))
        self._accept.setEnabled(refusal is None)
