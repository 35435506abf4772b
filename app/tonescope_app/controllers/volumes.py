"""Computes in the background the volumes from which panes in volume mode cut their planes."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from PySide6.QtCore import QObject, QTimer, Signal

from tonescope.data.arrays import Floats
from tonescope.data.image import Image
from tonescope.data.planes import Region
from tonescope.display.graphics import shown_image
from tonescope.errors import TonescopeError
from tonescope.operators.framework.modes import joined_samples
from tonescope.pipeline.recipe import Recipe
from tonescope.pipeline.volumes import OutputKey, find_output, shared_output
from tonescope_app.controllers.frames import Frame, RenderRequest, make_frame
from tonescope_app.model.pane_settings import PaneSettings
from tonescope_app.workers.queues import JobRunner, format_error

# A volume is started when the settings have stayed as they are for this long.
START_MS = 250
# A volume of up to this many samples is as quick as a plane, and is computed with the first plane of it.
QUICK_SAMPLES = 1 << 19


@dataclass(frozen=True)
class _Need:
    """One volume's output. Recipes that differ only in their display need the same one."""

    image: Image
    key: OutputKey
    recipe: Recipe = field(compare=False)


class _Pane(Protocol):
    @property
    def current(self) -> bool:
        """True once it shows its request, if only as a draft."""


class VolumeController(QObject):
    """Runs one job for all the panes of a window, and keeps each output for as long as a pane shows it."""

    changed = Signal()

    def __init__(self, runner: JobRunner) -> None:
        super().__init__(runner)
        self._runner, self._queue = runner, runner.queue()
        self._needs: dict[_Pane, list[_Need]] = {}
        self._held: dict[_Need, Floats] = {}
        self._stopped: set[_Need] = set()  # by the user, or by an error
        self._current: _Need | None = None  # what is being computed, or will be after the pause
        self._pause = QTimer(self, singleShot=True, interval=START_MS)
        self._pause.timeout.connect(self._start)
        # Panes change their requests one by one. A need that passes from one to another must not lapse.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._update)
        runner.stopped.connect(self._stop)

    @property
    def stopped(self) -> bool:
        """True if a pane shows a draft that will stay one until `resume` is called."""
        return bool(self._stopped)

    def want(self, pane: _Pane, request: RenderRequest | None) -> None:
        """Record what a pane shows now, in place of what it showed before."""
        needs = [] if request is None else _needs(request)
        if needs == self._needs.get(pane, []):
            return
        self._needs[pane] = needs
        for need in needs:
            if (found := find_output(need.image, need.key)) is not None:
                self._held[need] = found
        self._soon.start()

    def outputs(self, request: RenderRequest) -> list[Floats] | None:
        """Return the outputs from which the exact frame is cut, or None if one is yet to be computed."""
        needs = _needs(request)
        return [self._held[need] for need in needs] if all(need in self._held for need in needs) else None

    def is_coming(self, request: RenderRequest) -> bool:
        """True if an output that the request needs is being computed, or is about to be."""
        return any(need not in self._held and need not in self._stopped for need in _needs(request))

    def resume(self) -> None:
        self._stopped.clear()
        self._update()
        self._start()

    def _wanted(self) -> list[_Need]:
        return [need for needs in self._needs.values() for need in needs]

    def _update(self) -> None:
        """Free what no pane shows, and move on to the next output that is missing."""
        self._needs = {pane: needs for pane, needs in self._needs.items() if needs}
        wanted = self._wanted()
        self._held = {need: output for need, output in self._held.items() if need in wanted}
        self._stopped = self._stopped.intersection(wanted).difference(self._held)
        missing = [need for need in wanted if need not in self._held and need not in self._stopped]
        if self._current not in missing:
            self._queue.cancel()
            self._current = next(iter(missing), None)
            self._pause.start()
        if self._current is None:
            self._pause.stop()
        self.changed.emit()

    def _start(self) -> None:
        self._pause.stop()
        if (need := self._current) is None or self._queue.busy:
            return
        if not all(pane.current for pane, needs in self._needs.items() if needs):
            self._pause.start()  # The drafts come first.
        else:
            work = partial(shared_output, need.image, need.recipe, need.key.frame)
            done, failed = partial(self._on_output, need), partial(self._on_error, need)
            self._queue.submit("Computing the volume", work, done, failed, stoppable=True)

    def _on_output(self, need: _Need, output: Floats) -> None:
        self._held[need] = output
        self._update()

    def _on_error(self, need: _Need, error: TonescopeError) -> None:
        self._stopped.add(need)
        self._update()
        self._runner.failure.emit(format_error(error))

    def _stop(self) -> None:
        self._stopped.update(self._wanted())
        self._update()


def by_plane(request: RenderRequest) -> RenderRequest:
    """Return the request that is shown as a draft while the volume is missing."""

    def drafted(pane: PaneSettings) -> PaneSettings:
        return replace(pane, recipe=pane.recipe.by_plane())

    return request._replace(pane=drafted(request.pane), against=request.against and drafted(request.against))


def frame_from(outputs: list[Floats] | None, request: RenderRequest, region: Region | None) -> Frame:
    """Render a frame without waiting for a volume: from `outputs`, which this keeps alive, or as a draft."""
    if outputs is not None:
        return make_frame(request, region)
    return replace(make_frame(by_plane(request), region), request=request, exact=False)


def _needs(request: RenderRequest) -> list[_Need]:
    """List the outputs that are too slow to be computed with the request's frame."""
    needs = []
    for pane in filter(None, (request.pane, request.against)):
        if pane.recipe.uses_volume(request.image) and joined_samples(request.image) > QUICK_SAMPLES:
            image = shown_image(request.image, pane.style)
            needs.append(
                _Need(image, OutputKey.of(image, pane.recipe, request.plane_index.frame), pane.recipe)
            )
    return needs
