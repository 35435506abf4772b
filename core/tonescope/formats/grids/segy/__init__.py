"""SEG-Y seismic lines and cubes, through segyio. Time or depth runs along the first axis, downwards."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tonescope.data.arrays import Array, Mask
from tonescope.data.image import Details, Image, Kind, VoiWindow
from tonescope.data.sections import Coordinate, cube_geometry, section_geometry, stretch_notes
from tonescope.errors import TonescopeError, explain
from tonescope.formats.base import Format, metadata_entries, read_head
from tonescope.formats.grids.segy import header as headers
from tonescope.formats.grids.segy.header import SAMPLE_FORMATS, TRACE_HEADER_BYTES, FileHeader
from tonescope.formats.grids.segy.layout import Fields, find_cube, line_axis
from tonescope.runtime.memory import require_room
from tonescope.runtime.progress import tracked

_IDENTIFICATION, _DELAY, _SAMPLES, _INTERVAL, _TIME_SCALAR = 29, 109, 115, 117, 215
_DEAD_OR_DUMMY = (2, 3)
_CHUNK_SAMPLES = 2**19
_WINDOW_SAMPLES = 50_000


def _read(path: Path, series: str | None) -> Image:
    if (header := headers.parse(read_head(path))) is None:
        raise TonescopeError("its binary header names no known sample format")
    headers.check(header, path)
    notes = _check_ibm_floats(header, path)
    with _open(path, header) as file:
        require_room((header.samples, file.tracecount), file.dtype.itemsize)
        fields: Fields = cache(lambda byte: file.attributes(byte)[:])
        if header.samples < 2**16 and len(set(np.unique(fields(_SAMPLES) % 2**16)) - {0}) > 1:
            raise TonescopeError("its traces are not all as long as its header says, which is not supported")
        vertical, starts = _vertical_axis(fields, header, notes)
        entries: list[tuple[str, object]] = [("Traces", file.tracecount), ("Samples", header.samples)]
        if cube := find_cube(fields, header, notes):
            traces, geometry = cube.traces, cube_geometry(cube.plan, cube.traces.shape, vertical)
            for label, numbers in (("Inlines", cube.inlines), ("Crosslines", cube.crosslines)):
                entries.append((label, f"{numbers[0]} to {numbers[-1]} by {numbers[1] - numbers[0]}"))
        else:
            traces = np.arange(file.tracecount)
            geometry = section_geometry(line_axis(fields, header, notes), vertical)
        data, valid = _read_traces(file, traces, starts, len(vertical.values), fields(_IDENTIFICATION))
    entries += [
        ("Stored as", SAMPLE_FORMATS[header.sample_format][0]),
        ("Byte order", "big-endian" if header.order == ">" else "little-endian"),
        *((f"Text {number}", line) for number, line in enumerate(header.lines, 1) if line[4:].strip()),
    ]
    details = Details(
        header=metadata_entries(entries),
        notes=(*notes, *stretch_notes(geometry)),
        first_slice=_liveliest_slice(data) if cube else None,
        first_axis=cube.inline_axis if cube else 0,
    )
    windows = _centred_windows(data)
    return Image(data, valid=valid, kind=Kind.GRID, geometry=geometry, windows=windows, details=details)


@contextmanager
def _open(path: Path, header: FileHeader) -> Iterator[Any]:
    try:
        import segyio
    except ImportError as error:
        raise TonescopeError("SEG-Y needs the 'segy' extra; install it with: pip install segyio") from error

    with ExitStack() as stack:
        if os.name == "posix" and not str(path).isprintable():  # segyio takes only names that are UTF-8.
            link = Path(stack.enter_context(tempfile.TemporaryDirectory()), "traces.sgy")
            link.symlink_to(path.resolve())
            path = link
        try:
            endian = "big" if header.order == ">" else "little"
            file = stack.enter_context(segyio.open(path, ignore_geometry=True, endian=endian))
        except (RuntimeError, ValueError, IndexError) as error:
            raise TonescopeError(f"segyio cannot follow its layout ({explain(error)})") from error
        if len(file.samples) != header.samples:
            raise TonescopeError("its binary header gives two different numbers of samples in a trace")
        file.mmap()  # It makes the fields quick to read. If it fails, they are read from the file.
        yield file


def _check_ibm_floats(header: FileHeader, path: Path) -> list[str]:
    """Note a common mistake: IEEE floats that are labelled as IBM's, whose fraction never starts with 0."""
    if header.sample_format != 1:
        return []
    count = (path.stat().st_size - header.first_trace) // header.trace_bytes
    with path.open("rb") as file:
        parts = []
        for trace in range(0, count, max(count // 32, 1)):
            file.seek(header.first_trace + trace * header.trace_bytes + TRACE_HEADER_BYTES)
            parts.append(np.frombuffer(file.read(4 * min(header.samples, 4096)), f"{header.order}u4"))
    words = np.concatenate(parts)
    words = words[words & 0xFFFFFF != 0]
    if np.count_nonzero(words & 0xF00000 == 0) <= 0.02 * len(words):
        return []
    return ["The samples were read as IBM floats, as the header says, but many look like IEEE floats."]


def _vertical_axis(fields: Fields, header: FileHeader, notes: list[str]) -> tuple[Coordinate, Array]:
    """Return the axis that all traces share, and the sample on it at which each trace starts."""
    of_traces = int(fields(_INTERVAL)[0]) % 2**16
    step = (header.interval or of_traces) / 1000
    if not step:
        notes.append("The file gives no sample interval, so the samples are numbered.")
        return Coordinate("sample", None, np.arange(1, header.samples + 1)), np.zeros_like(fields(_DELAY))
    name, unit = ("depth", header.length_unit) if header.says_depth else ("time", "ms")
    if name == "depth":
        step *= 1000 if step < 0.05 else 1  # Some programs write whole metres.
        notes.append(f"The samples were taken as depths {step:g} apart, from the words of the text header.")
    if of_traces and header.interval == header.field(3217) and header.interval not in (0, of_traces):
        notes.append(
            f"The sample interval is the file header's {header.interval:g}; its traces say {of_traces}."
        )
    # Before revision 1 the scalar's bytes were free for any use.
    scalar = fields(_TIME_SCALAR).astype(np.float64)
    scalar[~np.isin(np.abs(scalar), (10, 100, 1000, 10_000))] = 1
    delays = fields(_DELAY) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
    live = ~np.isin(fields(_IDENTIFICATION), _DEAD_OR_DUMMY)
    first = delays[live].min() if live.any() else delays.min()
    starts = np.where(live, np.rint((delays - first) / step), 0).astype(np.int64)
    if starts.any():
        notes.append(
            "The traces have different delays, and each was moved to the nearest sample of one axis."
        )
    length = header.samples + int(starts.max())
    require_room((length, len(starts)), 8 if starts.any() else 1)
    return Coordinate(name, unit, first + step * np.arange(length)), starts


def _read_traces(
    file: Any, traces: Array, starts: Array, length: int, kinds: Array
) -> tuple[Array, Mask | None]:
    """Read the samples as (length, *traces.shape). Missing traces, and empty dead ones, are gaps."""
    require_room((length, *traces.shape), file.dtype.itemsize + 1)
    cells = np.empty(file.tracecount, np.intp)
    cells[traces[traces >= 0]] = np.flatnonzero(traces >= 0)
    data, live = np.zeros((length, traces.size), file.dtype), np.zeros(traces.size, bool)
    samples = len(file.samples)
    count = max(_CHUNK_SAMPLES // samples, 1)
    for first in tracked(range(0, file.tracecount, count), "Reading the traces"):
        part = slice(first, first + count)
        block = file.trace.raw[part]
        live[cells[part]] = ~np.isin(kinds[part], _DEAD_OR_DUMMY) | (block != 0).any(1)
        for start in np.unique(starts[part]):
            chosen = starts[part] == start
            data[start : start + samples, cells[part][chosen]] = block[chosen].T
    shape = (length, *traces.shape)
    if live.all() and not starts.any():
        return data.reshape(shape), None
    rows, tops = np.arange(length)[:, None], starts[traces.ravel()]
    return data.reshape(shape), (live & (rows >= tops) & (rows < tops + samples)).reshape(shape)


def _centred_windows(data: Array) -> tuple[VoiWindow, ...]:
    """Offer a window with zero at mid-grey for amplitudes. Velocities and the like, of one sign, get none."""
    places = np.random.default_rng(0).integers(data.size, size=_WINDOW_SAMPLES)
    with np.errstate(invalid="ignore"):
        sample = data.ravel()[places].astype(np.float64)
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not sample.size or not 0.25 < np.mean(sample < 0) < 0.75:
        return ()
    half = float(np.percentile(np.abs(sample), 98))
    return (VoiWindow("centred on zero", 2 * half, 0.0),) if half < 1e300 else ()


def _liveliest_slice(cube: Array) -> int:
    """Choose the middle one of the slices that hold signal in most traces, and so not water or padding."""
    step = max(round((cube[0].size / 4096) ** 0.5), 1)
    with np.errstate(invalid="ignore"):
        live = np.count_nonzero(cube[:, ::step, ::step], axis=(1, 2))
    full = np.flatnonzero(live >= 0.9 * live.max())
    return int(full[len(full) // 2])


FORMAT = Format(name="SEG-Y", extensions=(".sgy", ".segy"), recognises=headers.recognises, read=_read)
