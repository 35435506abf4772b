"""Helpers that the medical formats share, to find CT padding and to guess an unlabelled volume's modality."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Image, Kind, MetadataEntry
from tonescope.runtime.progress import checkpoint

# Air is −1000 HU, give or take noise; scanners pad with −1500, −2000, −2048, −3024 or less.
PADDING_BELOW_HU = -1400
_GUESS_SAMPLES = 100_000


def fits_int16(stored: Array, slope: float, intercept: float) -> bool:
    """True if every `stored * slope + intercept` lies within the range of int16."""
    return all(-(2**15) <= int(end) * slope + intercept < 2**15 for end in (stored.min(), stored.max()))


def inside_field_of_view(hounsfield: Array) -> Mask | None:
    """Return a mask that is False at the undeclared padding of a CT slice (y, x), or None if it has none.

    Padding is far below air and reaches in from the ends of the rows, which spares the dark streaks beside
    metal. It is found by a threshold, not one value, so that lossy compression and resampling do not hide it.
    """
    if not (hounsfield[np.ix_((0, -1), (0, -1))] < PADDING_BELOW_HU).any():
        return None
    scanned = hounsfield >= PADDING_BELOW_HU
    width = scanned.shape[1]
    first, stop = scanned.argmax(axis=1), width - scanned[:, ::-1].argmax(axis=1)
    stop[~scanned.any(axis=1)] = 0
    if (stop - first).sum() == np.count_nonzero(scanned):
        return scanned
    columns = np.arange(width)
    return (columns >= first[:, None]) & (columns < stop[:, None])


def join_masks(masks: Iterable[Mask | None], shape: tuple[int, ...]) -> Mask | None:
    """Join the masks of planes into one of `shape` (..., y, x). None stands for a mask that is all True.

    A scanner pads every slice alike as a rule, and then the result is a view of a single plane.
    """
    first: Mask | None = None
    joined: Mask | None = None
    for index, mask in enumerate(masks):
        if index == 0:
            first = mask
        elif joined is None and not _masks_equal(first, mask):
            joined = np.empty((math.prod(shape[:-2]), *shape[-2:]), dtype=np.bool_)
            joined[:index] = True if first is None else first
        if joined is not None:
            joined[index] = True if mask is None else mask
    if joined is not None:
        return joined.reshape(shape)
    return None if first is None else np.broadcast_to(first, shape)


def as_scan(image: Image, file_name: str, *, medical: bool, stated: Kind | None = None) -> Image:
    """Give `image` the kind, unit and padding that its values suggest, unless its file has `stated` a kind.

    Unless the file is known to be `medical`, only CT is taken for a scan. A stated CT counts as one only if
    its values look like HU.
    """
    kind = _guess_kind(image, medical) if stated in (None, Kind.CT) else Kind(stated)
    if stated is Kind.CT and kind is not Kind.CT:
        kind = Kind.SCAN
    if not kind.medical:
        return dataclasses.replace(image, kind=kind)
    frames, slices, rows, columns = image.extent
    size = " × ".join(str(length) for length in (columns, rows, slices, frames) if length > 1)
    # Converters put the patient's name into the file's name.
    subject = (*image.details.subject, MetadataEntry("File", file_name, personal=True))
    details = dataclasses.replace(image.details, name=f"Scan {size}".strip(), subject=subject)
    if kind is not Kind.CT:
        return dataclasses.replace(image, kind=kind, details=details)

    def scanned(plane: Array) -> Mask | None:
        checkpoint()
        return inside_field_of_view(plane)

    valid = join_masks(map(scanned, image.data.reshape(-1, rows, columns)), image.shape)
    return dataclasses.replace(image, kind=kind, unit="HU", valid=valid, details=details)


def _masks_equal(first: Mask | None, second: Mask | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


def _guess_kind(image: Image, medical: bool) -> Kind:
    """Guess the kind from the histogram.

    CT has a peak at soft tissue and another at air or fat. MR has next to no negative values.
    """
    if image.colour:
        return Kind.SCAN if medical else Kind.RADIANCE if image.data.dtype.kind == "f" else Kind.PHOTOGRAPH
    flat = image.data.reshape(-1)
    picks = np.random.default_rng(0).integers(flat.size, size=_GUESS_SAMPLES)
    sample = flat[picks] if flat.size > _GUESS_SAMPLES else flat
    sample = sample[np.isfinite(sample) & (sample >= PADDING_BELOW_HU)].astype(np.float64)

    def share(low: float, high: float) -> float:
        return np.count_nonzero((sample >= low) & (sample < high)) / max(sample.size, 1)

    air, between, tissue = share(-1100, -750), share(-600, -250), share(-150, 200)
    if air > 0.01 and air > 1.5 * between and tissue > max(0.002, between):
        return Kind.CT
    if tissue > 0.5 and min(share(-120, -80), share(20, 60)) > 1.5 * share(-50, -10) + 0.01:
        return Kind.CT
    if not medical:
        return Kind.OTHER
    if sample.size and sample.max() > 50 and share(PADDING_BELOW_HU, -0.05 * sample.max()) < 0.001:
        return Kind.MR
    return Kind.SCAN
