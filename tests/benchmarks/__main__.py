"""The command: chooses cases, runs each in a process of its own, and reports."""

import os
import sys
import tempfile
import time
import traceback
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import click

from tests.benchmarks import growth, memory, operators, report, startup, window
from tests.benchmarks.run import Run, in_child
from tests.benchmarks.screen import screen

GROUPS = {
    "operators": operators.CASES,
    "window": window.CASES,
    "startup": startup.CASES,
    "memory": memory.CASES,
    "growth": growth.CASES,
}
USUAL = "operators", "window", "startup", "memory"
_CASES = "\b\n" + "\n".join(f"{group}: {', '.join(cases)}" for group, cases in GROUPS.items())


@click.command(epilog=_CASES)
@click.argument("names", nargs=-1, metavar="[GROUP[:CASE] ...]")
@click.option("--write", is_flag=True, help="Put each group's table into docs/performance.md.")
@click.option("--scale", type=click.FloatRange(0, min_open=True), default=1.0, help="Times the samples.")
@click.option("--only", default="", metavar="WORD", help="In the window, only the drags with this word.")
@click.option("--file", "on_files", is_flag=True, help="The arguments are files to try in the window.")
def main(names, write, scale, only, on_files):
    """Measure speed and memory beside their yardsticks. With no argument, every group but growth."""
    if write and (scale != 1 or only or on_files or any(":" in name for name in names)):
        raise click.UsageError("--write takes only whole groups at full size.")
    chosen = _files(names) if on_files else [_cases(name) for name in names or USUAL]
    if report.is_busy():
        click.echo("Other work is running, and will show in the times.", err=True)
    complete = True
    needs_screen = any(group != "operators" for group, _ in chosen)
    with tempfile.TemporaryDirectory() as scratch, screen() if needs_screen else nullcontext() as display:
        run = Run(Path(scratch), scale, only)
        for group, cases in chosen:
            rows = [_attempt(f"{group}:{name}", case, run) for name, case in cases.items()]
            machine = report.hardware() + ("." if group == "operators" else f"; {display}.")
            text = f"{report.table([row for each in rows for row in each or ()])}\n\n{machine}"
            click.echo(f"\n{text}\n")
            if None in rows:
                complete = False
            elif write:
                page = report.with_table(report.PAGE.read_text("utf-8"), group, text)
                report.PAGE.write_text(page, "utf-8")
    sys.exit(0 if complete else 1)


def _cases(name):
    group, _, case = name.partition(":")
    if group not in GROUPS or (case and case not in GROUPS[group]):
        raise click.UsageError(f"There is no {name}; --help lists the groups and their cases.")
    return group, {case: GROUPS[group][case]} if case else GROUPS[group]


def _files(names):
    paths = [click.Path(exists=True, path_type=Path).convert(name, None, None) for name in names]
    if not paths:
        raise click.UsageError("--file needs at least one path.")
    return [("window", {path: partial(window.try_file, path) for path in paths})]


def _attempt(name, case, run):
    """The case's rows, or None if it failed: the other cases still run."""
    began = time.monotonic()
    # Neither the user's settings nor the layout that an earlier case left may shape the window.
    os.environ["TONESCOPE_CONFIG"] = tempfile.mkdtemp(dir=run.scratch)
    try:
        rows = in_child(case, run)
    except ModuleNotFoundError as error:
        click.echo(f"{name} needs {error.name}: pip install -e '.[bench]'", err=True)
        return None
    except Exception:
        click.echo(f"{name} failed:\n{traceback.format_exc()}", err=True)
        return None
    click.echo(f"{name} took {time.monotonic() - began:.0f} s", err=True)
    return rows


if __name__ == "__main__":
    main(prog_name="python -m tests.benchmarks")
