"""The adapter between the readers of volume files and `Image`: all the medical formats but DICOM use it."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.geometry import Geometry, Space
from tonescope.data.image import Details, Image, Kind, MetadataEntry, VoiWindow
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, Listing, metadata_entries, read_head
from tonescope.formats.inflating import without_compression
from tonescope.formats.medical.data_files import find_sibling
from tonescope.formats.medical.scans import as_scan

RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])

_MOST_NUMBERS = 64  # of one header field


@dataclass(frozen=True, eq=False)
class StoredVolume:
    """What a reader found in a file."""

    values: Array  # physical, (frames, slices, rows, columns[, 3])
    _: KW_ONLY
    affine: Array | None = None  # takes (x, y, z, 1) indices to `space`
    origins: Array | None = None  # of each slice, where they are not those of `affine`
    space: Space = Space.PATIENT
    spacing: Sequence[float] = ()  # (x, y[, z]), for want of a usable `affine`
    unit: str | None = "mm"  # of lengths
    interval: float | None = None  # the seconds between frames
    kind: Kind | None = None  # where the file states it
    medical: bool = True  # False if the format holds other images too, and the file gives no sign
    windows: tuple[VoiWindow, ...] = ()
    details: Details = field(default=Details())

    def as_image(self, path: Path) -> Image:
        """Make the image of the file at `path`, without the axes of frames and slices that it lacks."""
        frames, slices, *plane = self.values.shape
        geometry, thickness = self._geometry(slices)
        left_handed = False
        if slices == 1 and geometry is not None and self.affine is not None and spans_space(self.affine, 1):
            left_handed = bool(self.affine[:3, 2] @ geometry.normal < 0)
        details = dataclasses.replace(
            self.details,
            nifti_spaces=self.details.nifti_spaces._replace(left_handed=left_handed),
            files=tuple(dict.fromkeys(file.resolve() for file in self.details.files)),
            frame_rate=1 / self.interval if frames > 1 and self.interval and self.interval > 0 else None,
            frame_names=self.details.frame_names if frames > 1 else (),
            slice_thickness=thickness if slices == 1 and 0 < thickness < math.inf else None,
        )
        image = Image(
            self.values.reshape(*(length for length in (frames, slices) if length > 1), *plane),
            colour=len(plane) == 3,
            has_frames=frames > 1,
            geometry=geometry,
            windows=self.windows,
            details=details,
        )
        return as_scan(image, path.name, medical=self.medical, stated=self.kind)

    def _geometry(self, slices: int) -> tuple[Geometry | None, float]:
        """Return the geometry, and the length of a step across the slices."""
        if self.affine is not None and spans_space(self.affine, slices):
            geometry = Geometry.from_affine(self.affine, slices, space=self.space, unit=self.unit)
            if self.origins is not None:
                geometry = dataclasses.replace(geometry, origins=self.origins)
            return geometry, math.hypot(*self.affine[:3, 2])
        x, y, z = (*map(abs, self.spacing), 0.0, 0.0, 0.0)[:3]
        spacing = (z, y, x) if slices > 1 else (y, x)
        if not all(0 < length < math.inf for length in spacing):
            return None, 0.0
        with np.errstate(over="ignore"):
            return Geometry.from_spacing(spacing, self.unit, slices=slices), z


def paired_format(
    name: str,
    suffixes: tuple[str, str],
    is_header: Callable[[bytes], bool],
    load: Callable[[Path, Path, str | None], StoredVolume],
    listing: Callable[[Path, Path], Listing] | None = None,
) -> Format:
    """Make the format of a header and a file of samples with the same stem, either of which opens the pair.

    `suffixes` are those of the header and of the samples, which may be compressed. `is_header` takes a file's
    first bytes. `load` and `listing` take the two files, and `load` also a series id.
    """
    header_suffix, data_suffix = suffixes

    def find_header(path: Path) -> Path | None:
        if without_compression(path).suffix.lower() != data_suffix:
            return None
        header = find_sibling(path, header_suffix, ())
        return header if header is not None and is_header(read_head(header)) else None

    def pair(path: Path) -> tuple[Path, Path]:
        if (header := find_header(path)) is not None:
            return header, path
        if (data := find_sibling(path, data_suffix, (".gz", ".bz2"))) is None:
            raise TonescopeError(
                f"it is only a header ({name}), and its {data_suffix.upper()} file is missing"
            )
        return path, data

    return Format(
        name=name,
        extensions=(header_suffix, data_suffix, f"{data_suffix}.gz"),
        recognises=lambda path, head: is_header(head) or find_header(path) is not None,
        read=lambda path, series: load(*pair(path), series).as_image(path),
        listing=None if listing is None else lambda path: listing(*pair(path)),
        is_companion=lambda path: find_header(path) is not None,
    )


def spans_space(affine: Array, slices: int) -> bool:
    """True if a transform from indices to the world is usable: its steps are independent and not absurd."""
    steps = affine[:3, : 3 if slices > 1 else 2]
    with np.errstate(all="ignore"):
        if not np.isfinite(affine).all() or np.linalg.matrix_rank(steps, rtol=1e-6) < steps.shape[1]:
            return False
        return bool(np.abs(affine[:3]).max() < 1e9 * np.linalg.norm(steps, axis=0).min())


def header_entry(label: str, value: object, *, personal: bool) -> MetadataEntry:
    """Format a header field that holds text, bytes up to a zero, a number or an array."""
    array = np.asarray(value).reshape(-1)[:_MOST_NUMBERS]
    words = (
        f"{part:g}" if isinstance(part, float) else _decode(part) if isinstance(part, bytes) else str(part)
        for part in array.tolist()
    )
    lines = metadata_entries({label: " ".join(words)})
    return MetadataEntry(label, lines[0].text if lines else "", personal)


def _decode(text: bytes) -> str:
    return text.split(b"\0")[0].decode(errors="replace")
