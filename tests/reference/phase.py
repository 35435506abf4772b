"""Kovesi's operator, literally: full complex transforms in float64, and the paper's angles."""

import numpy as np
from scipy.fft import next_fast_len


def periodic_part(image):
    """The image less the smooth surface whose Laplacian is the jumps between opposite edges (Moisan)."""
    jumps = np.zeros_like(image)
    jumps[0] += image[-1] - image[0]
    jumps[-1] += image[0] - image[-1]
    jumps[:, 0] += image[:, -1] - image[:, 0]
    jumps[:, -1] += image[:, 0] - image[:, -1]
    v, u = np.meshgrid(*(np.fft.fftfreq(n) for n in image.shape), indexing="ij")
    laplacian = 2 * np.cos(2 * np.pi * u) + 2 * np.cos(2 * np.pi * v) - 4
    laplacian[0, 0] = np.inf
    return image - np.fft.ifft2(np.fft.fft2(jumps) / laplacian).real


def monogenic(image, wavelength, order=2, edges="wrap", cell=(1, 1)):
    """Return the high-passed f and its Riesz transforms h1 and h2, with u1 rightwards and u2 upwards."""
    image = np.asarray(image, np.float64)
    inside = np.s_[:, :]
    if edges == "extend":
        extra = [next_fast_len(n + 2 * round(n / 10), real=True) - n for n in image.shape]
        inside = tuple(slice(e // 2, e // 2 + n) for e, n in zip(extra, image.shape, strict=True))
        margins = [(e // 2, e - e // 2) for e in extra]
        image = periodic_part(np.pad(image, margins, "reflect", reflect_type="odd"))
    u2 = -np.fft.fftfreq(image.shape[0], cell[0])[:, None]
    u1 = np.fft.fftfreq(image.shape[1], cell[1])[None, :]
    r = np.hypot(u1, u2)
    filtered = np.fft.fft2(image) * (1 - 1 / (1 + (r * wavelength) ** (2 * order)))
    r[0, 0] = 1
    return [np.fft.ifft2(filtered * h).real[inside] for h in (1, 1j * u1 / r, 1j * u2 / r)]


def phase(image, wavelength=200, *, gain=1, nested=False, log_input=False, view="compressed", **options):
    image = np.asarray(image, np.float64)
    f, h1, h2 = monogenic(gain * (np.log(image) if log_input else image), wavelength, **options)
    amplitude = np.log(np.sqrt(f**2 + h1**2 + h2**2) + 1)
    if nested:
        amplitude = np.log(amplitude + 1)
    phi = np.arctan2(f, np.sqrt(h1**2 + h2**2))
    views = {"amplitude": amplitude, "phase": phi, "orientation": np.arctan2(h2, h1)}
    return amplitude * np.sin(phi) if view == "compressed" else views[view]
