"""Finds the image whose gradient is nearest to a given field."""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.runtime.threads import CORES


def integrate(down: Floats, across: Floats) -> Floats:
    """Return the plane of mean 0 whose forward differences are nearest, in least squares, to those given.

    `down` is (rows − 1, columns) and `across` is (rows, columns − 1). This is Poisson's equation with no
    flow over the border, which the cosine transform solves exactly.
    """
    from scipy import fft

    divergence = np.zeros((across.shape[0], down.shape[1]), np.float32)
    divergence[:-1] += down
    divergence[1:] -= down
    divergence[:, :-1] += across
    divergence[:, 1:] -= across
    spectrum = fft.dctn(divergence, overwrite_x=True, workers=CORES)
    along = ((-4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2).astype(np.float32) for n in spectrum.shape)
    eigenvalues = np.add.outer(*along)
    eigenvalues[0, 0] = np.inf
    spectrum /= eigenvalues
    return fft.idctn(spectrum, overwrite_x=True, workers=CORES)
