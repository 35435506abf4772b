"""Runs many trials of each fixture, each fixture in a process of its own, and keeps the files that fail."""

import argparse
import faulthandler
import multiprocessing
import shutil
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from tests.mutation import fixtures, trials


def try_fixture(name, folder, seeds):
    faulthandler.enable()
    warnings.simplefilter("error")
    try:
        trials.run_trials(name, folder, seeds)
    except BaseException:
        sys.exit(traceback.format_exc(limit=-4))


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(fixtures.WRITERS), help="fixtures; by default all")
    parser.add_argument("--trials", type=int, default=1000, help="for each fixture")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    failed = []
    for name in options.names:
        folder = Path(tempfile.mkdtemp(prefix="mutation-"))
        process = multiprocessing.Process(target=try_fixture, args=(name, folder, seeds))
        process.start()
        process.join()
        if process.exitcode:
            failed.append(name)
            print(f"{name} failed with exit code {process.exitcode}; its files are in {folder}", flush=True)
        else:
            shutil.rmtree(folder)
    print(f"{len(options.names) - len(failed)} of {len(options.names)} fixtures passed {len(seeds)} trials")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
