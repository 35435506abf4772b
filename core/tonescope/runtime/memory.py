"""Limits on size, tied to the memory at hand."""

import math
import sys
from collections.abc import Sequence

import psutil

from tonescope.errors import TonescopeError

# The samples of one image may take this share of the memory; operators and caches need the rest.
IMAGE_SHARE = 0.5


def memory_at_hand() -> int:
    """The machine's memory in bytes, or the process's cap on address space where that is lower."""
    total = int(psutil.virtual_memory().total)
    if sys.platform == "win32":
        return total
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return total if cap == resource.RLIM_INFINITY else min(total, cap)


def require_room(shape: Sequence[int], itemsize: int) -> None:
    """Refuse a size that a header claims, before anything is allocated for it."""
    size = " × ".join(str(length) for length in shape)
    if any(length <= 0 for length in shape):
        raise TonescopeError(f"its size is given as {size}, which holds no samples")
    needed = math.prod(int(length) for length in shape) * itemsize
    limit = memory_at_hand() * IMAGE_SHARE
    if needed > limit:
        raise TonescopeError(
            f"its {size} samples need {needed / 2**30:.3g} GiB, "
            f"over the limit of {limit / 2**30:.3g} GiB (half of the memory)"
        )
