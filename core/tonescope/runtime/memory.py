"""The memory available, and the limits on size that follow from it."""

import ctypes
import math
import sys
from collections.abc import Sequence

import psutil

from tonescope.errors import TonescopeError
from tonescope.runtime.cgroups import memory_limit

# The samples of one image may take this share of the memory; operators and caches need the rest.
IMAGE_SHARE = 0.5


def available_memory() -> int:
    """The machine's memory in bytes, or the control group's limit or the cap on address space if lower."""
    total = int(psutil.virtual_memory().total)
    if sys.platform == "win32":
        return total
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return int(min(total, total if cap == resource.RLIM_INFINITY else cap, memory_limit()))


def return_freed_memory() -> None:
    """Give freed memory back to the system. The GNU C library would keep hundreds of MiB of it."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)


def require_room(shape: Sequence[int], itemsize: int) -> None:
    """Refuse a size that a header claims, before anything is allocated for it."""
    size = " × ".join(str(length) for length in shape)
    if any(length <= 0 for length in shape):
        raise TonescopeError(f"its size is given as {size}, which holds no samples")
    needed = math.prod(int(length) for length in shape) * itemsize
    limit = available_memory() * IMAGE_SHARE
    if needed > limit:
        raise TonescopeError(
            f"its {size} samples need {needed / 2**30:.3g} GiB, "
            f"over the limit of {limit / 2**30:.3g} GiB (half of the memory)"
        )
