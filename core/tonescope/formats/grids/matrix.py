"""A matrix of numbers in text, one row a line, as thermal cameras, NumPy, MATLAB and spreadsheets write.

`numpy.loadtxt` parses the numbers. What is written here finds the rows, and tells a matrix from a table.
"""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Details, Image
from tonescope.errors import TonescopeError
from tonescope.formats.base import Format, metadata_entries
from tonescope.formats.grids.common import table, table_or_matrix
from tonescope.formats.grids.common.axis_names import match_name
from tonescope.formats.grids.common.numbers import is_number, parse_number
from tonescope.formats.grids.common.text import TextStream, decode, open_text
from tonescope.runtime.memory import require_room

_NARROWEST = 4  # Three columns are x, y and a value.
_FIRST_LINES, _FIRST_CHARACTERS, _FEWEST_LINES = 400, 2**16, 6
_MOST_PROSE = 60  # lines above the first row that are no comments
_FRAME_LABEL = re.compile(r"(frame|image|slice|bild)\W*\d+\W*", re.IGNORECASE)


@dataclass(frozen=True)
class _Layout:
    separator: str | None
    start: int  # the index of the first line that is a row of values
    width: int  # fields in a row, without empty ones at its end
    labelled: bool  # the first field of a row is its label


def _first_lines(text: TextStream) -> list[str]:
    """Read the top of the file, with a few lines even if they are very long."""
    lines: list[str] = []
    size = long_lines = 0
    for line in itertools.islice(text.whole_lines(), _FIRST_LINES):
        lines.append(line)
        size, long_lines = size + len(line), long_lines + (len(line) > 200)
        if size > _FIRST_CHARACTERS and long_lines >= _FEWEST_LINES:
            break
    return lines


def _fields(line: str, separator: str | None) -> list[str]:
    """Split a line. The brackets and the closing semicolon of a printed array are left out."""
    return table.split_fields(line.strip("[] ") if separator == ";" else line.strip("[]; "), separator)


def _is_row(fields: list[str]) -> bool:
    """True if the fields are numbers or empty, but for a label in the first. A long line is sampled."""
    rest = fields[1:20] + fields[20 :: len(fields) // 20 + 1]
    return len(fields) >= _NARROWEST and any(fields[1:]) and all(not f or is_number(f) for f in rest)


def _filled_width(fields: list[str]) -> int:
    return next((len(fields) - at for at, field in enumerate(reversed(fields)) if field), 0)


def _numbers(fields: list[str]) -> list[float]:
    return [parse_number(field) if is_number(field) else math.nan for field in fields]


def _headings(above: list[str], separator: str | None, width: int) -> list[str]:
    """Find a heading for each column in the last lines above the rows."""
    for line in [line for line in above if line.strip()][:-4:-1]:
        fields = _fields(re.sub(r"(?<=\w) (?=[(\[])", "", line.lstrip("#%/! ")), separator)
        # Among words that spaces separate, only those that name a coordinate are surely no title.
        sure = (
            separator is not None or not table.is_comment(line) or sum(map(bool, map(match_name, fields))) > 1
        )
        if sure and width - 1 <= _filled_width(fields) <= width:
            return fields
    return []


def _detect(lines: list[str]) -> _Layout | None:
    """Find the layout of a matrix. Returns None for a table with coordinates, and for any other text."""
    content = {at: line for at, line in enumerate(lines) if not table.is_comment(line)}
    # The last lines are past any header, and enough to choose a separator.
    last = list(content.values())[-12:]
    separator = max(table.SEPARATORS, key=lambda one: sum(_is_row(_fields(line, one)) for line in last))
    if not any(_is_row(_fields(line, separator)) for line in last):
        return None
    rows = {at: fields for at, line in content.items() if _is_row(fields := _fields(line, separator))}
    count = Counter(map(len, rows.values())).most_common(1)[0][0]
    rows = {at: fields for at, fields in rows.items() if len(fields) == count}
    start = min(rows)
    prose = sum(at < start for at in content)
    if len(rows) < max(3, 0.7 * (len(content) - prose)) or prose > _MOST_PROSE:
        return None
    width = max(map(_filled_width, rows.values()))
    width = width if width >= count - 1 else count
    firsts = [fields[0] for fields in rows.values()]
    named = [first for first in firsts if first and not is_number(first)]
    labelled = 2 * len(named) > len(firsts) or (bool(named) and not any(map(is_number, firsts)))
    labelled = labelled or not any(firsts)
    sample = np.array([_numbers(fields[:width]) for fields in rows.values()])
    headings = _headings(lines[:start], separator, width)
    if table_or_matrix.labels_columns(sample):
        start, sample = sorted(rows)[1], sample[1:]
        labelled = labelled or not is_number(firsts[0]) or table_or_matrix.labels_rows(sample)
    elif not labelled and (headings[:1] == [""] or table_or_matrix.labels_rows(sample)):
        labelled = table_or_matrix.counts(sample[:, 0])
    if width - labelled < _NARROWEST or not table_or_matrix.is_matrix(sample[:, labelled:], headings):
        return None
    table.refuse_thousands(rows)
    # A damaged first row is no heading: reading it names the fault.
    while start - 1 in content.keys() - rows.keys():
        fields = _fields(lines[start - 1], separator)
        if len(fields) != count or 2 * sum(map(is_number, fields)) <= count:
            break
        start -= 1
    return _Layout(separator, start, width, labelled)


def _recognises(path: Path, head: bytes) -> bool:
    if "\0" in decode(head).rstrip("\0"):
        return False
    with open_text(path) as text:
        return _detect(_first_lines(text)) is not None


def _parse_row(line: str, number: int, layout: _Layout) -> Array | None:
    """Parse a row of values. Returns None for a line of words."""
    separator = layout.separator
    try:
        plain = line if separator == "," else line.replace(",", ".")
        row = np.loadtxt([plain.removesuffix(separator or " ")], delimiter=separator, comments=None, ndmin=1)
        if len(row) == layout.width:
            return row[layout.labelled :]
    except ValueError:
        pass
    fields = _fields(line, separator)
    if 2 * sum(map(is_number, fields)) <= sum(map(bool, fields)) and any(fields) and not _is_row(fields):
        return None
    if len(fields) < layout.width or any(fields[layout.width :]):
        raise TonescopeError(f"line {number} has {len(fields)} fields, and the others have {layout.width}")
    fields = fields[layout.labelled : layout.width]
    for field in fields:
        if field and not is_number(field):
            raise TonescopeError(f"line {number} has {field[:40]!r} in place of a number")
    return np.array(_numbers(fields))


def _read_blocks(text: TextStream, layout: _Layout) -> tuple[list[str], list[list[Array]], int]:
    """Return the lines above the rows, the runs of rows, and the number of lines of words between those."""
    lines = text.whole_lines()
    above = list(itertools.islice(lines, layout.start))
    blocks: list[list[Array]] = [[]]
    skipped = 0
    for number, line in enumerate(lines, layout.start + 1):
        row = None if table.is_comment(line) else _parse_row(line, number, layout)
        skipped += row is None and not table.is_comment(line)
        if blocks[-1] and (row is None or (layout.labelled and _FRAME_LABEL.match(line.lstrip('"')))):
            blocks.append([])
        if row is not None:
            blocks[-1].append(row)
        if number % 256 == 0:
            require_room((number, layout.width), 16)
    # A spreadsheet saves rows of empty cells below the data.
    while blocks and (not blocks[-1] or np.isnan(blocks[-1][-1]).all()):
        (blocks[-1] or blocks).pop()
    return above, blocks, skipped


def _read(path: Path, series: str | None) -> Image:
    with open_text(path) as text:
        layout = _detect(_first_lines(text))
    if layout is None:
        raise TonescopeError("it is not a matrix of numbers")
    with open_text(path) as text:
        above, blocks, skipped = _read_blocks(text, layout)
    if not blocks:
        raise TonescopeError("it holds no numbers")
    has_frames = len(blocks) > 1 and len(blocks[0]) > 2 and len(set(map(len, blocks))) == 1
    data = np.array(blocks if has_frames else [row for block in blocks for row in block])
    notes = [
        "It was read as a plain matrix: each line is a row of the picture, and no column is a coordinate."
    ]
    if layout.labelled:
        notes.append("Its first column was taken as labels, and left out.")
    if above and sum(map(is_number, _fields(above[-1], layout.separator))) >= 3:
        notes.append(f"Line {len(above)} has numbers but is not like the rows, and was taken as a heading.")
    if has_frames:
        notes.append(f"Its {len(blocks)} blocks of rows were taken as frames.")
    if skipped:
        notes.append(f"Lines of text among the rows were skipped: {skipped}.")
    header = metadata_entries(("Heading", line.strip()) for line in above)
    return Image(data, has_frames=has_frames, details=Details(header=header, notes=tuple(notes)))


FORMAT = Format(name="Text matrix", extensions=(".csv", ".tsv", ".txt"), recognises=_recognises, read=_read)
