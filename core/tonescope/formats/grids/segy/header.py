"""The text and binary headers of a SEG-Y file.

They are read here because recognising a file may import no library, and because segyio must be told the byte
order, takes unknown sample formats for IBM floats, and reports every layout that it lacks as damage.
"""

import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path

from tonescope.errors import TonescopeError

TRACE_HEADER_BYTES = 240
# The name and size of a sample by its format code.
SAMPLE_FORMATS = {
    1: ("IBM float", 4),
    2: ("int32", 4),
    3: ("int16", 2),
    4: ("fixed point with gain", 4),
    5: ("float32", 4),
    6: ("float64", 8),
    7: ("int24", 3),
    8: ("int8", 1),
    9: ("int64", 8),
    10: ("uint32", 4),
    11: ("uint16", 2),
    12: ("uint64", 8),
    15: ("uint24", 3),
    16: ("uint8", 1),
}

_TEXT_BYTES, _HEADER_BYTES = 3200, 3600
_UNDECODED_FORMATS = (4, 7, 15)
_DEPTH = re.compile(
    r"(?<!water )depth[ -]*(domain|section|volume|cube|step|sampl)"
    r"|(domain|(z|vertical)[ -]*(axis|units?))\W+(depth|met|feet)"
    r"|sampl\w+ (interval|rate)[ :=]*([\d.]+ ?|\()(m|ft|met\w+|feet)\b"
)
_DEPTH_PROCESS = re.compile(r"psdm|depth[ -]*(migrat|conver)")
_TO_TIME = re.compile(r"(stretch|conver|scal)\w* (back )?to (time|twt)")
_TIME = re.compile(r"time[ -]*domain|domain\W+time|to time|in time|\btwt\b|(\d|\b)(ms|msec|micro ?sec\w*)\b")


@dataclass(frozen=True)
class FileHeader:
    """The first bytes of a SEG-Y file. `order` is ">" or "<"."""

    head: bytes
    order: str

    def field(self, byte: int, code: str = "H") -> float:
        """Return the binary header's value at a byte that is counted from 1, as the standard counts."""
        return struct.unpack_from(self.order + code, self.head, byte - 1)[0]

    @property
    def sample_format(self) -> int:
        return int(self.field(3225))

    @property
    def is_revision_2(self) -> bool:
        # Some writers swap the two single bytes of the revision with the byte order.
        return self.head[3500] == 2 or (self.order == "<" and self.head[3500:3502] == b"\0\2")

    @property
    def samples(self) -> int:
        return int((self.is_revision_2 and self.field(3269, "I")) or self.field(3221))

    @property
    def interval(self) -> float:
        """In microseconds, or thousandths of a length; 0 if it is not given."""
        extended = self.field(3273, "d") if self.is_revision_2 else 0.0
        return extended if 1e-9 < extended < 1e9 else self.field(3217)

    @property
    def length_unit(self) -> str | None:
        return {1: "m", 2: "ft"}.get(int(self.field(3255)))

    @property
    def first_trace(self) -> int:
        """The offset of the first trace, after any extended text headers."""
        return _HEADER_BYTES + _TEXT_BYTES * int(self.field(3505, "h"))

    @property
    def trace_bytes(self) -> int:
        return TRACE_HEADER_BYTES + self.samples * SAMPLE_FORMATS[self.sample_format][1]

    @property
    def lines(self) -> list[str]:
        """The 40 lines of the text header, from EBCDIC or ASCII."""
        texts = (self.head[:_TEXT_BYTES].decode(encoding) for encoding in ("cp037", "latin-1"))
        text = max(texts, key=lambda text: len(re.findall(r"[A-Za-z0-9 ]", text)))
        return [re.sub(r"[^ -~]", " ", text[at : at + 80]).rstrip() for at in range(0, _TEXT_BYTES, 80)]

    @property
    def says_depth(self) -> bool:
        """True if the text says that the samples are depths. No field of the standard tells."""
        text = "\n".join(self.lines).lower()
        if _TO_TIME.search(text):
            return False
        return bool(_DEPTH.search(text) or (_DEPTH_PROCESS.search(text) and not _TIME.search(text)))

    def holds_whole_traces(self, size: int) -> bool:
        after = size - self.first_trace
        return self.samples > 0 and self.first_trace > 0 and after > 0 and after % self.trace_bytes == 0


def parse(head: bytes) -> FileHeader | None:
    """Return the header in the byte order that gives a known sample format, or None."""
    headers = (FileHeader(head, order) for order in "><" if len(head) >= _HEADER_BYTES)
    return next((header for header in headers if header.sample_format in SAMPLE_FORMATS), None)


def recognises(path: Path, head: bytes) -> bool:
    """SEG-Y has no magic number. Its text header is a sign, as are its name and a size that fits."""
    if (header := parse(head)) is None:
        return False
    lines = header.lines
    if sum(line.startswith("C") for line in lines) > len(lines) / 2 or path.suffix.lower() in (
        ".sgy",
        ".segy",
    ):
        return True
    start = head[:_TEXT_BYTES]
    plain = max(start.count(filler) for filler in b"\0 @") > _TEXT_BYTES / 4  # "@" is EBCDIC's space
    return plain and header.holds_whole_traces(path.stat().st_size)


def check(header: FileHeader, path: Path) -> None:
    """Refuse a file that is not a run of equal traces in a format that segyio decodes."""
    if header.sample_format in _UNDECODED_FORMATS:
        raise TonescopeError(
            f"SEG-Y samples of the type {SAMPLE_FORMATS[header.sample_format][0]} are not supported"
        )
    if header.is_revision_2 and (
        header.field(3507, "H") or header.field(3509, "H") or header.field(3529, "i")
    ):
        raise TonescopeError("SEG-Y files with extended trace headers or a trailer are not supported")
    if header.first_trace < _HEADER_BYTES:
        raise TonescopeError("SEG-Y files with an unstated number of extended text headers are not supported")
    if not header.samples:
        raise TonescopeError("its binary header does not give the number of samples in a trace")
    size = path.stat().st_size
    if not header.holds_whole_traces(size):
        if _lengths_vary(header, path):
            raise TonescopeError("its traces are not all as long as its header says, which is not supported")
        count = max(size - header.first_trace, 0) / header.trace_bytes
        raise TonescopeError(
            f"it is cut off: it holds {math.floor(count):,} whole traces and part of another"
        )
    stated = header.field(3513, "Q") if header.is_revision_2 else 0
    if (count := (size - header.first_trace) // header.trace_bytes) < stated < 2**32:
        raise TonescopeError(f"it is cut off: it holds {count:,} of its {stated:,} traces")


def _lengths_vary(header: FileHeader, path: Path) -> bool:
    """True if one of the first thousand traces states another length than the file's header."""
    with path.open("rb") as file:
        for trace in range(1000):
            file.seek(header.first_trace + trace * header.trace_bytes + 114)
            if len(field := file.read(2)) < 2:
                break
            if struct.unpack(f"{header.order}H", field)[0] not in (0, header.samples % 2**16):
                return True
    return False
