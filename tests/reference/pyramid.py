"""The operator of Maitre, Chen and Fang, equation by equation, in float64 and with s_max = 1.

Every function but `guided_cine` takes a plane or a volume.
"""

import itertools

import numpy as np

KERNEL = np.array([1, 4, 6, 4, 1]) / 16


def _filtered(level, kernel, axes):
    """Convolve along each of `axes` that has more than one sample, mirroring about the edge sample."""
    for axis in axes:
        if level.shape[axis] > 1:
            level = np.apply_along_axis(
                lambda line: np.convolve(np.pad(line, 2, "reflect"), kernel, "valid"), axis, level
            )
    return level


def _even(ndim, axes):
    return tuple(slice(None, None, 2 if axis in axes else 1) for axis in range(ndim))


def halved_axes(fine, coarse):
    return [axis for axis in range(len(fine)) if coarse[axis] < fine[axis]]


def down(level, axes=None):
    axes = range(level.ndim) if axes is None else axes
    return _filtered(level, KERNEL, axes)[_even(level.ndim, axes)]


def up(level, shape):
    axes = halved_axes(shape, level.shape)
    spread = np.zeros(shape)
    spread[_even(level.ndim, axes)] = level
    return _filtered(spread, 2 * KERNEL, axes)


def gaussian_pyramid(s, levels, spacing):
    """Halve the axes whose spacing is at most 1.5 times the finest, among those with more than one sample."""
    gaussian, spacing = [s], list(spacing or [1] * s.ndim)
    while len(gaussian) < levels and gaussian[-1].size > 1:
        long = [axis for axis, length in enumerate(gaussian[-1].shape) if length > 1]
        axes = [axis for axis in long if spacing[axis] <= 1.5 * min(spacing[other] for other in long)]
        gaussian.append(down(gaussian[-1], axes))
        for axis in axes:
            spacing[axis] *= 2
    return gaussian


def global_curve(data, curve):
    data = np.asarray(data, np.float64)
    u = (data - data.min()) / (data.max() - data.min())
    return np.log(1 + curve * u) / np.log(1 + curve) if curve else u


def neighbours(p, shape):
    around = ((*p[:axis], p[axis] + step, *p[axis + 1 :]) for axis in range(len(p)) for step in (-1, 1))
    return [q for q in around if all(0 <= i < length for i, length in zip(q, shape, strict=True))]


def gain(d, alpha, sigma):
    """Return the gain of equation 13."""
    each = 1 + alpha * np.exp(-(d**2) / sigma**2)
    g = np.empty(d.shape)
    for p in np.ndindex(d.shape):
        g[p] = each[tuple(slice(max(i - 1, 0), i + 2) for i in p)].min()
    return g


def second_correction(d, c, s, beta_min, beta_max, epsilon):
    """Equation 15, in place: the forward scan, then the backward one."""
    forward = list(np.ndindex(d.shape))
    for p in forward + forward[::-1]:
        terms = [(s[p] - s[q], c[q] - c[p] + d[q]) for q in neighbours(p, d.shape)]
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
        for axis, ends in itertools.product(range(x.ndim), itertools.permutations((np.s_[1:], np.s_[:-1]))):
            p, q = ((slice(None),) * axis + (end,) for end in ends)
            delta = s[p] - s[q]
            x[p] = np.minimum(x[p], x[q] + np.maximum(beta_min * delta, beta_max * delta) + epsilon)
    return x


def above(x, s, *bounds):
    return -below(-x, -s, *bounds)


def strict(t, s, *bounds):
    floor, ceiling = above(np.zeros(t.shape), s, *bounds), below(np.ones(t.shape), s, *bounds)
    return (below(np.maximum(t, floor), s, *bounds) + above(np.minimum(t, ceiling), s, *bounds)) / 2


def shifted(level, offset):
    """Each sample's neighbour at an offset, mirroring about the edge sample."""
    return np.pad(level, 2, "reflect")[
        tuple(slice(2 + o, 2 + o + n) for o, n in zip(offset, level.shape, strict=True))
    ]


def offsets(ndim, axes, reach):
    """All offsets of up to `reach` along `axes`, and of 0 along the others."""
    ranges = (range(-reach, reach + 1) if axis in axes else [0] for axis in range(ndim))
    return [np.array(offset) for offset in itertools.product(*ranges)]


def slope_gain(added, s, alpha, axes):
    """Twice the least-squares ratio of the slopes of `added` to those of `s`, in blocks 3 long on `axes`."""
    products = squares = 0
    block = offsets(s.ndim, axes, 1)
    for centre, step in itertools.product(block, [step for step in block if abs(step).sum() == 1]):
        slope, gained = (shifted(p, centre + step) - shifted(p, centre) for p in (s, added))
        products, squares = products + slope * gained, squares + slope**2
    return np.clip(2 * products / (squares + 1e-12), 0, alpha)


def peaks(s, limit, axes):
    """The mean over the pairs of opposite neighbours that lie 2 or √5 samples away. Each is met twice."""
    each = []
    for offset in offsets(s.ndim, axes, 2):
        if offset @ offset in (4, 5):
            first, second = shifted(s, offset), shifted(s, -offset)
            height = s - (first + second) / 2
            beyond = np.sign(height) * np.maximum(abs(height) - 1.25 * abs(first - second) / 2, 0)
            each.append(np.clip(2 * beyond, -limit, limit))
    return np.mean(each, axis=0)


def guided_level(s, s_coarse, enhanced, alpha, sigma):
    added, axes = enhanced - s_coarse, halved_axes(s.shape, s_coarse.shape)
    if max(s.shape) == s.size:  # A line is a plane that is one sample wide.
        axes.append(s.shape.index(1))
    a = up(slope_gain(added, s_coarse, alpha, axes), s.shape)
    band = np.clip(s - up(s_coarse, s.shape), -sigma / 2, sigma / 2)
    e = up(added, s.shape) + a * band + (alpha - a) * peaks(s, sigma / 2, axes)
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
    spacing=None,
):
    alphas = [finest_alpha] + [alpha] * levels if np.isscalar(alpha) else alpha
    sigmas = [sigma] * levels if np.isscalar(sigma) else sigma
    gaussian = gaussian_pyramid(global_curve(data, curve), levels, spacing)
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


def guided_cine(data, alpha, finest_alpha, sigma, levels, curve, bounds=(0.75, 5.0, 0.001)):
    """Each frame's band gets the least-squares gain of the 3 × 3 blocks of the frames up to two away."""
    pyramids = [gaussian_pyramid(frame, levels, None) for frame in global_curve(data, curve)]
    enhanced = [gaussian[-1] for gaussian in pyramids]
    for level in reversed(range(len(pyramids[0]) - 1)):
        most = alpha if level else finest_alpha
        steps = [(g[level], g[level + 1], x) for g, x in zip(pyramids, enhanced, strict=True)]
        plain = np.array([guided_level(*step, 0, sigma) for step in steps])
        e = np.array([guided_level(*step, most, sigma) for step in steps]) - plain
        d = np.array([s - up(s_coarse, s.shape) for s, s_coarse, _ in steps])
        products, squares = (np.pad(each, ((0, 0), (1, 1), (1, 1)), "edge") for each in (e * d, d * d))
        g = np.empty(d.shape)
        for t, i, j in np.ndindex(d.shape):
            block = np.s_[max(t - 2, 0) : t + 3, i : i + 3, j : j + 3]
            g[t, i, j] = products[block].sum() / (squares[block].sum() + 1e-12)
        enhanced = np.clip(plain + np.clip(g, 0, most) * d, 0, 1)
    return np.array([strict(x, g[0], *bounds) for x, g in zip(enhanced, pyramids, strict=True)])
