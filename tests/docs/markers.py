"""Writes generated tables into the docs, between `<!-- MARKER -->` and the next `<!-- end -->`."""

from pathlib import Path

ROOT = Path(__file__).parents[2]


def replace_block(page, marker, text):
    """Return the text `page` with `text` in place of what the marker's block holds."""
    before, start, rest = page.partition(f"<!-- {marker} -->\n")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        raise LookupError(f"the page has no place for {marker!r}")
    return f"{before}{start}{text}\n{end}{after}"


def markdown_table(rows):
    """Format rows, each a dictionary from heading to text, as a table. There must be at least one."""
    if not rows:
        raise ValueError("a table needs at least one row")
    lines = ["| " + " | ".join(cells) + " |" for cells in (rows[0], *(row.values() for row in rows))]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])
