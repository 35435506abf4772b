"""Places the panes of three planes, and keeps them at one scale as their room changes."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QWidget

from tonescope_app.controllers.rows import RowBackend
from tonescope_app.model import three_planes
from tonescope_app.model.arrangement import arrange, equal_panes, fitting_scale
from tonescope_app.model.state import Mode
from tonescope_app.model.store import Store
from tonescope_app.model.viewport import Viewport


class PlanePanes(QObject):
    """While three planes are in view, their panes are in no layout, and this sets their geometry."""

    def __init__(
        self, store: Store, backend: RowBackend, room: QWidget, sides: Sequence[Sequence[QWidget]]
    ) -> None:
        """`sides` holds the linear and the compressed panes, which are children of `room`."""
        super().__init__(room)
        self._store, self._session, self._room, self._sides = store, backend.session, room, sides
        self._placed_for: object = None
        self._fitting = 1.0  # the scale at which the subject fits
        self._sizes: dict[int, tuple[int, int]] = {}  # of the panes, by their axis
        room.installEventFilter(self)
        backend.signals.picture_changed.connect(self._refresh)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._refresh()
        return False

    def place(self) -> None:
        """Set the panes' geometry. Call it after taking them out of a layout."""
        self._placed_for = None
        self._refresh()

    def _refresh(self) -> None:
        if not self._session.is_open or self._session.state.mode is not Mode.PLANES:
            return
        state = self._session.state
        key = self._room.size(), [state.layout(axis) for axis in range(3)], state.magnification is None
        if key != self._placed_for:
            self._placed_for = key
            self._set_geometry()
        if state.magnification is None:
            return
        comparison = self._store.comparison
        if comparison.link is None or comparison.active == self._session.row:
            cameras = three_planes.cameras_at(state, self._fitting * state.magnification, self._sizes)
            if cameras != state.cameras:
                self._session.update(cameras=cameras)
        else:
            # The link sets this row's scale, which it must keep when it becomes the active one.
            viewport = Viewport(state.layout(state.axis), state.cameras[state.axis], *self._sizes[state.axis])
            if not math.isclose(magnification := viewport.scale / self._fitting, state.magnification):
                self._session.update(magnification=magnification)

    def _set_geometry(self) -> None:
        state, width, height = self._session.state, self._room.width(), self._room.height()
        subjects = [three_planes.subject_size(state, axis) for axis in state.axes]
        # Beside a second image only the compressed side shows, and the planes of both lie in columns.
        sides = self._sides[1:] if self._store.comparison.has_two else self._sides
        if state.magnification is None or len(sides) == 1:
            rows = equal_panes(width, height, len(sides))
        else:
            rows = arrange(subjects, width, height)
        for panes, boxes in zip(sides, rows, strict=True):
            for pane, box in zip(panes, boxes, strict=True):
                pane.setGeometry(*box)
        sizes = [(pane.width(), pane.height()) for pane in sides[0]]
        self._fitting, self._sizes = fitting_scale(subjects, sizes), dict(zip(state.axes, sizes, strict=True))
