"""Columns of numbers in text, with whatever stands above and between them."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tonescope.arrays import Array
from tonescope.errors import TonescopeError
from tonescope.formats.survey.numbers import is_number, number
from tonescope.formats.survey.text import Text
from tonescope.runtime.memory import require_room

_COMMENT_MARKS = "#/!%>"
# Where two fit equally, the earlier wins: "1,5 2,5 3,5" has decimal commas. None is white space.
_SEPARATORS = (";", "\t", "|", None, ",")


def _split(line: str, separator: str | None) -> list[str]:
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


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"')[:1] in _COMMENT_MARKS


@dataclass(frozen=True)
class Layout:
    """How the rows of a table are written."""

    separator: str | None
    width: int  # fields in a row
    numeric: tuple[int, ...]  # the fields that hold numbers
    names: tuple[str, ...]  # of every field, or empty without a heading
    start: int  # the index of the first line that is a row


def layout_of(lines: list[str]) -> Layout | None:
    """The layout of a file that starts with `lines`, or None if it is no table of three numbers a row."""
    best: tuple[int, str | None, dict[int, list[str]]] = (0, None, {})
    for separator in _SEPARATORS:
        split = {at: _split(line, separator) for at, line in enumerate(lines) if not _is_comment(line)}
        rows = {at: fields for at, fields in split.items() if sum(map(is_number, fields)) >= 3}
        if len(rows) > best[0]:
            best = len(rows), separator, rows
    count, separator, rows = best
    if count < 2:
        return None
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    rows = {at: fields for at, fields in rows.items() if len(fields) == width}
    numeric = tuple(
        column
        for column in range(width)
        if any(is_number(fields[column]) for fields in rows.values())
        and 2 * sum(is_number(fields[column] or "0") for fields in rows.values()) > len(rows)
    )
    if len(numeric) < 3:
        return None
    # Rows with an empty value count too, so the first row is the first that has its leading numbers.
    start = next(
        at
        for at, line in enumerate(lines)
        if not _is_comment(line)
        and len(fields := _split(line, separator)) == width
        and (at in rows or all(is_number(fields[column]) for column in numeric[:2]))
    )
    return Layout(separator, width, numeric, _names(lines[:start], separator, width), start)


def _names(above: list[str], separator: str | None, width: int) -> tuple[str, ...]:
    """The nearest line above the rows that has a word for each field; a line of units joins it."""
    found: list[list[str]] = []
    for line in reversed(above):
        line = re.sub(r" +(?=[(\[])", "", line.strip(" \n").lstrip(_COMMENT_MARKS + " "))
        for attempt in (separator, None, ","):
            names = _split(line, attempt)
            if len(names) == width and sum(bool(re.search(r"[^\W\d]", name)) for name in names) >= 3:
                found.append(names)
                break
        if found and not all(re.fullmatch(r"[(\[].*[)\]]|m|km|ft|deg\w*", unit) for unit in found[-1][:2]):
            break
    if len(found) > 1:
        return tuple(f"{name}({unit.strip('()[]')})" for name, unit in zip(found[-1], found[0], strict=True))
    return tuple(found[0]) if found else ()


def read_columns(text: Text, layout: Layout, columns: tuple[int, int, int]) -> tuple[Array, int]:
    """The x, y and value fields of the rest of `text` as (3, rows), and how many lines of words it has."""
    parts, rows, skipped = [], 0, 0
    for first_line, piece in text.pieces():
        if not piece.strip():
            continue
        part = _at_once(piece, layout, columns)
        if part is None:
            part, words = _line_by_line(piece, first_line, layout, columns)
            skipped += words
        parts.append(part.T)
        rows += len(part)
        if len(parts) % 256 == 0:
            require_room([rows], 64)
    return np.concatenate(parts, axis=1), skipped


def _at_once(piece: str, layout: Layout, columns: tuple[int, int, int]) -> Array | None:
    """None for a piece that holds anything but full rows."""
    piece = piece if layout.separator == "," else piece.replace(",", ".")
    every = len(layout.numeric) == layout.width
    try:
        table = np.loadtxt(
            piece.split("\n"),
            delimiter=layout.separator,
            comments=None,
            quotechar='"',
            usecols=None if every else (*columns,),
            ndmin=2,
        )
    except ValueError:
        return None
    if every:
        return table[:, columns] if table.shape[1] == layout.width else None
    fields = piece.count(layout.separator) + len(table) if layout.separator else len(piece.split())
    return table if fields == len(table) * layout.width else None


def _line_by_line(
    piece: str, first_line: int, layout: Layout, columns: tuple[int, int, int]
) -> tuple[Array, int]:
    rows, skipped = [], 0
    for line_number, line in enumerate(piece.split("\n"), first_line):
        fields = _split(line, layout.separator)
        if _is_comment(line) or not any(fields):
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
        rows.append([number(fields[column]) if fields[column] else math.nan for column in columns])
    return np.array(rows).reshape(-1, 3), skipped
