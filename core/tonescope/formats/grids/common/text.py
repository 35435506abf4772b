"""Reads text in any common encoding and with any line ends, a chunk at a time."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES, read_head
from tonescope.runtime.progress import report

# Parsing a chunk holds the interpreter's lock for a millisecond or two.
CHUNK_SIZE = 2**16
HEADER_LINES = 5000
_LONGEST_LINE = 2**20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Spaces and minus signs of word processors, a mark left by joining files, and the ends of DOS files.
_REPLACEMENTS = {"\xa0": " ", "\u202f": " ", "\u3000": " ", "\u2212": "-", "\ufeff": "", "\x1a": ""}


def detect_encoding(head: bytes) -> str:
    """Go by the byte-order mark, else by where zero bytes lie, else UTF-8 if it fits, else Windows-1252.

    Numbers and keywords are the same in every code page, so a wrong one can only garble a title.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(content: bytes) -> str:
    """Decode a file or its start, and make every line end a line feed."""
    text = content.decode(detect_encoding(content[:HEAD_BYTES]), errors="replace")
    return _normalise(text.replace("\r\n", "\n").replace("\r", "\n"))


def _normalise(text: str) -> str:
    if text.isascii() and "\x1a" not in text:
        return text
    for odd, plain in _REPLACEMENTS.items():
        text = text.replace(odd, plain)
    return text


class TextStream:
    """A text file that is read once: its header by lines, then its body by chunks."""

    def __init__(self, stream: TextIO, size: int) -> None:
        self.size = size  # in bytes
        self.line_number = 0  # of the last line handed out
        self._stream = stream
        self._pushed_back = ""

    def lines(self) -> Iterator[str]:
        """Yield the lines of the header with their ends. A very long line comes in parts."""
        while line := self._stream.readline(CHUNK_SIZE):
            self.line_number += 1
            if self.line_number > HEADER_LINES:
                raise TonescopeError(f"no values follow in its first {HEADER_LINES} lines")
            yield _normalise(line)

    def whole_lines(self) -> Iterator[str]:
        """Yield the rest of the file's lines, without their ends."""
        while line := self._stream.readline(_LONGEST_LINE):
            self.line_number += 1
            if self.line_number % 64 == 0:
                report("Reading the grid", min(self._stream.buffer.tell() / self.size, 1.0))
            yield _normalise(line).removesuffix("\n")

    def push_back(self, lines: list[str]) -> None:
        """Make the last lines that were read the start of the body."""
        self._pushed_back = "".join(lines)
        self.line_number -= len(lines)

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield the rest as (first line's number, text), split at line ends or else at separators."""
        rest, number = self._pushed_back, self.line_number + 1
        while more := self._stream.read(CHUNK_SIZE):
            report("Reading the grid", min(self._stream.buffer.tell() / self.size, 1.0))
            text = rest + _normalise(more)
            cut = text.rfind("\n") + 1 or max(map(text.rfind, " \t;")) + 1 or text.rfind(",") + 1
            if not cut and len(text) > CHUNK_SIZE:
                raise TonescopeError(f"line {number} is not a list of numbers")
            chunk, rest = text[:cut], text[cut:]
            yield number, chunk
            number += chunk.count("\n")
        yield number, rest


@contextmanager
def open_text(path: Path) -> Iterator[TextStream]:
    """Open a text grid."""
    with path.open(encoding=detect_encoding(read_head(path)), errors="replace") as stream:
        yield TextStream(stream, max(path.stat().st_size, 1))
