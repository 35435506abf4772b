"""The local Laplacian filter as Paris, Hasinoff and Kautz define it: one pyramid for each coefficient."""

import numpy as np

from tests.reference.pyramid import down, up


def remapped(plane, centre, sigma, alpha, beta):
    difference = abs(plane - centre)
    detail = sigma * (difference / sigma) ** alpha
    if alpha < 1:  # Noise is not lifted.
        ramp = np.clip(difference / 0.01 - 1, 0, 1)
        detail = difference + ramp**2 * (3 - 2 * ramp) * (detail - difference)
    edge = sigma + beta * (difference - sigma)
    return centre + np.sign(plane - centre) * np.where(difference <= sigma, detail, edge)


def local_laplacian(plane, sigma, alpha, beta):
    gaussian = [plane]
    while min(gaussian[-1].shape) > 2:
        gaussian.append(down(gaussian[-1]))
    result = gaussian[-1]
    for level in reversed(range(len(gaussian) - 1)):
        result = up(result, gaussian[level].shape)
        for place, centre in np.ndenumerate(gaussian[level]):
            fine = remapped(plane, centre, sigma, alpha, beta)
            for _ in range(level):
                fine = down(fine)
            result[place] += (fine - up(down(fine), fine.shape))[place]
    return result
