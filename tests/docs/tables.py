"""The docs' tables of parameters, from the operators' declarations."""

import re
from pathlib import Path

from tonescope import operators
from tonescope.pipeline.snippets import as_text

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_PLACE = re.compile(r"(<!-- parameters: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(name):
    lines = ["| Parameter | Takes | Default | Meaning |", "|---|---|---|---|"]
    for parameter in operators.operator(name).parameters:
        default = as_text(parameter.paper).replace(",", ", ") or "empty"
        if parameter.suggest is not None:
            default = "suggested" if parameter.paper is None else f"suggested; {default} with `paper`"
        lines.append(f"| `{parameter.name}` | {parameter.takes} | {default} | {parameter.help} |")
    return "\n".join(lines) + "\n"


def with_tables(page):
    return _PLACE.sub(lambda found: found[1] + table(found[2]) + found[3], page)
