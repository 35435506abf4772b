"""Announces changes of the state as Qt signals, which are the application's one kind of event."""

import dataclasses

from PySide6.QtCore import QObject, Signal

from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.model.state import State

_FIELDS = {field.name for field in dataclasses.fields(State)}
_PLANE = {"index", "axis", "frame"}
_SETTINGS = {"left", "right"}
_BLENDER = {"blend", "orientations"}
_VIEW = {"cameras", "magnification", "wipe", "peeking", "blending"}
_ANNOTATIONS = {"annotations", "selected"}
# Every other field, so that a new switch redraws the panes and ticks its menu item without being named here.
_MODE = _FIELDS - _PLANE - _SETTINGS - _BLENDER - _VIEW - _ANNOTATIONS - {"image", "cursor", "hide_patient"}


class StateSignals(QObject):
    """One signal for each part of the state. When an image opens, all of them are emitted, in this order."""

    picture_changed = Signal()  # anything that the panes' pictures depend on
    image_changed = Signal()
    mode_changed = Signal()  # the layout of the panes, the tool, or a switch of the view
    axis_changed = Signal()
    plane_changed = Signal()  # the axis, the slice, the frame or the slab
    settings_changed = Signal()
    blender_changed = Signal()
    annotations_changed = Signal()  # any of them, or the selection
    selection_changed = Signal()
    calibration_changed = Signal()
    cursor_changed = Signal()
    privacy_changed = Signal()
    # `Backend` emits this one, after the others: the rows' images, which is active, or what ties them.
    comparison_changed = Signal()
    closed = Signal()  # `Backend` emits it for a row that has gone, so that its image is let go

    def emit_changes(self, old: State | None, new: State) -> None:
        """Emit the signal of each part that differs. `old` is None when an image opens or becomes active."""
        changed = {f for f in _FIELDS if old is None or _differs(getattr(old, f), getattr(new, f))}
        for signal, fields in (
            (self.picture_changed, _MODE | _PLANE | _SETTINGS | _BLENDER | _VIEW),
            (self.image_changed, {"image"}),
            (self.mode_changed, _MODE),
            (self.axis_changed, {"axis"}),
            (self.plane_changed, _PLANE | {"slab"}),
            (self.settings_changed, _SETTINGS | {"calibration"}),
            (self.blender_changed, _BLENDER),
            (self.annotations_changed, _ANNOTATIONS),
            (self.selection_changed, {"selected"}),
            (self.calibration_changed, {"calibration"}),
            (self.cursor_changed, {"cursor"}),
            (self.privacy_changed, {"hide_patient"}),
        ):
            if changed & fields:
                signal.emit()


def _differs(old: object, new: object) -> bool:
    # Equal settings may still differ in their preset's name and their controls' options.
    return old is not new and (isinstance(new, PaneSettings) or old != new)
