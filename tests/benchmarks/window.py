"""How soon the window follows the mouse, beside one bare pyqtgraph repaint."""

import dataclasses
import statistics
import time
from contextlib import contextmanager
from functools import partial

import numpy as np

from tests.benchmarks.inputs import SUBJECTS, file_of
from tests.benchmarks.report import Row, as_time
from tonescope import export
from tonescope.data.layout import plane_names
from tonescope.data.slab import SLAB_MODES
from tonescope.operators.framework.parameters import Choice
from tonescope_app.model import actions, annotation_actions, slab_actions
from tonescope_app.model.jobs import export_job
from tonescope_app.model.state import ordered_axes
from tonescope_app.model.tools import Tool

# The targets, in repaints.
DIRECT, EXACT, LOOSEST = 2, 3, 6
# The target for a slab, in plain slices.
SLAB = 1.5
MOVES = 30
_REPAINTS = 100


def bare_repaints(size, count):
    """The seconds, each time, in which pyqtgraph shows a new uint8 image of that size."""
    import pyqtgraph as pg
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    pictures = np.random.default_rng(0).integers(0, 256, (2, size.height(), size.width()), np.uint8)
    view, item = pg.GraphicsLayoutWidget(), pg.ImageItem(pictures[0], axisOrder="row-major")
    view.addViewBox(lockAspect=True).addItem(item)
    view.resize(size)
    view.show()
    QTest.qWaitForWindowExposed(view)
    times = []
    for number in range(count):
        QApplication.processEvents()
        began = time.perf_counter()
        item.setImage(pictures[number % 2], autoLevels=False, levels=(0, 255))
        view.viewport().repaint()
        times.append(time.perf_counter() - began)
    view.close()
    return times


class Trial:
    """Opens one file, and gathers rows. No target is tighter than `tightest`."""

    def __init__(self, driver, run, path, operator, title, tightest=DIRECT):
        self.driver, self.run, self._rows = driver, run, []
        self._title, self._tightest, self._stalls = title, tightest, []
        began = time.perf_counter()
        with driver.heartbeat() as stalls:
            driver.open(path, operator)
        took = time.perf_counter() - began
        self._time_repaints = partial(bare_repaints, driver.pane("compressed").size(), run.count(_REPAINTS))
        self._repaints = self._time_repaints()
        self._add("longest stall, loading", max(stalls), LOOSEST, {"Settled": as_time(took)})

    def drag(self, name, limit, gesture):
        """`gesture(moves)` makes the drag. The settings and the view are then put back."""
        if not self.run.wants(name):
            return
        session = self.driver.session
        kept = {field: getattr(session.state, field) for field in ("left", "right", "cameras", "index")}
        with self.driver.heartbeat() as stalls:
            frames, drafts, exact = gesture(self.run.count(MOVES))
        if not frames:
            raise RuntimeError(f"dragging {name} changed nothing")
        self._stalls.append((max(stalls), name))
        details = {
            "95th": as_time(np.percentile(frames, 95)),
            "Drafts": f"{drafts} of {len(frames)}",
            "Settled": as_time(exact),
        }
        self._add(name, statistics.median(frames), limit, details)
        session.update(**kept, blending=False)
        self.driver.settle()

    def slide(self, slider, limit, name=None):
        self.drag(name or f"{slider} slider", limit, partial(self.driver.slide, self.driver.slider(slider)))

    def navigate(self):
        from tests.benchmarks.timed_driver import LEFT, MIDDLE, RIGHT

        driver, session = self.driver, self.driver.session

        def across(button, pane="compressed", start=(0.4, 0.6), end=(0.6, 0.3)):
            return partial(driver.drag, driver.pane(pane), button, start, end)

        def pan(count):
            actions.zoom_about(session, session.state.axis, 3)
            return across(MIDDLE)(count)

        def profile(count):
            session.update(tool=Tool.PROFILE)
            # The first line brings the plot into sight.
            across(LEFT, start=(0.1, 0.4), end=(0.9, 0.4))(1)
            dragged = across(LEFT, start=(0.1, 0.5), end=(0.9, 0.6))(count)
            annotation_actions.delete_all(session)
            return dragged

        self.drag("pan", DIRECT, pan)
        self.drag("zoom", DIRECT, across(RIGHT))
        session.update(tool=Tool.WINDOW)
        for pane in ("linear", "compressed"):
            self.drag(f"window/level, {pane} pane", DIRECT, across(LEFT, pane))
        session.update(tool=Tool.LENS)
        self.drag("lens", DIRECT, across(LEFT))
        self.drag("profile drag", DIRECT, profile)

    def scroll(self):
        """The slice slider, and the key slider where there is one, in each plane of a volume."""
        session = self.driver.session
        image, first = session.state.image, session.state.axis
        for axis in ordered_axes(image) if session.state.is_volume else ():
            session.update(axis=axis)
            self.driver.settle()
            for slider in filter(self.driver.slider, ("slice", "key")):
                self.slide(slider, EXACT, f"{slider} slider, {plane_names(image)[axis].lower()}")
        session.update(axis=first)
        self.driver.settle()

    def tune(self):
        """Every slider of the operator, those that only another choice brings into sight too."""
        from tonescope_app.widgets.collapsible import CollapsibleSection

        driver, pane = self.driver, self.driver.session.state.right
        operator, state = pane.recipe.operator, driver.session.state
        done = {"key"} if state.is_volume else set()
        for fold in driver.window.findChildren(CollapsibleSection):
            if not fold.heading.isChecked():
                fold.heading.click()
        if operator.scale is not None:
            self.slide("blend", DIRECT, "blender")
        choices = [each for each in operator.parameters if isinstance(each, Choice)]
        for change in ({}, *({each.name: option} for each in choices for option in each.options)):
            changed = pane.set(**change)
            applying = (
                p.name for p in operator.all_parameters if p.applies(state.image, changed.recipe.settings)
            )
            if names := [name for name in applying if name in pane.options.spans and name not in done]:
                done.update(names)
                driver.session.edit_pane("", "right", changed)
                driver.settle()
                for name in names:
                    self._slide_items(name, "".join(f", {option}" for option in change.values()))
        driver.session.edit_pane("", "right", pane)
        driver.settle()

    def export(self):
        if self.run.wants("export"):
            state = self.driver.session.state
            path = self.run.scratch / f"export{'.nii' if state.is_volume else '.png'}"
            write = partial(export.export, export_job(state, whole=True), path, overwrite=True)
            began = time.perf_counter()
            with self.driver.heartbeat() as stalls:
                self.driver.backend.write("Saving", write, lambda _: None)
                self.driver.settle()
            details = {"Settled": as_time(time.perf_counter() - began)}
            self._add("longest stall, export", max(stalls), LOOSEST, details)

    def finish(self):
        if self._stalls:
            stall, name = max(self._stalls)
            self._add(f"longest stall, dragging ({name})", stall, LOOSEST, {})
        repaint = statistics.median(self._repaints + self._time_repaints())
        return [dataclasses.replace(row, yardstick=repaint) for row in self._rows]

    def _slide_items(self, name, remark):
        recipe = self.driver.session.state.right.recipe
        limit = EXACT if recipe.operator.scale and name == recipe.operator.scale.parameter else LOOSEST
        for item in range(len(recipe[name]) if isinstance(recipe[name], tuple) else 1):
            slider = f"{name}:{item + 1}" if item else name
            self.slide(slider, limit, f"{slider} slider{remark}")

    def _add(self, name, seconds, limit, details):
        limit = max(limit, self._tightest)
        self._rows.append(Row(f"{self._title}: {name}", seconds, limit=limit, details=details))


@contextmanager
def trial_of(run, path, operator, title, tightest=DIRECT):
    """Qt is imported late throughout, so that the cases without a window never load it."""
    from tests.benchmarks.timed_driver import TimedDriver

    with TimedDriver() as driver:
        yield Trial(driver, run, path, operator, title, tightest)


def try_everything(run, path, operator, title, tightest=DIRECT):
    with trial_of(run, path, operator, title, tightest) as trial:
        trial.navigate()
        trial.scroll()
        trial.tune()
        trial.export()
        return trial.finish()


def try_operator(operator, run):
    return try_everything(run, file_of(SUBJECTS[operator], run), operator, f"`{operator}`")


def try_ct_as_it_opens(run):
    with trial_of(run, file_of("ct", run), None, "CT as it opens") as trial:
        trial.scroll()
        trial.slide("alpha", EXACT)
        return trial.finish()


def try_slabs(run):
    """Scroll a 20 mm slab of each kind through each plane, beside plain slices with the same settings."""
    with trial_of(run, file_of("ct", run), None, "CT") as trial:
        driver, session, rows = trial.driver, trial.driver.session, []
        right = session.state.right
        session.edit_pane("", "right", dataclasses.replace(right, recipe=right.recipe.by_plane()))

        def scroll(mode, start):
            """Each drag starts at another place, so that it meets no plane that is cached."""
            began = time.perf_counter()
            with driver.heartbeat() as stalls:
                slab_actions.choose_mode(session, mode)
                driver.settle()
            details = {"Settled": as_time(time.perf_counter() - began), "Stall": as_time(max(stalls))}
            drag = driver.slide(driver.slider("slice"), run.count(MOVES), start, start + 0.88)
            return drag.frames, details | {"Drafts": f"{drag.drafts} of {len(drag.frames)}"}

        for axis in ordered_axes(session.state.image):
            session.update(axis=axis)
            plane, (plain, _) = plane_names(session.state.image)[axis].lower(), scroll("", 0.05)
            slabs = {name: scroll(mode, 0.06) for mode, name in SLAB_MODES.items()}
            yardstick = statistics.median(plain + scroll("", 0.065)[0])
            for name, (frames, details) in slabs.items():
                title = f"20 mm slab: {name}, {plane}"
                rows.append(Row(title, statistics.median(frames), yardstick, SLAB, details=details))
        return rows


def try_file(path, run):
    with trial_of(run, path, None, path.name) as trial:
        trial.scroll()
        trial.tune()
        return trial.finish()


CASES = {operator: partial(try_operator, operator) for operator in SUBJECTS} | {
    "ct": try_ct_as_it_opens,
    "slab": try_slabs,
}
