"""Makes the table of docs/performance.md, which picks what a user waits for out of the benchmark's rows."""

import re

from tests.benchmarks.inputs import SHAPES, size_text
from tests.docs.markers import ROOT, markdown_table, replace_block

PAGE = ROOT / "docs" / "performance.md"
GROUPS = "operators", "window", "startup"
# Each column has its image, and then the name of its case in each of `GROUPS`, if it has one.
COLUMNS = {
    "Radiograph, `pyramid`": ("radiograph", "pyramid", "pyramid", "radiograph"),
    "Survey, `phase`": ("survey", "phase", "phase", "survey"),
    "CT, `pyramid`": ("ct", "volume", "ct", "ct"),
    "CT, `volumetric`": ("ct", "volumetric", "volumetric", None),
    "Scene, `bilateral`": ("scene", "bilateral", "bilateral", "scene"),
    "Scene, `retinex`": ("scene", "retinex", "retinex", None),
}
_SLIDER = r": (?!slice)\S+ slider"
# Each line of the table has a group, a pattern for the names of that group's rows, and a column of those.
WAITS = {
    "Start, to the linear view": ("startup", "second run", "Linear view"),
    "Start, to the processed picture": ("startup", "second run", "Processed"),
    "The same, the first time on a computer": ("startup", "first run", "Processed"),
    "Open a file in a running window": ("window", "loading", "Settled"),
    "Pan or zoom": ("window", ": (pan|zoom)$", "Measured"),
    "Next slice": ("window", ": slice slider", "Measured"),
    "Slider, to the next picture": ("window", _SLIDER, "Measured"),
    "Drafts among those pictures": ("window", _SLIDER, "Drafts"),
    "Slider, to the exact picture": ("window", _SLIDER, "Settled"),
    "Export": ("window", "export", "Settled"),
    "`apply` in Python": (
        "operators",
        "guided|volume mode|one cutoff|padding|`retinex`|`bilateral`",
        "Measured",
    ),
}


def summary_table(results):
    """Format the table from {group: {case: rows}}, which must hold every case of `GROUPS`."""
    lines = [{"Wait": "Size"} | {title: size_text(SHAPES[image]) for title, (image, *_) in COLUMNS.items()}]
    for wait, (group, pattern, heading) in WAITS.items():
        line, combine = {}, _add_counts if heading == "Drafts" else _time_range
        for title, (_, *cases) in COLUMNS.items():
            case = cases[GROUPS.index(group)]
            rows = results[group][case] if case else []
            texts = [row.cells[heading] for row in rows if re.search(pattern, row.name)]
            line[title] = combine(texts) if texts else ""
        if not any(line.values()):
            raise LookupError(f"no row of the group {group} matches {pattern!r}")
        lines.append({"Wait": wait} | line)
    return markdown_table(lines)


def write_summary(text):
    PAGE.write_text(replace_block(PAGE.read_text("utf-8"), "benchmark", text), "utf-8")


def _time_range(texts):
    """Join the shortest and the longest of times like "9.50 ms" and "1.20 s", naming a shared unit once."""
    times = sorted((text.split() for text in texts), key=lambda time: (time[1] == "s", float(time[0])))
    (low, low_unit), (high, unit) = times[0], times[-1]
    if times[0] == times[-1]:
        return f"{high} {unit}"
    return f"{low} to {high} {unit}" if low_unit == unit else f"{low} {low_unit} to {high} {unit}"


def _add_counts(texts):
    """Add up counts like "9 of 30"."""
    counts, totals = zip(*(map(int, text.split(" of ")) for text in texts), strict=True)
    return f"{sum(counts)} of {sum(totals)}"
