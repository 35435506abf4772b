"""Chooses the benchmark's cases, runs each in a process of its own, and prints the results."""

import os
import sys
import tempfile
import time
import traceback
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import click

from tests.benchmarks import growth, memory, operators, report, startup, summary, window
from tests.benchmarks.legends import LEGENDS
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
@click.option("--write", is_flag=True, help="Rewrite the table of docs/performance.md.")
@click.option("--scale", type=click.FloatRange(0, min_open=True), default=1.0, help="Times the samples.")
@click.option("--only", default="", metavar="WORD", help="In the window, only the drags with this word.")
@click.option("--file", "on_files", is_flag=True, help="The arguments are files to try in the window.")
def main(names, write, scale, only, on_files):
    """Measure speed and memory beside their yardsticks. With no argument, every group but growth."""
    has_summary = not (only or on_files) and set(summary.GROUPS) <= set(names or USUAL)
    if write and not (has_summary and scale == 1):
        raise click.UsageError(f"--write needs these whole groups at full size: {', '.join(summary.GROUPS)}.")
    chosen = _file_cases(names) if on_files else [_named_cases(name) for name in names or USUAL]
    if report.is_busy():
        click.echo("Other work is running, and will show in the times.", err=True)
    results, failed = {}, set()
    needs_screen = any(group != "operators" for group, _ in chosen)
    with tempfile.TemporaryDirectory() as scratch, screen() if needs_screen else nullcontext() as display:
        run = Run(Path(scratch), scale, only)
        for group, cases in chosen:
            found = {name: _run_case(f"{group}:{name}", case, run) for name, case in cases.items()}
            results.setdefault(group, {}).update(found)
            if None in found.values():
                failed.add(group)
            table = report.format_table([row for rows in found.values() for row in rows or ()])
            click.echo(f"\n{table}\n\n{LEGENDS[group]}\n")
    text = report.describe_hardware() + (f"; {display}." if display else ".")
    if has_summary := has_summary and failed.isdisjoint(summary.GROUPS):
        text = f"{summary.summary_table(results)}\n\n{text}"
    click.echo(text)
    if write and has_summary:
        summary.write_summary(text)
    sys.exit(1 if failed else 0)


def _named_cases(name):
    """Return the group and the cases that an argument like "window" or "window:phase" names."""
    group, _, case = name.partition(":")
    if group not in GROUPS or (case and case not in GROUPS[group]):
        raise click.UsageError(f"There is no {name}; --help lists the groups and their cases.")
    return group, {case: GROUPS[group][case]} if case else GROUPS[group]


def _file_cases(names):
    paths = [click.Path(exists=True, path_type=Path).convert(name, None, None) for name in names]
    if not paths:
        raise click.UsageError("--file needs at least one path.")
    return [("window", {path: partial(window.try_file, path) for path in paths})]


def _run_case(name, case, run):
    """Return the case's rows, or None if it failed, so that the other cases still run."""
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
