"""Wang, Horiuchi and Kotera claim that a pyramid makes wide surrounds quick, and hardly changes them.

speed: The speed-ups are those of Tonescope's pyramid, as ratios of CPU time within one run. The baseline of
table 1 is taken to be the plain 2D sum over its (4σ + 1)² kernel. Here NumPy does that sum on a part of the
image, and the time is scaled to the whole. The other two are SciPy's `correlate1d` and `fftconvolve`.

error: The surround's error against direct convolution in float64, in per cent: the 99th percentile, and in
brackets the maximum. "As printed" is (9) to (11) with the table's two or four halvings and linear
interpolation. Images are resampled to the table's sizes.
"""

import itertools
import math
import time

import numpy as np
from scipy import ndimage, signal

from tests.claims.report import Claim, Findings, format_range
from tests.reference import retinex as reference
from tonescope.filters.blur import gaussian_blur

TITLE = "Wang, Horiuchi and Kotera"
# The first file is also the one that is timed.
FILES = {"Photograph": "photo/jpeg/Landscape_6.jpg", "HDR interior": "photo/hdr/st_fagans_interior_1k.hdr"}
# Table 1 gives the seconds without and with the pyramid, for each (rows, columns, halvings K) and σ.
SECONDS = {
    (192, 256, 2): {8: (0.29, 0.24), 16: (0.75, 0.24), 32: (2.4, 0.39), 64: (9.13, 0.9), 128: (166.3, 10.65)},
    (960, 1280, 4): {32: (59.1, 5.13), 64: (236.1, 5.34), 128: (4118, 9.29)},
}
# The 2D sum costs the same at every pixel, so it is timed on as many as take this many products.
TIMED_PRODUCTS = 10**8
TOLERANCE = 0.03
_W = np.array([0.05, 0.25, 0.4, 0.25, 0.05])


def _kernel(sigma):
    """Return one factor of (3), with the paper's 4σ + 1 taps."""
    kernel = np.exp(-((np.arange(-2 * sigma, 2 * sigma + 1) / sigma) ** 2))
    return (kernel / kernel.sum()).astype(np.float32)


def _convolve_separably(plane, kernel):
    return ndimage.correlate1d(ndimage.correlate1d(plane, kernel, 0), kernel, 1)


def _pyramid(y, sigma):
    return gaussian_blur(y, sigma / math.sqrt(2))


def printed_pyramid(y, sigma, halvings):
    """Follow (9) to (11) literally, with linear interpolation. A margin keeps borders out of the error."""
    margin = 3 * sigma
    levels = [np.pad(y.astype(np.float64), margin, "symmetric")]
    for _ in range(halvings):
        levels.append(_convolve_separably(levels[-1], _W)[::2, ::2])
    surround = reference.surround(levels.pop(), sigma / 2**halvings)
    for level in reversed(levels):
        surround = ndimage.affine_transform(surround, np.eye(2) / 2, 0, level.shape, order=1, mode="nearest")
    return surround[margin:-margin, margin:-margin]


def _cpu_seconds(work):
    """Return the CPU time of one call over all threads: the best of three, after a call that compiles."""
    work()
    best = math.inf
    for _ in range(3):
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < 0.02 or not calls:
            work()
            calls += 1
        best = min(best, spent / calls)
    return best


def _speed_ups(y, sigma):
    """Return the time of each way of convolving at full size, over the pyramid's."""
    kernel = _kernel(sigma)
    square, padded = np.outer(kernel, kernel), np.pad(y, 2 * sigma, "symmetric")
    side = max(math.isqrt(TIMED_PRODUCTS // square.size), 1)
    windows = np.lib.stride_tricks.sliding_window_view(padded, square.shape)[:side, :side]
    direct = _cpu_seconds(lambda: np.einsum("ijkl,kl->ij", windows, square))
    seconds = {
        "Over the 2D sum": direct * y.size / math.prod(windows.shape[:2]),
        "Over two 1D sums": _cpu_seconds(lambda: _convolve_separably(y, kernel)),
        "Over an FFT": _cpu_seconds(lambda: signal.fftconvolve(padded, square, "valid")),
    }
    pyramid = _cpu_seconds(lambda: _pyramid(y, sigma))
    return {name: taken / pyramid for name, taken in seconds.items()}


def _errors(y, sigma, halvings):
    """Return the 99th percentile and the maximum of each pyramid's relative error."""
    exact = reference.surround(y.astype(np.float64), sigma)
    surrounds = {"As printed": printed_pyramid(y, sigma, halvings), "Tonescope": _pyramid(y, sigma)}
    return {name: np.percentile(np.abs(s / exact - 1), (99, 100)) for name, s in surrounds.items()}


def _resize_luminance(image, shape):
    y = reference.luminance(image.data)
    return ndimage.zoom(y, np.divide(shape, y.shape), np.float32, order=1, mode="nearest")


def reproduce(images):
    speeds, errors, rising, trends = {}, {}, {}, []
    for (rows, columns, halvings), seconds in SECONDS.items():
        size = f"{columns}×{rows}"
        planes = {name: _resize_luminance(image, (rows, columns)) for name, image in images.items()}
        for sigma, (normal, pyramid) in seconds.items():
            timed = _speed_ups(next(iter(planes.values())), sigma)
            speeds[f"{size}, σ = {sigma}"] = {"Table 1": normal / pyramid} | timed
            errors[f"{size}, σ = {sigma}"] = {name: _errors(y, sigma, halvings) for name, y in planes.items()}
        gains = [speeds[f"{size}, σ = {sigma}"]["Over the 2D sum"] for sigma in seconds]
        rising[size] = all(less < more for less, more in itertools.pairwise(gains))
        trends.append(f"{size}: from {_format_ratio(gains[0])} to {_format_ratio(gains[-1])}")

    def accurate(pyramid):
        """Return the cases and the figures of the claim that a pyramid is accurate."""
        found = {f"{name}, {case}": e[pyramid][0] for case, row in errors.items() for name, e in row.items()}
        figures = format_range((100 * error for error in found.values()), ".2f", " %")
        return {name: error < TOLERANCE for name, error in found.items()}, figures

    def speed_ups(*columns):
        ranges = ([row[column] for row in speeds.values()] for column in columns)
        return "; ".join(
            f"{column}: {_format_ratio(min(ratios))} to {_format_ratio(max(ratios))}"
            for column, ratios in zip(columns, ranges, strict=True)
        )

    within = f"99 % of the surround within {100 * TOLERANCE:g} %"
    claims = [
        Claim(
            "The pyramid is as much quicker as table 1 says",
            "At least that speed-up over the 2D sum",
            {case: row["Over the 2D sum"] >= row["Table 1"] for case, row in speeds.items()},
            speed_ups("Table 1", "Over the 2D sum"),
        ),
        Claim("The saving grows with σ", "Over the 2D sum, at each size", rising, "; ".join(trends)),
        Claim(
            "Beyond the paper: it beats better convolutions",
            "Quicker than both two 1D sums and an FFT",
            {case: min(row["Over two 1D sums"], row["Over an FFT"]) > 1 for case, row in speeds.items()},
            speed_ups("Over two 1D sums", "Over an FFT"),
        ),
        Claim("Almost the same accuracy (figure 5)", f"As printed: {within}", *accurate("As printed")),
        Claim("The same, for the pyramid used here", f"Tonescope: {within}", *accurate("Tonescope")),
    ]
    tables = {
        "speed": [
            {"Surround": case} | {name: _format_ratio(ratio) for name, ratio in row.items()}
            for case, row in speeds.items()
        ],
        "error": [
            {"Surround": case}
            | {
                f"{name}: {pyramid}": f"{100 * most:.2f} ({100 * worst:.2f})"
                for name, error in row.items()
                for pyramid, (most, worst) in error.items()
            }
            for case, row in errors.items()
        ],
    }
    return Findings(claims, tables)


def _format_ratio(ratio):
    return f"{float(f'{ratio:.3g}'):,.0f}×" if ratio >= 10 else f"{ratio:.1f}×"
