"""What the window holds: on a long CT, and after long use."""

import math
import os
import shutil
from functools import partial

import numpy as np

from tests.benchmarks.inputs import SHAPES, file_of, shape_of, size_text
from tests.benchmarks.meters import Peak
from tests.benchmarks.report import Row, as_memory
from tonescope.runtime.cache import BUDGET

LONG_CT = 1000, 512, 512
# Memory counts as flat if the peak of the second half of the work is within this factor of the first's.
FLAT = 1.05
_MOVES_IN_A_DRAG = 50


def long_ct(operator, run, **parameters):
    from tests.benchmarks.timed_driver import TimedDriver

    path, shape = file_of("ct", run, LONG_CT), shape_of("ct", run.scale, LONG_CT)
    with TimedDriver() as driver, Peak() as peak:
        driver.open(path, operator, **parameters)
        for axis in range(3):
            driver.session.update(axis=axis)
            driver.slide(driver.slider("slice"), run.count(100), 0.01, 0.99)
    name = f"{size_text(shape)} CT, opened and scrolled in all planes with `{operator}`"
    name += "".join(f", {key}={value}" for key, value in parameters.items())
    return [Row(name, peak.rise, 2 * 2 * math.prod(shape) + BUDGET, 1, as_memory)]


def slider_moves(run):
    from tests.benchmarks.timed_driver import TimedDriver

    random = np.random.default_rng(0)
    with TimedDriver() as driver:
        driver.open(file_of("radiograph", run), "pyramid")

        def move(count):
            while count > 0:
                slider = driver.slider(random.choice(("alpha", "sigma", "beta_max")))
                ends = random.permutation([random.uniform(0.06, 0.2), random.uniform(0.8, 0.94)])
                count -= len(driver.slide(slider, min(count, _MOVES_IN_A_DRAG), *ends).frames)

        half = run.count(500)
        return [_flatness(f"{2 * half} slider moves", partial(move, half))]


def files(run):
    from tests.benchmarks.timed_driver import TimedDriver

    half = run.count(25)
    originals = [file_of(kind, run.times(1 / 4)) for kind in SHAPES]
    paths = (_under_another_name(originals[number % len(originals)], number) for number in range(2 * half))
    with TimedDriver() as driver:

        def open_some():
            for _ in range(half):
                driver.open(next(paths))

        return [_flatness(f"{2 * half} files in turn", open_some)]


def _under_another_name(original, number):
    folder = original.parent / f"file {number}"
    folder.mkdir()
    link = partial(shutil.copytree, copy_function=os.link) if original.is_dir() else os.link
    link(original, folder / original.name)
    return folder / original.name


def _flatness(name, half):
    with Peak() as first:
        half()
    with Peak() as second:
        half()
    return Row(f"{name}, second half against first", second.highest, first.highest, FLAT, as_memory)


CASES = {
    "pyramid": partial(long_ct, "pyramid"),
    "slices": partial(long_ct, "pyramid", mode="slice"),
    "volumetric": partial(long_ct, "volumetric"),
    "moves": slider_moves,
    "files": files,
}
