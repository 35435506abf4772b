"""The pyramid on a cine. Time is the third axis of the gain alone.

Each frame has its own pyramid and its own correction. Slice mode would add some detail e to a frame's band d.
Here the frame gets g d in its place, with the least-squares gain g = Σ e d / Σ d² over a block of 3 × 3
samples and five frames, held to 0..α. Since g only multiplies the frame's own band, no structure passes from
one frame to another.
"""

import numpy as np

from tonescope.data.arrays import Floats
from tonescope.data.planes import PlaneIndex
from tonescope.filters.pyramid import expand, level_shapes, reduce
from tonescope.operators.common.tone_curve import greys_of
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source, SourceVolume
from tonescope.operators.papers.pyramid import bands, guided, strict
from tonescope.operators.papers.pyramid.enhance import band_gain, is_strict, slope_bounds
from tonescope.runtime.slices import over_slices, stage
from tonescope.runtime.threads import CORES, in_parallel

# The gain is shared with this many frames before and after.
_REACH = 2
# Keeps 0 / 0 out of level areas.
_TINY = np.float32(1e-12)


def enhance_cine(source: Source, settings: Settings) -> Floats:
    """Return the enhanced greys of every frame, as a new (frames, rows, columns) array."""
    frames, _, rows, columns = source.image.extent
    planes = level_shapes((rows, columns), SourceVolume(source).cell[1:], settings["levels"])
    with stage("Computing the cine", 0, 1, 8 * frames * rows * columns):
        gaussian = [_greys(source, settings)]
        for shape in planes[1:]:
            gaussian.append(reduce(gaussian[-1], (frames, *shape)))
        x = gaussian[-1]
        for band in reversed(range(len(gaussian) - 1)):
            x = _enhance_level(gaussian[band], gaussian[band + 1], x, settings, band)
        if is_strict(settings) and len(gaussian) > 1:
            over_slices(
                lambda t: strict.enforce(x[t, None], gaussian[0][t, None], slope_bounds(settings)), x.shape
            )
    return x


def _greys(source: Source, settings: Settings) -> Floats:
    frames, _, rows, columns = source.image.extent
    greys = np.empty((frames, rows, columns), np.float32)

    def one(frame: int) -> None:
        plane = Plane(source, PlaneIndex(frame))
        greys[frame] = greys_of(plane.values, source, settings)
        source.release(plane.plane_index)

    over_slices(one, greys.shape)
    return greys


def _enhance_level(s: Floats, s_coarse: Floats, x_coarse: Floats, settings: Settings, band: int) -> Floats:
    """Rebuild one level of every frame on the enhanced coarser one."""
    (alpha, sigma), correction = band_gain(settings, band), settings["correction"]
    method = guided if correction == "guided" else bands
    # The scans follow each frame's noise. "guided" does without them, since they cause most of its flicker.
    scanned = correction in ("paper", "strict")
    frames, x, shape = len(s), np.empty_like(s), (1, *s.shape[1:])

    def band_of(t: int) -> Floats:
        return s[t, None] - expand(s_coarse[t, None], shape)

    def measure(t: int) -> Floats:
        """Write the frame's level without gain to `x`, and return its sums of e d and d²."""
        levels = s[t, None], s_coarse[t, None], x_coarse[t, None]
        x[t] = method.enhance_level(*levels, 0, sigma, None)
        d, e = band_of(t), method.enhance_level(*levels, alpha, sigma, None) - x[t]
        return _block_sums(np.concatenate([e * d, d * d]))

    def amplify(t: int) -> None:
        product, square = np.sum([each for other, each in sums.items() if abs(other - t) <= _REACH], 0)
        level = x[t, None]
        level += np.clip(product / (square + _TINY), 0, alpha) * band_of(t)
        if correction != "none":
            level.clip(0, 1, out=level)
        if scanned:
            bands.scan(level, expand(x_coarse[t, None], shape), s[t, None], slope_bounds(settings))

    # A few frames at a time, so that only their sums are held.
    sums: dict[int, Floats] = {}
    for start in range(0, frames, CORES):
        batch = range(start, min(start + CORES, frames))
        new = [t for t in range(start, min(batch.stop + _REACH, frames)) if t not in sums]
        sums = {t: kept for t, kept in sums.items() if t >= start - _REACH}
        sums.update(zip(new, in_parallel(measure, new), strict=True))
        in_parallel(amplify, batch)
    return x


def _block_sums(planes: Floats) -> Floats:
    """Sum over the 3 × 3 block around each sample of each plane."""
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    tall = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return tall[:, :, :-2] + tall[:, :, 1:-1] + tall[:, :, 2:]
