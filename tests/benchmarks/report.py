"""Formats the benchmark's rows of results for the terminal."""

import os
import platform
import re
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import psutil


def format_number(value):
    """Format a number with three significant digits, or as a whole number from 100."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}".rstrip(".")


def as_time(seconds):
    return f"{format_number(seconds)} s" if seconds >= 1 else f"{format_number(1000 * seconds)} ms"


def as_memory(size):
    return f"{size / 2**20:.0f} MiB"


@dataclass(frozen=True)
class Row:
    """One measurement. `limit` is the highest ratio of `measured` to `yardstick` that meets the target."""

    name: str
    measured: float
    yardstick: float | None = None
    limit: float | None = None
    unit: object = as_time
    details: dict[str, str] = field(default_factory=dict)

    @property
    def cells(self):
        cells = {"Work": self.name, "Measured": self.unit(self.measured)}
        if self.yardstick:
            ratio = self.measured / self.yardstick
            faster = self.limit is not None and self.limit < 1
            cells["Yardstick"] = self.unit(self.yardstick)
            cells["Ratio"] = f"{format_number(1 / ratio)}× faster" if faster else f"{format_number(ratio)}×"
            if self.limit is not None:
                cells["Target"] = f"{1 / self.limit:g}× faster" if faster else f"at most {self.limit:g}×"
                cells["Verdict"] = "met" if ratio <= self.limit else "missed"
        return cells | self.details


def format_table(rows):
    """Format rows as a Markdown table, padded so that it reads in a terminal."""
    cells = [row.cells for row in rows]
    heads = list(dict.fromkeys(head for each in sorted(cells, key=len, reverse=True) for head in each))
    lines = [heads, *([each.get(head, "") for head in heads] for each in cells)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def describe_hardware():
    from tonescope.runtime.threads import CORES

    info = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.+)", info.read_text() if info.exists() else "", re.MULTILINE)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "PySide6-Essentials"))
    return (
        f"{model[1] if model else platform.processor() or platform.machine()}, {CORES} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}"
    )


def is_busy():
    """Return whether other work takes a quarter of a core or more."""
    return psutil.cpu_percent(0.3) * (os.cpu_count() or 1) >= 25
