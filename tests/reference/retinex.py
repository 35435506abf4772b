"""Retinex from the equations of Wang, Horiuchi and Kotera, in float64, by direct convolution."""

import numpy as np


def luminance(image):
    image = np.asarray(image, np.float64)
    return image if image.ndim == 2 else 0.299 * image[..., 0] + 0.587 * image[..., 1] + 0.114 * image[..., 2]


def surround(y, sigma):
    """Blur by equations 3, 4 and 7. exp(−(x² + y²) / σ²) is separable, so each axis is one matrix."""

    def matrix(length):
        offsets = np.arange(-int(6 * sigma) - 1, int(6 * sigma) + 2)
        kernel = np.exp(-(offsets**2) / sigma**2)
        reflected = np.pad(np.arange(length), offsets[-1], "symmetric")
        rows = [np.bincount(reflected[i : i + len(kernel)], kernel, length) for i in range(length)]
        return np.array(rows) / kernel.sum()

    return matrix(y.shape[0]) @ y @ matrix(y.shape[1]).T


def integrated_surround(y, sigmas, weights):
    """Sum the weighted surrounds: equation 6."""
    return sum(weight * surround(y, sigma) for sigma, weight in zip(sigmas, weights, strict=True))


def ratio(y, sigmas, weights):
    """Divide the luminance by its integrated surround: equation 12."""
    return y / integrated_surround(y, sigmas, weights)


def ldr(rgb, sigmas, weights, gain):
    """Apply equation 5, and clip to what a screen shows."""
    return np.clip(gain * rgb / integrated_surround(luminance(rgb), sigmas, weights)[..., None], 0, 1)


def two_part_curve(ratios, clip=0):
    """Apply the curve of equations 13 and 14, without rounding to 255 bins."""
    ratios = np.minimum(ratios, np.percentile(ratios, 100 - clip))
    low, mean, high = ratios.min(), ratios.mean(), ratios.max()
    share = np.mean(ratios < mean)
    lower = share * (ratios - low) / (mean - low)
    upper = share + (1 - share) * (ratios - mean) / (high - mean)
    return np.where(ratios < mean, lower, upper)


def colour(rgb, grey, gamma=0.5):
    """Restore colour by equation 15, and clip to what a screen shows."""
    return np.clip((rgb / luminance(rgb)[..., None]) ** gamma * grey[..., None], 0, 1)


def multi_scale(y, sigmas, weights):
    """Compute multi-scale Retinex: equations 1 and 2."""
    return sum(w * np.log(y / surround(y, sigma)) for sigma, w in zip(sigmas, weights, strict=True))
