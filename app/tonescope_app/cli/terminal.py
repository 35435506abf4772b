"""Printing. Text from files may hold control codes, which must not reach a terminal."""

import json
from collections.abc import Sequence

import click


def print_line(text: str = "") -> None:
    click.echo(_plain(text))


def print_error(text: str) -> None:
    """Print one line on standard error."""
    click.echo(f"tonescope: {_plain(text)}", err=True)


def format_error(error: Exception) -> str:
    """Word an error for the terminal. A fault of the program also says where its traceback is."""
    from tonescope.errors import InternalError, explain
    from tonescope.runtime.logs import log_file

    hint = f"; the traceback is in {log_file()}, and --verbose prints it"
    return explain(error) + (hint if isinstance(error, InternalError) else "")


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows of cells in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print_line("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _plain(text: str) -> str:
    from tonescope.runtime.names import readable

    return "".join(character if character.isprintable() else " " for character in readable(text))
