"""The status bar's button that takes up a volume again after Cancel."""

from PySide6.QtWidgets import QToolButton

from tonescope_app.controllers.volumes import VolumeController
from tonescope_app.widgets.basics import button, named


def resume_button(volumes: VolumeController) -> QToolButton:
    """Make the button. It is in sight only while a pane's volume is stopped."""
    made = named(
        button("Resume", volumes.resume), "resume", "Resume", "Compute the volume, to replace the draft."
    )
    made.hide()
    volumes.changed.connect(lambda: made.setVisible(volumes.stopped))
    return made
