"""What the readers of photographs and stacks share: orientation, alpha, inks and primaries."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from tonescope.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.image import Fact

# CIE (x, y) of red, green, blue and white.
REC709 = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)

_LONGEST_FACT = 500


def upright(data: Array, orientation: object, row_axis: int = 0) -> Array:
    """A view turned as an EXIF or TIFF orientation (1 to 8) asks. Columns follow `row_axis`."""
    if transposes(orientation):
        data = data.swapaxes(row_axis, row_axis + 1)
    if orientation in (3, 4, 7, 8):
        data = np.flip(data, row_axis)
    if orientation in (2, 3, 6, 7):
        data = np.flip(data, row_axis + 1)
    return data


def transposes(orientation: object) -> bool:
    """Whether the stored rows are the columns of the upright picture."""
    return orientation in (5, 6, 7, 8)


def without_alpha(samples: Array) -> Array:
    """Grey (...) or colour (..., 3) from a last axis of grey, grey and alpha, RGB or RGBA."""
    return samples[..., :3] if samples.shape[-1] >= 3 else samples[..., 0]


def rgb_to_xyz(chromaticities: Sequence[float]) -> Array:
    """The 3 × 3 matrix for primaries and a white given as `REC709` is. White has Y = 1."""
    x, y = np.reshape(np.array(chromaticities, np.float64), (4, 2)).T
    xyz = np.array([x, y, 1 - x - y])
    return xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3] / y[3])


def rgb_from_xyz(xyz: Array) -> Array:
    """Linear Rec. 709 RGB (..., 3), as float32, from CIE XYZ. Colours out of gamut go negative."""
    with np.errstate(all="ignore"):
        return xyz @ np.linalg.inv(rgb_to_xyz(REC709)).T.astype(np.float32)


def facts(entries: Mapping[str, object]) -> tuple[Fact, ...]:
    """Header entries as short single lines, without the binary ones."""
    return tuple(
        Fact(label, " ".join(str(value)[:_LONGEST_FACT].replace("\0", " ").split()))
        for label, value in entries.items()
        if not isinstance(value, bytes)
    )


def choose(ids: Sequence[str], series: str | None) -> str:
    """`series` if the file holds it, or the first of `ids` if none is asked for."""
    if not ids:
        raise TonescopeError("it holds no image")
    if series is not None and series not in ids:
        raise TonescopeError(f"it holds no image called {series!r}, only {', '.join(ids)}")
    return ids[0] if series is None else series


def require_length(path: Path, needed: int) -> None:
    """Refuse a file that is shorter than its header implies."""
    length = path.stat().st_size
    if length < needed:
        raise TonescopeError(f"the file is cut off: it has {length:,} of {needed:,} bytes")
