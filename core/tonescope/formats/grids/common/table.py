"""Columns of numbers in text, with whatever stands above and between them."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tonescope.data.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.grids.common.crs import coordinate_unit
from tonescope.formats.grids.common.numbers import is_number, number_or_none, parse_number
from tonescope.formats.grids.common.text import TextStream
from tonescope.runtime.memory import require_room

_WIDE = 12
_COMMENT_MARKS = "#/!%>"
# Where two fit equally, the earlier wins: "1,5 2,5 3,5" has decimal commas. None is white space.
SEPARATORS = (";", "\t", "|", None, ",")
_GROUPED = re.compile(r"-?\d{1,3}(([,.])\d{3}(\2\d{3})*(?!\2)[,.]\d+|([,.]\d{3}){2,}|([ ']\d{3})+([,.]\d+)?)")
# "(1.5)", "1.5-" and "<0.5" are meant as values, so their column is refused and not passed over as text.
_DECORATED = re.compile(r"\(\d[\d.,]*\)|\d[\d.,]*-|[<>≤≥] ?-?\d[\d.,]*")


def split_fields(line: str, separator: str | None) -> list[str]:
    """Split a line into fields without their quotes. A separator of None is white space."""
    line = line.partition(" #")[0]
    if separator is None:
        return [word.strip('",') for word in line.split()]
    if '"' in line:
        try:
            return [
                word.strip() for word in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            return []
    return [word.strip() for word in line.split(separator)]


def is_comment(line: str) -> bool:
    """Return True for a comment or an empty line, but not for a spreadsheet's error such as #REF!."""
    start = line.lstrip(' \t"')
    return start[:1] in _COMMENT_MARKS and not re.match(r"#(N/A|[A-Z/0]+[!?])", start)


@dataclass(frozen=True)
class TableLayout:
    """How the rows of a table are written."""

    separator: str | None
    width: int  # fields in a row
    numeric: tuple[int, ...]  # the fields that hold numbers
    names: tuple[str, ...]  # of every field, or empty without a heading
    start: int  # the index of the first line that is a row
    doubtful: bool  # the line above that has numbers, and may be a damaged row
    sample: Array  # (rows, width): the first rows, with NaN for what is not a number


def detect_layout(lines: list[str]) -> TableLayout | None:
    """Detect the layout from a file's first lines. Returns None unless rows have three numbers or more."""
    candidates = {separator: _find_rows(lines, separator) for separator in SEPARATORS}
    separator, rows = max(candidates.items(), key=lambda candidate: len(candidate[1]))
    if not rows:
        return None
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    rows = {at: fields for at, fields in rows.items() if len(fields) == width}
    columns, start = list(zip(*rows.values(), strict=True)), min(rows)
    # Prose and JSON have lines of numbers too, but not mostly.
    if len(rows) < max(3, 0.6 * sum(not is_comment(line) for line in lines[start:])):
        return None
    refuse_thousands(rows)
    names = _find_names(lines[:start], separator, width, trailing=not any(columns[-1]))
    # An instrument's report, such as a Philips PAR header, ends in a wide table that has no headings.
    if not names and width > _WIDE and sum(not is_comment(line) for line in lines[:start]) > _WIDE:
        return None
    numeric = [at for at in range(width) if 2 * sum(map(_may_be_value, columns[at])) > len(columns[at])]
    # An empty column without a heading comes from a trailing separator, unless it has to be the values.
    used = [at for at in numeric if any(columns[at]) or (names and names[at])]
    numeric = used if len(used) >= 3 else numeric[:3]
    if len(numeric) < 3:
        return None
    before = lines[start - 1] if start else ""
    doubtful = not is_comment(before) and sum(map(is_number, split_fields(before, separator))) >= 2
    sample = np.array([[number_or_none(field) for field in fields] for fields in rows.values()], np.float64)
    return TableLayout(separator, width, tuple(numeric), names, start, doubtful, sample)


def refuse_thousands(rows: dict[int, list[str]]) -> None:
    """Refuse a table with thousands separators: in it, 1,234 could be a decimal or a thousand."""
    pointed = any("." in field and is_number(field) for fields in rows.values() for field in fields)
    for at, fields in rows.items():
        for field in fields:
            if _GROUPED.fullmatch(field) or (pointed and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", field)):
                raise TonescopeError(f"line {at + 1} has {field!r}: save it without thousands separators")


def _may_be_value(field: str) -> bool:
    return not field or is_number(field) or _DECORATED.fullmatch(field) is not None


def _find_rows(lines: list[str], separator: str | None) -> dict[int, list[str]]:
    """Return the fields, by line index, of the lines that hold two coordinates and a value or a gap."""
    split = {at: split_fields(line, separator) for at, line in enumerate(lines) if not is_comment(line)}
    return {at: fields for at, fields in split.items() if _is_row(fields)}


def _is_row(fields: list[str]) -> bool:
    count = sum(bool(field and (_may_be_value(field) or _GROUPED.fullmatch(field))) for field in fields)
    return count >= 3 or (count == 2 and "" in fields and _may_be_value(fields[0]))


def _find_names(above: list[str], separator: str | None, width: int, *, trailing: bool) -> tuple[str, ...]:
    """Take the headings from the nearest line above with a word for each field, and add a line of units."""
    found: list[list[str]] = []
    for line in reversed(above):
        line = re.sub(r"(?<=\w) (?=[(\[])", "", line.lstrip(_COMMENT_MARKS + " "))
        for attempt in (separator, None, ","):
            names = split_fields(line, attempt)
            names += [""] * (trailing and len(names) == width - 1)
            if len(names) == width and sum(bool(re.search(r"[^\W\d]|°", name)) for name in names) >= 3:
                found.append(names)
                break
        if found and not all(coordinate_unit(unit.strip("()[].")) for unit in found[-1][:2]):
            break
    if len(found) > 1:
        return tuple(
            f"{name}({unit.strip('()[]')})" if name else ""
            for name, unit in zip(found[-1], found[0], strict=True)
        )
    return tuple(found[0]) if found else ()


def read_columns(text: TextStream, layout: TableLayout, columns: tuple[int, int, int]) -> tuple[Array, int]:
    """Read the x, y and value fields of the rest of `text` as (3, rows), and count the skipped text lines."""
    parts, rows, skipped = [], 0, 0
    for first_line, chunk in text.chunks():
        if not chunk.strip():
            continue
        part = _parse_with_numpy(chunk, layout, columns)
        if part is None:
            part, words = _parse_by_line(chunk, first_line, layout, columns)
            skipped += words
        parts.append(part.T)
        rows += len(part)
        if len(parts) % 256 == 0:
            require_room([rows], 64)
    if not rows:
        raise TonescopeError("none of its rows has coordinates")
    return np.concatenate(parts, axis=1), skipped


def _parse_with_numpy(chunk: str, layout: TableLayout, columns: tuple[int, int, int]) -> Array | None:
    """Parse a chunk in one fast call. Returns None if it holds anything but full rows."""
    separator = layout.separator
    chunk = (chunk if separator == "," else chunk.replace(",", ".")).replace("*", "nan")
    if separator:
        chunk = chunk.replace(f"{separator}\n", f"{separator}nan\n")
        chunk = chunk.replace(separator * 2, f"{separator}nan{separator}")
    # Told to read every column, `loadtxt` itself checks that the rows are equally long.
    every = len(layout.numeric) == layout.width
    try:
        table = np.loadtxt(
            chunk.split("\n"),
            delimiter=separator,
            comments=None,
            quotechar='"',
            usecols=None if every else columns,
            ndmin=2,
        )
    except ValueError:
        return None
    fields = table.size if every else chunk.count(separator) + len(table) if separator else len(chunk.split())
    if fields != len(table) * layout.width:
        return None
    table = table[:, columns] if every else table
    return table if np.isfinite(table[:, :2]).all() else None


def _parse_by_line(
    chunk: str, first_line: int, layout: TableLayout, columns: tuple[int, int, int]
) -> tuple[Array, int]:
    rows, skipped = [], 0
    for line_number, line in enumerate(chunk.split("\n"), first_line):
        fields = split_fields(line, layout.separator)
        if is_comment(line) or not any(fields):
            continue
        if not any(is_number(fields[column]) for column in columns[:2] if column < len(fields)) or (
            len(fields) < layout.width and fields[0][:1].isalpha()
        ):
            skipped += 1
            continue
        if len(fields) <= max(*columns, layout.numeric[-1]) or any(fields[layout.width :]):
            raise TonescopeError(
                f"line {line_number} has {len(fields)} fields, and the others have {layout.width}"
            )
        for column in columns:
            if fields[column] and not is_number(fields[column]):
                raise TonescopeError(f"line {line_number} has {fields[column][:40]!r} in place of a number")
        rows.append([parse_number(fields[column]) if fields[column] else math.nan for column in columns])
        if not all(map(math.isfinite, rows[-1][:2])):
            raise TonescopeError(f"line {line_number} has no coordinates")
    return np.array(rows).reshape(-1, 3), skipped
