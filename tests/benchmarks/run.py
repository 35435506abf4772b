"""What every case is given, and how it gets a process of its own."""

import math
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple


class Run(NamedTuple):
    scratch: Path  # shared by all cases, and removed at the end
    scale: float = 1.0  # times the number of samples
    only: str = ""  # a word in the name of each drag that is wanted

    def count(self, full):
        """Of repeats or moves: fewer at a reduced size."""
        return max(2, round(full * math.sqrt(min(self.scale, 1))))

    def times(self, factor):
        return self._replace(scale=self.scale * factor)

    def wants(self, name):
        return re.search(rf"\b{re.escape(self.only)}\b", name) is not None


def in_child(function, *arguments):
    """The result from a fresh process, which inherits no heap, cache or import."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
