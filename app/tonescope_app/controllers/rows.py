"""The parts of a window that each of its two images has for itself."""

from tonescope_app.controllers.fusion_regions import FusionRegions
from tonescope_app.controllers.measurements import MeasurementController
from tonescope_app.controllers.overlays import OverlaySwitch
from tonescope_app.controllers.rendering import RenderController
from tonescope_app.controllers.signals import StateSignals
from tonescope_app.controllers.volumes import VolumeController
from tonescope_app.model.session import Session
from tonescope_app.model.store import Store
from tonescope_app.workers.queues import JobRunner


class RowBackend:
    """One row's session, signals and controllers, under the names that `Backend` has for the active row's."""

    def __init__(self, store: Store, row: int, runner: JobRunner, volumes: VolumeController) -> None:
        self.runner, self.signals, self.session = runner, StateSignals(), Session(store, row)
        self.renders = RenderController(self.session, self.signals, runner, volumes)
        self.measurements = MeasurementController(self.session, self.signals, runner, self.renders)
        self.fusion_regions = FusionRegions(self.session, self.signals, runner)
        self.overlay_switch = OverlaySwitch(self.session, runner)
