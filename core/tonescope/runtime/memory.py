"""The memory available, and the limits on size that follow from it."""

import ctypes
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from tonescope.errors import TonescopeError

# The samples of one image may take this share of the memory; operators and caches need the rest.
IMAGE_SHARE = 0.5
# Of Linux control groups, versions 2 and 1.
_CONTAINER_FILES = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def available_memory() -> int:
    """The machine's memory in bytes, or a container's limit or the cap on address space if that is lower."""
    total = int(psutil.virtual_memory().total)
    if sys.platform == "win32":
        return total
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return min(total, total if cap == resource.RLIM_INFINITY else cap, *_container_limits(_CONTAINER_FILES))


@cache
def _container_limits(files: tuple[Path, ...]) -> list[int]:
    """Read a container's memory limits, beyond which the process is killed without a MemoryError."""
    limits = []
    for file in files:
        with suppress(OSError, ValueError):  # Without a limit, the file is absent or holds "max".
            limits.append(int(file.read_bytes()))
    return limits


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
