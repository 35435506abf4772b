"""Places the six panes of three planes, and keeps them at one scale as their room changes."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QWidget

from tonescope_app.controllers.backend import Backend
from tonescope_app.model import three_planes
from tonescope_app.model.arrangement import arrange, equal_panes
from tonescope_app.model.state import Mode


class PlanePanes(QObject):
    """While three planes are in view, their panes are in no layout, and this sets their geometry."""

    def __init__(self, backend: Backend, room: QWidget, sides: Sequence[Sequence[QWidget]]) -> None:
        """`sides` holds the linear and the compressed panes, which are children of `room`."""
        super().__init__(room)
        self._session, self._room, self._sides = backend.session, room, sides
        self._placed_for: object = None
        self._scale = 1.0  # at which the subject fits
        room.installEventFilter(self)
        backend.signals.picture_changed.connect(self._keep_scale)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._keep_scale()
        return False

    def place(self) -> None:
        """Set the panes' geometry. Call it after taking them out of a layout."""
        self._placed_for = None
        self._keep_scale()

    def _keep_scale(self) -> None:
        if not self._session.is_open or self._session.state.mode is not Mode.PLANES:
            return
        state = self._session.state
        key = self._room.size(), [state.layout(axis) for axis in range(3)], state.magnification is None
        if key != self._placed_for:
            self._placed_for = key
            self._set_geometry()
        if state.magnification is not None:
            sizes = zip(state.axes, (pane.size().toTuple() for pane in self._sides[0]), strict=True)
            cameras = three_planes.cameras_at(state, self._scale * state.magnification, dict(sizes))
            if cameras != state.cameras:
                self._session.update(cameras=cameras)

    def _set_geometry(self) -> None:
        state, width, height = self._session.state, self._room.width(), self._room.height()
        if state.magnification is None:
            sides = equal_panes(width, height)
        else:
            subjects = [three_planes.subject_size(state, axis) for axis in state.axes]
            sides, self._scale = arrange(subjects, width, height)
        for panes, boxes in zip(self._sides, sides, strict=True):
            for pane, box in zip(panes, boxes, strict=True):
                pane.setGeometry(*box)
