"""Whole calls of the five operators, each beside a well-known routine of another library."""

import dataclasses
from functools import partial

import numpy as np

import tonescope
from tests.benchmarks.inputs import SUBJECTS, image_of, shape_of, size_text
from tests.benchmarks.meters import medians, peak_of
from tests.benchmarks.report import Row, as_memory
from tonescope.data.planes import PlaneIndex, Region
from tonescope.pipeline.render import render

CUTOFF = 200.0
ROUNDS = 7
FURTHER_CUTOFFS = 200.0, 800.0
# A pane of a 1600×900 window shows the whole survey in blocks of this many samples a side.
PANE_STEP = 4
# For each voxel: what `values` and `display` take, and what volume mode may take beyond them.
RESULT_BYTES, WORKING_BYTES = 8, 12


def subject(operator, run):
    kind = SUBJECTS[operator]
    return image_of(kind, shape_of(kind, run.scale))


def afresh(function, image, *arguments, **parameters):
    """A contender that gives each call a new `Image`, under which nothing is cached."""
    return lambda: partial(function, dataclasses.replace(image), *arguments, **parameters)


def pyramid(run):
    import cv2

    image = subject("pyramid", run)
    works = [
        (f"`pyramid`, {name} correction", limit, [afresh(tonescope.apply, image, "pyramid", correction=name)])
        for name, limit in (("paper", 3), ("strict", 10), ("guided", 10))
    ]
    return _race(
        image, "OpenCV CLAHE", partial(cv2.createCLAHE().apply, image.data), works, run.count(ROUNDS)
    )


def pyramid_volume(run):
    """Volume mode against slice mode, each with its suggested values, and the memory that it works in."""
    image = image_of("ct", shape_of("ct", run.scale))
    by_slice, whole = (afresh(tonescope.apply, image, "pyramid", mode=mode) for mode in ("slice", "volume"))
    for prepare in (by_slice, whole):  # Compiles the kernels, or loads them.
        prepare()()
    yardstick, seconds = medians([by_slice, whole], run.count(ROUNDS))
    peak, voxels, size = peak_of(whole), image.data.size, {"Size": size_text(image.shape)}
    timed = size | {"Peak": as_memory(peak), "Against": f"Slice mode, {as_memory(peak_of(by_slice))}"}
    allowed = size | {"Against": f"{WORKING_BYTES} bytes a voxel"}
    working = peak - RESULT_BYTES * voxels
    return [
        Row("`pyramid`, volume mode", seconds, yardstick, 2, details=timed),
        Row("The same, peak beyond data and result", working, WORKING_BYTES * voxels, 1, as_memory, allowed),
    ]


def phase(run):
    from phasecongruency import ppdrc

    image = subject("phase", run)
    filled = np.nan_to_num(image.data, nan=np.nanmean(image.data))  # ppdrc knows no gaps.

    def further_apply(wavelength):
        first = tonescope.apply(dataclasses.replace(image), "phase")
        return partial(tonescope.apply, first.image, "phase", wavelength=wavelength)

    def further_render(wavelength):
        first = tonescope.apply(dataclasses.replace(image), "phase")
        recipe = first.recipe.changed(wavelength=wavelength)

        def exactly():
            rendering = render(first.image, recipe, PlaneIndex(), Region.whole(image.shape, PANE_STEP))
            return rendering if rendering.exact else render(first.image, recipe, PlaneIndex())

        return exactly

    works = [
        ("`phase`, one cutoff", 1 / 8, [afresh(tonescope.apply, image, "phase", wavelength=CUTOFF)]),
        ("`scale_sequence`, all ten", 1 / 3, [afresh(tonescope.scale_sequence, image)]),
        ("Further cutoff, whole `apply`", 1 / 100, [partial(further_apply, w) for w in FURTHER_CUTOFFS]),
        ("Further cutoff, a pane's `render`", 1 / 100, [partial(further_render, w) for w in FURTHER_CUTOFFS]),
    ]
    return _race(image, "`ppdrc`, one cutoff", partial(ppdrc, filled, CUTOFF), works, run.count(ROUNDS))


def volumetric(run):
    from scipy.ndimage import gaussian_filter

    image = subject("volumetric", run)
    blur = partial(gaussian_filter, image.data.astype(np.float32), 1.0, radius=2)
    unpadded = dataclasses.replace(image, data=np.maximum(image.data, -1024), valid=None)
    works = [
        ("`volumetric`, with a CT's padding", 1 / 3, [afresh(tonescope.apply, image, "volumetric")]),
        ("`volumetric`, every voxel valid", 1 / 3, [afresh(tonescope.apply, unpadded, "volumetric")]),
    ]
    return _race(image, "SciPy 5×5×5 blur", blur, works, run.count(ROUNDS))


def photographic(operator, peer, limit, rounds, run):
    import cv2

    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)  # Its tone mappers warn of themselves.
    image = subject(operator, run)
    process = partial(getattr(cv2, f"createTonemap{peer}")().process, image.data[..., ::-1].copy())
    works = [(f"`{operator}`", limit, [afresh(tonescope.apply, image, operator)])]
    return _race(image, f"OpenCV {peer}", process, works, run.count(rounds))


def _race(image, peer, yardstick, works, rounds):
    """`works` holds (name, limit, contenders); the slowest of a work's contenders stands for it."""
    everyone = [contender for _, _, contenders in works for contender in contenders]
    for prepare in everyone:  # Compiles the kernels, or loads them.
        prepare()()
    peer_peak = peak_of(lambda: yardstick)
    peer_seconds, *seconds = medians([lambda: yardstick, *everyone], rounds)
    times = dict(zip(everyone, seconds, strict=True))
    rows = []
    for name, limit, contenders in works:
        slowest = max(contenders, key=times.get)
        details = {
            "Size": size_text(image.shape),
            "Peak": as_memory(peak_of(slowest)),
            "Against": f"{peer}, {as_memory(peer_peak)}",
        }
        rows.append(Row(name, times[slowest], peer_seconds, limit, details=details))
    return rows


CASES = {
    "pyramid": pyramid,
    "volume": pyramid_volume,
    "phase": phase,
    "volumetric": volumetric,
    "retinex": partial(photographic, "retinex", "Reinhard", 1 / 2, ROUNDS),
    "bilateral": partial(photographic, "bilateral", "Mantiuk", 1 / 5, 3),
}
