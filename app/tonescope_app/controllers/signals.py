"""Announces changes of the state as Qt signals, which are the application's one kind of event."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import State


class StateSignals(QObject):
    """One signal for each part of the state. When an image opens, all of them are emitted, in this order."""

    picture_changed = Signal()  # anything that the panes' pictures depend on
    image_changed = Signal()
    mode_changed = Signal()
    plane_changed = Signal()
    settings_changed = Signal()
    blender_changed = Signal()
    annotations_changed = Signal()
    cursor_changed = Signal()
    privacy_changed = Signal()

    def emit_changes(self, old: State | None, new: State) -> None:
        """Emit the signal of each part that differs. `old` is None when an image opens."""

        def changed(fields: Callable[[State], tuple[object, ...]]) -> bool:
            return old is None or any(map(_differs, fields(old), fields(new)))

        mode = changed(lambda s: (s.mode, s.tool))
        plane = changed(lambda s: (s.index, s.axis, s.frame))
        settings = changed(lambda s: (s.left, s.right))
        blender = changed(lambda s: (s.blend, s.orientations))
        view = changed(lambda s: (s.cameras, s.wipe, s.peeking, s.blending))
        for signal, due in (
            (self.picture_changed, mode or plane or settings or blender or view),
            (self.image_changed, old is None),
            (self.mode_changed, mode),
            (self.plane_changed, plane),
            (self.settings_changed, settings),
            (self.blender_changed, blender),
            (self.annotations_changed, changed(lambda s: (s.annotations, s.selected))),
            (self.cursor_changed, changed(lambda s: (s.cursor,))),
            (self.privacy_changed, changed(lambda s: (s.hide_patient,))),
        ):
            if due:
                signal.emit()


def _differs(old: object, new: object) -> bool:
    # Equal settings may still differ in their preset's name and their controls' options.
    return old is not new and (isinstance(new, PaneSettings) or old != new)
