"""Writes tables as CSV, escaping text that a spreadsheet would run as a formula."""

import csv
import itertools
import math
import numbers
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from tonescope.runtime.files import atomic

# A spreadsheet runs a cell that starts with one of these, or with their full-width forms.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_csv(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
) -> None:
    """Write a table in UTF-8. None and NaN give empty cells; pass numbers as numbers, not as text."""
    with (
        atomic(path, overwrite, inputs) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        print_csv(file, header, rows)


def print_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table to an open stream. None and NaN give empty cells."""
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in itertools.chain([header], rows):
        cells = [_format_cell(value) for value in row]
        # Where a spreadsheet splits at semicolons, unquoted text could start a cell half way.
        (quoted if any(";" in cell for cell in cells) else plain).writerow(cells)


def _format_cell(value: object) -> str:
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else str(value)
    text = "" if value is None else "".join(c if c.isprintable() else " " for c in str(value))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
