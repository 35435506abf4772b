"""From the start of a fresh process to the first paints."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from tests.benchmarks.inputs import SHAPES, file_of
from tests.benchmarks.report import Row, as_time

LIMIT = 1.5
_PROGRAM = Path(__file__).with_name("first_paint.py")


def first_paints(*arguments, **environment):
    """The seconds until each paint that the program reports."""
    # Without -P, this folder's modules would hide others of the same names.
    command = [sys.executable, "-P", _PROGRAM, *arguments]
    began = time.time()
    done = subprocess.run(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True, timeout=600
    )
    return {name: float(moment) - began for name, moment in map(str.split, done.stdout.splitlines())}


def shown(run):
    programs = ("bare",), ("viewer",)
    rounds = [[first_paints(*program)["shown"] for program in programs] for _ in range(run.count(5))]
    bare, viewer = map(statistics.median, zip(*rounds, strict=True))
    return [Row("Empty window shown", viewer, bare, LIMIT)]


def opened(kind, run):
    path = file_of(kind, run)
    cache, rows = tempfile.mkdtemp(dir=run.scratch), []
    for which in ("first run", "second run"):
        bare, paints = first_paints("bare"), first_paints("viewer", path, NUMBA_CACHE_DIR=cache)
        details = {"Linear view": as_time(paints["linear"]), "Processed": as_time(paints["processed"])}
        name = f"{path.name}, {which}: window shown"
        rows.append(Row(name, paints["shown"], bare["shown"], LIMIT, details=details))
    return rows


CASES = {"empty": shown} | {kind: partial(opened, kind) for kind in SHAPES}
