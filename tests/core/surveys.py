"""Generated survey grids."""

import numpy as np

from tonescope import Image
from tonescope.data.geometry import Geometry
from tonescope.data.image import Kind


def survey(shape, seed=0):
    """A red, heavy-tailed field in nT with a regional slope, on a base of 57,000."""
    rows, columns = shape
    big = 2 * rows + 8, 2 * columns + 8  # cropped, so that opposite edges do not match
    radius = np.hypot(np.fft.fftfreq(big[0])[:, None], np.fft.rfftfreq(big[1])) + 0.01
    field = np.fft.irfft2(np.fft.rfft2(np.random.default_rng(seed).normal(size=big)) / radius**2, big)
    slope = np.linspace(0, 600, columns) + np.linspace(0, 300, rows)[:, None]
    return 57_000 + slope + 100 * np.sinh((field - field.mean()) / field.std())[:rows, :columns]


def ragged(shape):
    """The validity of a survey with a wavy border."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in shape), indexing="ij")
    return np.hypot(y, x) < 0.8 + 0.1 * np.sin(7 * np.arctan2(y, x))


def on_cells(values, height, width):
    return Image(values, geometry=Geometry.from_spacing((height, width), "m"), kind=Kind.GRID)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=np.float64)))
