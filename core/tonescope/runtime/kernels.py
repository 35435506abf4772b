"""Compiles hot loops with numba.

Kernels are serial and release the GIL; `threads` spreads them over the cores. numba's own
`parallel=True` is never used: entered from two threads, it aborts the process under the `workqueue`
threading layer, which is the one that macOS gets.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event

from tonescope.runtime.kernel_cache import KernelCache
from tonescope.runtime.progress import announce

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells whoever watches a job why it is slow, the first time that it runs."""

    def on_start(self, _: object) -> None:
        announce("Compiling for this computer, once")

    def on_end(self, _: object) -> None:
        """One kernel's end is often the next one's start, so the words stay until the job reports."""


event.register("numba:compile", _Announcer())


def kernel(function: F) -> F:
    """Compile `function` at its first call. It must never be given NaN or Inf."""
    return _compiled(function, _OPTIONS)


def ieee_kernel(function: F) -> F:
    """A kernel that rounds as written, so that a sample's result does not depend on its place in a loop."""
    return _compiled(function, _OPTIONS | {"fastmath": False})


def _compiled(function: F, options: dict[str, Any]) -> F:
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # No folder for the cache is writable, or there is no source.
        dispatcher._cache = KernelCache(function)  # what `cache=True` sets, with numba's own class
    return dispatcher


def inlined(function: F) -> F:
    """Compile a small function into the kernels that call it, so that their loops vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
