"""The docs' tables of parameters, from the operators' declarations."""

import re
from pathlib import Path

from tests.docs.markers import filled
from tonescope.operators.framework.parameters import as_text
from tonescope.operators.framework.registry import get_operator

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def table(name):
    lines = ["| Parameter | Takes | Default | Meaning |", "|---|---|---|---|"]
    for parameter in get_operator(name).parameters:
        default = as_text(parameter.paper).replace(",", ", ") or "empty"
        if parameter.suggest is not None:
            default = "suggested" if parameter.paper is None else f"suggested; {default} with `paper`"
        lines.append(f"| `{parameter.name}` | {parameter.takes} | {default} | {parameter.help} |")
    return "\n".join(lines) + "\n"


def with_tables(page):
    for name in re.findall(r"<!-- parameters: (\w+) -->", page):
        page = filled(page, f"parameters: {name}", table(name))
    return page
