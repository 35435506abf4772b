"""The operator of Maitre, Chen and Fang, equation by equation, in float64 and with s_max = 1."""

import numpy as np

KERNEL = np.array([1, 4, 6, 4, 1]) / 16


def _filtered(plane, kernel):
    """Convolve along each axis that has more than one sample, mirroring about the edge sample."""
    for axis in (0, 1):
        if plane.shape[axis] > 1:
            plane = np.apply_along_axis(
                lambda line: np.convolve(np.pad(line, 2, "reflect"), kernel, "valid"), axis, plane
            )
    return plane


def down(plane):
    return _filtered(plane, KERNEL)[::2, ::2]


def up(plane, shape):
    spread = np.zeros(shape)
    spread[::2, ::2] = plane
    return _filtered(spread, 2 * KERNEL)


def global_curve(data, curve):
    data = np.asarray(data, np.float64)
    u = (data - data.min()) / (data.max() - data.min())
    return np.log(1 + curve * u) / np.log(1 + curve) if curve else u


def neighbours(i, j, shape):
    around = ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))
    return [(k, m) for k, m in around if 0 <= k < shape[0] and 0 <= m < shape[1]]


def gain(d, alpha, sigma):
    """Return the gain of equation 13."""
    each = 1 + alpha * np.exp(-(d**2) / sigma**2)
    g = np.empty(d.shape)
    for i, j in np.ndindex(d.shape):
        g[i, j] = each[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2].min()
    return g


def second_correction(d, c, s, beta_min, beta_max, epsilon):
    """Equation 15, in place: the forward scan, then the backward one."""
    forward = list(np.ndindex(d.shape))
    for p in forward + forward[::-1]:
        terms = [(s[p] - s[q], c[q] - c[p] + d[q]) for q in neighbours(*p, d.shape)]
        if d[p] >= 0:
            tau = min(delta * (beta_max if delta >= 0 else beta_min) + epsilon + r for delta, r in terms)
            d[p] = max(0, min(tau, d[p]))
        else:
            tau = max(delta * (beta_min if delta >= 0 else beta_max) - epsilon + r for delta, r in terms)
            d[p] = min(0, max(tau, d[p]))


def below(x, s, beta_min, beta_max, epsilon):
    """The highest image under `x` in which every pair of neighbours meets equation 10."""
    x, before = x.copy(), None
    while before is None or (x < before).any():
        before = x.copy()
        for p, q in (
            (np.s_[1:], np.s_[:-1]),
            (np.s_[:-1], np.s_[1:]),
            (np.s_[:, 1:], np.s_[:, :-1]),
            (np.s_[:, :-1], np.s_[:, 1:]),
        ):
            delta = s[p] - s[q]
            x[p] = np.minimum(x[p], x[q] + np.maximum(beta_min * delta, beta_max * delta) + epsilon)
    return x


def above(x, s, *bounds):
    return -below(-x, -s, *bounds)


def strict(t, s, *bounds):
    floor, ceiling = above(np.zeros(t.shape), s, *bounds), below(np.ones(t.shape), s, *bounds)
    return (below(np.maximum(t, floor), s, *bounds) + above(np.minimum(t, ceiling), s, *bounds)) / 2


def shifted(plane, down, across):
    """Each sample's neighbour at an offset, mirroring about the edge sample."""
    return np.pad(plane, 2, "reflect")[2 + down :, 2 + across :][: plane.shape[0], : plane.shape[1]]


def slope_gain(added, s, alpha):
    """Twice the least-squares ratio of the slopes of `added` to those of `s`, in each 3×3 block."""
    products = squares = 0
    for i, j in np.ndindex(3, 3):
        for k, m in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            slope, gained = (shifted(p, i - 1 + k, j - 1 + m) - shifted(p, i - 1, j - 1) for p in (s, added))
            products, squares = products + slope * gained, squares + slope**2
    return np.clip(2 * products / (squares + 1e-12), 0, alpha)


def peaks(s, limit):
    total = 0
    for down, across in ((0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1)):
        first, second = shifted(s, down, across), shifted(s, -down, -across)
        height = s - (first + second) / 2
        beyond = np.sign(height) * np.maximum(abs(height) - 1.25 * abs(first - second) / 2, 0)
        total = total + np.clip(2 * beyond, -limit, limit)
    return total / 6


def guided_level(s, s_coarse, enhanced, alpha, sigma):
    added = enhanced - s_coarse
    a = up(slope_gain(added, s_coarse, alpha), s.shape)
    band = np.clip(s - up(s_coarse, s.shape), -sigma / 2, sigma / 2)
    e = up(added, s.shape) + a * band + (alpha - a) * peaks(s, sigma / 2)
    ahead = np.where(e > 0, 1 - s, s)
    room = np.maximum(np.minimum(ahead - 0.02, 3 * (1 - ahead - 0.02)), 0)
    return s + e * room / np.sqrt(np.sqrt(room**4 + e**4) + 1e-12)


def pyramid(
    data,
    alpha=3.0,
    finest_alpha=0.0,
    sigma=0.1,
    beta_min=0.75,
    beta_max=5.0,
    epsilon=0.001,
    levels=6,
    curve=16383.0,
    correction="paper",
):
    alphas = [finest_alpha] + [alpha] * levels if np.isscalar(alpha) else alpha
    sigmas = [sigma] * levels if np.isscalar(sigma) else sigma
    gaussian = [global_curve(data, curve)]
    while len(gaussian) < levels and gaussian[-1].size > 1:
        gaussian.append(down(gaussian[-1]))
    enhanced = gaussian[-1]
    for level in reversed(range(len(gaussian) - 1)):
        s = gaussian[level]
        if correction == "guided":
            c = up(enhanced, s.shape)
            d = guided_level(s, gaussian[level + 1], enhanced, alphas[level], sigmas[level]) - c
            if level:
                second_correction(d, c, s, beta_min, beta_max, epsilon)
            enhanced = c + d
            continue
        d = s - up(gaussian[level + 1], s.shape)  # 1
        d = gain(d, alphas[level], sigmas[level]) * d  # 2
        c = up(enhanced, s.shape)
        if correction != "none":
            d = np.where(d >= 0, np.minimum(d, 1 - c), np.maximum(d, -c))  # 14
            second_correction(d, c, s, beta_min, beta_max, epsilon)
        enhanced = c + d  # 3
    if correction in ("strict", "guided"):
        return strict(enhanced, gaussian[0], beta_min, beta_max, epsilon)
    return enhanced
