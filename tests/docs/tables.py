"""Makes the docs' tables of parameters from the operators' declarations."""

import re

from tests.docs.markers import ROOT, markdown_table, replace_block
from tonescope.operators.framework.parameters import as_text
from tonescope.operators.framework.registry import get_operator

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def describe_parameters(name):
    """Return the table of an operator's own parameters, or a sentence if it has none."""
    rows = []
    for parameter in get_operator(name).parameters:
        default = as_text(parameter.paper).replace(",", ", ") or "empty"
        if parameter.suggest is not None:
            default = "suggested" if parameter.paper is None else f"suggested; {default} with `paper`"
        cells = f"`{parameter.name}`", parameter.takes, default, parameter.help
        rows.append(dict(zip(("Parameter", "Takes", "Default", "Meaning"), cells, strict=True)))
    return markdown_table(rows) if rows else f"`{name}` has no parameters of its own."


def update_tables(page):
    """Return the text `page` with each of its tables of parameters made afresh."""
    for name in re.findall(r"<!-- parameters: (\w+) -->", page):
        page = replace_block(page, f"parameters: {name}", describe_parameters(name))
    return page
