"""The status bar's button that takes up a volume again after Cancel."""

from PySide6.QtWidgets import QToolButton

from tonescope_app.controllers.volumes import VolumeController
from tonescope_app.widgets.basics import button, named
from tonescope_app.workers.queues import JobRunner


def resume_button(runner: JobRunner) -> QToolButton:
    """Make the button. It is in sight only while a pane's volume is stopped."""
    volumes = VolumeController.of(runner)
    made = named(
        button("Resume", volumes.resume), "resume", "Resume", "Compute the volume, to replace the draft."
    )
    made.hide()
    volumes.changed.connect(lambda: made.setVisible(volumes.stopped))
    return made
