"""FITS images and cubes, through astropy. Each extension that holds an image is a series."""

import gzip
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image, Kind, MetadataEntry
from tonescope.errors import TonescopeError
from tonescope.formats.base import (
    Format,
    Listing,
    choose_series,
    finite_number,
    list_series,
    metadata_entries,
)
from tonescope.formats.inflating import compression_by_content, gzip_head
from tonescope.formats.lengths import require_length
from tonescope.formats.quiet import no_warnings
from tonescope.runtime.memory import require_room

_MAGIC = b"SIMPLE  ="
_SIZES = re.compile(r"BITPIX|NAXIS\d*|[PG]COUNT")
_BLOCK = 2880  # bytes in the shortest header


def _recognises(path: Path, head: bytes) -> bool:
    return gzip_head(path, head).startswith(_MAGIC)


def _read(path: Path, series: str | None) -> Image:
    with _images(path) as units:
        name = choose_series(list(units), series)
        unit = units[name]
        header, shape = unit.header, _shape(unit)
        require_room(shape, max(abs(header["BITPIX"]) // 8, 4))
        if compression_by_content(path) is None and not hasattr(unit, "compression_type"):
            require_length(path, unit.fileinfo()["datLoc"] + math.prod(shape) * abs(header["BITPIX"]) // 8)
        stored = unit.data.reshape(shape)
        unit.verify("silentfix+ignore")
        cards = {key: header[key] for key in header if key}

    if str(cards.get("ROWORDER", "")).upper() != "TOP-DOWN":
        stored = stored[..., ::-1, :]
    colour = shape[:-2] == (3,) and "RGB" in str([cards.get("CTYPE3"), cards.get("COLORSPC")]).upper()
    if colour:
        stored = np.moveaxis(stored, 0, -1)
    has_blank = stored.dtype.kind != "f" and isinstance(cards.get("BLANK"), int)
    valid = stored != cards["BLANK"] if has_blank else None
    scale, zero = (
        finite_number(cards.get("BSCALE", 1), "BSCALE"),
        finite_number(cards.get("BZERO", 0), "BZERO"),
    )
    details = Details(
        series=name if len(units) > 1 else None,
        subject=_entries(cards, "OBJECT", "DATE-OBS"),
        acquisition=_entries(cards, "INSTRUME", "FILTER"),
        header=metadata_entries(cards),
    )
    return Image(
        _physical(stored, scale, zero),
        valid=valid.all(-1) if colour and valid is not None else valid,
        colour=colour,
        unit=str(cards.get("BUNIT") or "").strip() or None,
        kind=Kind.RADIANCE if colour else Kind.OTHER,
        has_frames=len(shape) == 4,
        details=details,
    )


def _entries(cards: dict[str, Any], *keys: str) -> tuple[MetadataEntry, ...]:
    return metadata_entries({key.title(): cards[key] for key in keys if cards.get(key)})


def _listing(path: Path) -> Listing:
    with _images(path) as units:
        return list_series(partial(_read, path), [(name, name, _shape(unit)) for name, unit in units.items()])


@contextmanager
def _images(path: Path) -> Iterator[dict[str, Any]]:
    """Open the header-data units that hold images, by name or number."""
    try:
        from astropy.io import fits
    except ImportError as error:
        raise TonescopeError("FITS needs the 'fits' extra; install it with: pip install astropy") from error

    # Given an open file, astropy cannot take the name for an address to download.
    with path.open("rb") as stream, no_warnings():
        gzipped = compression_by_content(path) is not None
        if not gzipped:
            require_length(path, _BLOCK)
        _check_headers(gzip.GzipFile(fileobj=stream) if gzipped else stream)
        stream.seek(0)
        with fits.open(stream, memmap=False, do_not_scale_image_data=True, ignore_missing_end=True) as file:
            units: dict[str, Any] = {}
            for number, unit in enumerate(file):
                if not getattr(unit, "is_image", False):
                    continue
                if not hasattr(unit, "shape"):
                    raise TonescopeError("the header of one of its images is damaged")
                if unit.shape and all(unit.shape):
                    name = unit.name if unit.ver == 1 else f"{unit.name},{unit.ver}"
                    units[name if name and name not in units else str(number)] = unit
            if not units:
                raise TonescopeError("it holds no image: only tables or headers, or it is cut off")
            yield dict(sorted(units.items(), key=lambda item: len(item[1].shape) < 2))


def _check_headers(stream: Any) -> None:
    """Refuse absurd sizes, for which astropy would loop over a billion axes or step backwards for ever."""
    from astropy.io import fits

    cards = (card for header in _headers(stream) for card in header.cards if _SIZES.fullmatch(card.keyword))
    for card in cards:
        key = card.keyword
        allowed = {"BITPIX": (8, 16, 32, 64, -32, -64), "NAXIS": range(1000)}.get(key, range(2**62))
        with suppress(fits.VerifyError):  # A card that cannot be parsed must not hide the next.
            if not isinstance(card.value, int) or card.value not in allowed:
                raise TonescopeError(f"its header gives {key} = {card.value}")


def _headers(stream: Any) -> Iterator[Any]:
    """Yield the headers up to the first that cannot be read, each before its sizes are acted on."""
    from astropy.io import fits

    with suppress(EOFError, OSError, ValueError, KeyError, fits.VerifyError):
        while True:
            header = fits.Header.fromfile(stream)
            yield header
            stream.seek(header.data_size_padded, 1)


def _shape(unit: Any) -> tuple[int, ...]:
    """Return two to four axes. Outer axes of length 1, which radio maps have, are dropped."""
    rows, columns = [1, *unit.shape][-2:]
    outer = [length for length in unit.shape[:-2] if length != 1]
    if len(outer) > 2:
        outer = [math.prod(outer[:-1]), outer[-1]]
    return *outer, rows, columns


def _physical(stored: Array, scale: float, zero: float) -> Array:
    """Return BZERO + BSCALE · stored. An offset that stands for an unsigned type gives that type."""
    if (scale, zero) == (1, 0):
        return stored
    if scale == 1 and stored.dtype.kind == "i" and zero == 2 ** (8 * stored.itemsize - 1):
        unsigned = np.dtype(f"u{stored.itemsize}")
        return stored.astype(unsigned) ^ unsigned.type(int(zero))
    with np.errstate(all="ignore"):
        values = np.multiply(stored, scale, dtype=np.float64)
        values += zero
        return values.astype(np.float32) if stored.itemsize <= 2 else values


FORMAT = Format(
    name="FITS",
    extensions=(".fits", ".fit", ".fts", ".fz", ".fits.gz"),
    recognises=_recognises,
    read=_read,
    listing=_listing,
)
