"""The examples in the window's docstrings run."""

import doctest

import pytest

from tonescope_app import launch
from tonescope_app.shell import window


@pytest.mark.parametrize("module", [launch, window])
def test_the_examples_in_docstrings_run(show, module):
    opened = []
    for example in doctest.DocTestFinder().find(module):
        assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
        opened += [example.globs.pop("window")] if example.examples else []
    assert opened
    for each in opened:
        assert each.shut_down(60)
        each.deleteLater()
