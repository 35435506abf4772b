"""The memory at hand, and the limit on an image's size."""

import platform
import sys

import psutil
import pytest

from tonescope import TonescopeError
from tonescope.runtime import memory


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no control groups")
def test_the_limit_of_a_container_counts(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    memory.require_room((2**13, 2**13), 1)
    with pytest.raises(TonescopeError, match="over the limit"):
        memory.require_room((2**13, 2**13), 2)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only the GNU C library is asked")
def test_freed_memory_goes_back_to_the_system():
    blocks = [b"x" * 2**16 for _ in range(2048)]
    blocks = blocks[::64]  # These keep the heap from shrinking by itself.
    before = psutil.Process().memory_info().rss
    memory.return_freed_memory()
    assert before - psutil.Process().memory_info().rss > 2**26
