"""Keeps Python itself from stalling a window, for as long as one is open."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# At the default of 5 ms, a worker that parses or compiles would hold up every step of a repaint.
_SWITCH_SECONDS = 0.0005
# A full collection stops every thread for 0.1 s once numba is loaded, so none starts by itself.
_YOUNG_COLLECTIONS_ONLY = (5_000, 5, 10**9)

_holders = 0
_before = sys.getswitchinterval(), gc.get_threshold()


@contextmanager
def prioritise_gui_thread() -> Iterator[None]:
    """Switch threads more often, and turn off full garbage collections. Blocks may overlap.

    While one is active, its owner must call `gc.collect` at times when a stall goes unnoticed.
    """
    global _holders, _before
    if not _holders:
        _before = sys.getswitchinterval(), gc.get_threshold()
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.set_threshold(*_YOUNG_COLLECTIONS_ONLY)
    _holders += 1
    try:
        yield
    finally:
        _holders -= 1
        if not _holders:
            sys.setswitchinterval(_before[0])
            gc.set_threshold(*_before[1])
