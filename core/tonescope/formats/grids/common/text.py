"""Text as people save it: any common encoding and line end, read in pieces."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tonescope.errors import TonescopeError
from tonescope.formats.base import HEAD_BYTES
from tonescope.runtime.progress import report

# Parsing a piece holds the interpreter's lock for a millisecond or two.
PIECE = 2**16
HEADER_LINES = 5000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Spaces and minus signs of word processors, a mark left by joining files, and the ends of DOS files.
_PLAIN = {"\xa0": " ", "\u202f": " ", "\u3000": " ", "\u2212": "-", "\ufeff": "", "\x1a": ""}


def encoding_of(head: bytes) -> str:
    """By the byte-order mark, else by where the zero bytes lie, else UTF-8 if it fits, else Windows-1252.

    Numbers and keywords are the same in every code page, so a wrong one can only garble a title.
    """
    for mark, encoding in _MARKS:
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
    """A file or its start as text, with every line end a line feed."""
    text = content.decode(encoding_of(content[:HEAD_BYTES]), errors="replace")
    return _plain(text.replace("\r\n", "\n").replace("\r", "\n"))


def _plain(text: str) -> str:
    if text.isascii() and "\x1a" not in text:
        return text
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return text


class TextStream:
    """A text file that is read once: its header by lines, then its body by pieces."""

    def __init__(self, file: io.BufferedReader, size: int) -> None:
        self.size = size  # in bytes
        self.line_number = 0  # of the last line handed out
        encoding = encoding_of(file.read(HEAD_BYTES))
        file.seek(0)
        self._file = file
        self._stream = io.TextIOWrapper(file, encoding, errors="replace")
        self._returned = ""

    def lines(self) -> Iterator[str]:
        """The lines of the header with their ends; a very long line comes in parts."""
        while line := self._stream.readline(PIECE):
            self.line_number += 1
            if self.line_number > HEADER_LINES:
                raise TonescopeError(f"no values follow in its first {HEADER_LINES} lines")
            yield _plain(line)

    def give_back(self, lines: list[str]) -> None:
        """Make the last lines that were read the start of the body."""
        self._returned = "".join(lines)
        self.line_number -= len(lines)

    def pieces(self) -> Iterator[tuple[int, str]]:
        """The rest as (number of the first line, text), cut at line ends, or in a long line at separators."""
        rest, number = self._returned, self.line_number + 1
        while more := self._stream.read(PIECE):
            report("Reading the grid", min(self._file.tell() / self.size, 1.0))
            text = rest + _plain(more)
            cut = text.rfind("\n") + 1 or max(map(text.rfind, " \t;")) + 1 or text.rfind(",") + 1
            if not cut and len(text) > PIECE:
                raise TonescopeError(f"line {number} is not a list of numbers")
            piece, rest = text[:cut], text[cut:]
            yield number, piece
            number += piece.count("\n")
        yield number, rest

    def close(self) -> None:
        self._stream.close()


@contextmanager
def open_text(path: Path) -> Iterator[TextStream]:
    """Open a text grid."""
    with path.open("rb") as file:
        text = TextStream(file, max(path.stat().st_size, 1))
        try:
            yield text
        finally:
            text.close()
