"""The cache of compiled kernels mends itself, and follows every source that went into a kernel."""

import errno
import importlib
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from tonescope.runtime import kernel_cache

SOURCES = {
    "constants": "STEP = 1\n",
    "helper": "from little.constants import STEP\nfrom tonescope.runtime.kernels import inlined\n"
    "@inlined\ndef step(x):\n    return x + STEP\n",
    "main": "from little import (\n    helper,\n)\nfrom tonescope.runtime.kernels import kernel\n"
    "@kernel\ndef twice(x):\n    return 2 * helper.step(x)\n",
    "unrelated": "",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a package with one kernel as a new process would, and returns the kernel."""
    (tmp_path / "little").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "little" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        kernel_cache._source_key.cache_clear()
        kernel_cache._read_source.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "little"]:
            del sys.modules[name]

    def start():
        forget()
        return importlib.import_module("little.main").twice

    yield start
    forget()


def comes_from_cache(compiled, result=8):
    assert compiled(3) == result
    return bool(compiled.stats.cache_hits)


def flip_a_byte(content):
    middle = content.index(b"ELF") + 99 if b"ELF" in content else len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_made_again(start, tmp_path, pattern):
    assert not comes_from_cache(start())
    for damage in (lambda content: b"", flip_a_byte):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert not comes_from_cache(start()) and comes_from_cache(start())


def test_the_code_of_another_signature_is_not_run(start, tmp_path):
    compiled = start()
    assert (compiled(3), compiled(0.25)) == (8, 2.5)
    first, second = sorted(tmp_path.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())  # as when two processes compile at once
    assert start()(0.25) == 2.5


def test_a_disk_that_takes_nothing_costs_only_time(start, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    start()(3)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert not comes_from_cache(start())


def test_a_change_to_what_is_inlined_compiles_again_and_leaves_no_old_files(start, tmp_path):
    start()(3)
    (tmp_path / "little/unrelated.py").write_text("STEP = 5\n")
    assert comes_from_cache(start())
    (tmp_path / "little/constants.py").write_text("STEP = 2\n")
    assert not comes_from_cache(start(), 10) and comes_from_cache(start(), 10)
    assert len(list(tmp_path.rglob("*.nb?"))) == 2
