"""The examples in docstrings run."""

import doctest
import importlib
from pathlib import Path

import pytest

import tonescope

PACKAGE = Path(tonescope.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name), report=False)
    assert attempted and not failed


@pytest.mark.parametrize(
    "public",
    [
        *(tonescope.read, tonescope.apply, tonescope.scale_sequence, tonescope.write),
        *(tonescope.Image.value_at, tonescope.Image.with_nodata, tonescope.Result.metrics),
    ],
)
def test_a_public_function_has_an_example(public):
    assert "Examples\n" in public.__doc__ and ">>>" in public.__doc__
