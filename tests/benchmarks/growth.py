"""Ten times the samples, and a grid of a hundred million in the window."""

from functools import partial

import tonescope
from tests.benchmarks.inputs import SUBJECTS, file_of, scale_for, shape_of, size_text
from tests.benchmarks.meters import medians, peak_of
from tests.benchmarks.operators import afresh, subject
from tests.benchmarks.report import Row, as_memory
from tests.benchmarks.run import in_child
from tests.benchmarks.window import LOOSEST, try_everything

FACTOR, LIMIT = 10, 12
LARGE_GRID = 100_000_000


def cost(operator, run):
    """The seconds and bytes of one `apply`."""
    contender = afresh(tonescope.apply, subject(operator, run), operator)
    contender()()
    return medians([contender], run.count(3))[0], peak_of(contender)


def tenfold(operator, run):
    (seconds, peak), (more_seconds, more_peak) = (in_child(cost, operator, run.times(f)) for f in (1, FACTOR))
    name = f"`{operator}`, {size_text(shape_of(SUBJECTS[operator], run.scale * FACTOR))}"
    return [
        Row(f"{name}: time", more_seconds, seconds, LIMIT),
        Row(f"{name}: memory", more_peak, peak, LIMIT, as_memory),
    ]


def large_grid(run):
    large = run.times(scale_for("survey", LARGE_GRID))
    title = f"Window, {size_text(shape_of('survey', large.scale))}"
    return try_everything(run, file_of("survey", large), "phase", title, LOOSEST)


CASES = {operator: partial(tenfold, operator) for operator in SUBJECTS} | {"grid": large_grid}
