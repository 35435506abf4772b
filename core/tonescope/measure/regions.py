"""Statistics of the original values within a rectangle or an ellipse."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tonescope.data.colour import luminance
from tonescope.data.image import Image
from tonescope.data.layout import PlaneLayout
from tonescope.data.planes import PlaneIndex
from tonescope.measure.profiles import length
from tonescope.runtime.threads import over_bands


class RegionStatistics(NamedTuple):
    """Statistics of the valid samples whose centres lie inside a shape. They are NaN if there are none."""

    area: float  # of the shape, in the square of the layout's unit
    samples: int
    mean: float
    deviation: float
    minimum: float
    maximum: float


def region_statistics(
    image: Image, plane_index: PlaneIndex, corner: ArrayLike, opposite: ArrayLike, *, ellipse: bool
) -> RegionStatistics:
    """Measure the rectangle or ellipse that fills the upright box between two (row, column) corners."""
    layout = PlaneLayout.of(image, plane_index.axis, frame=plane_index.frame)
    ends = layout.to_view(np.array([corner, opposite]))
    middle, radii = ends.mean(axis=0), np.abs(ends[1] - ends[0]) / 2
    width, height = (
        length(image, plane_index, *layout.to_plane(np.array([middle - half, middle + half])))
        for half in np.diag(radii)
    )
    area = width * height * (math.pi / 4 if ellipse else 1)

    box = layout.to_plane(middle + radii * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]))
    top, left = np.clip(np.floor(box.min(axis=0)), 0, layout.shape).astype(int).tolist()
    bottom, right = np.clip(np.ceil(box.max(axis=0)) + 1, 0, layout.shape).astype(int).tolist()
    plane, valid = plane_index.samples(image)
    radii = np.maximum(radii, 1e-300) * (1 + 1e-9)

    def band(start: int, stop: int) -> tuple[float, ...] | None:
        rows = np.arange(top + start, top + stop)
        origins = layout.to_view(np.column_stack([rows, np.zeros(len(rows))])) - middle
        x, y = (np.abs(origins[:, k, None] + np.arange(left, right) * layout.matrix[k, 1]) for k in (0, 1))
        inside = (x <= radii[0]) & (y <= radii[1])
        if ellipse:
            inside[inside] = np.hypot(x[inside] / radii[0], y[inside] / radii[1]) <= 1
        window = np.s_[top + start : top + stop, left:right]
        part = luminance(plane[window]) if image.colour else plane[window]
        values = part[inside if valid is None else inside & valid[window]].astype(np.float64)
        return (values.size, values.mean(), values.var(), values.min(), values.max()) if values.size else None

    bands = over_bands(band, bottom - top, right - left) if bottom > top and right > left else []
    if not (parts := [part for part in bands if part is not None]):
        return RegionStatistics(area, 0, math.nan, math.nan, math.nan, math.nan)
    counts, means, variances, lows, highs = np.array(parts).T
    mean = float(np.average(means, weights=counts))
    deviation = math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
    return RegionStatistics(area, int(counts.sum()), mean, deviation, float(lows.min()), float(highs.max()))
