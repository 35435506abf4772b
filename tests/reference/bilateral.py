"""Multi-scale bilateral filtering from the equations of Wang and Kang, in float64, by direct sums."""

import numpy as np


def ratio_edge(k):
    """Return the edge function of equation 9."""
    return lambda neighbour, centre: np.exp(-((neighbour / centre - 1) ** 2) / k)


def absolute_edge(sigma):
    """Return the edge function of equation 6."""
    return lambda neighbour, centre: np.exp(-((neighbour - centre) ** 2) / (2 * sigma**2))


def filtered(image, sigma, edge, points):
    """Evaluate equation 2 at (row, column) `points`, over the pixels in the image within six deviations."""
    reach = int(6 * sigma) + 1
    results = []
    for row, column in points:
        rows = np.arange(max(row - reach, 0), min(row + reach + 1, image.shape[0]))[:, None]
        columns = np.arange(max(column - reach, 0), min(column + reach + 1, image.shape[1]))
        near = image[rows, columns]
        f = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * sigma**2))
        weights = f * edge(near, image[row, column])
        results.append((weights * near).sum() / weights.sum())
    return np.array(results)


def compressed(luminance, sigmas, weights, edge, global_weight, points):
    """Evaluate equation 1 at the (row, column) `points`."""
    luminance = np.asarray(luminance, np.float64)
    logs = np.log(luminance[tuple(np.transpose(points))])
    details = (logs - np.log(filtered(luminance, sigma, edge, points)) for sigma in sigmas)
    return sum(w * detail for w, detail in zip(weights, details, strict=True)) + global_weight * logs
