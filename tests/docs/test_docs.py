"""The docs' examples run, their tables are current, and their links lead somewhere."""

import dataclasses
import re
import shlex
import sys
import types

import numpy as np
import pytest
from click.testing import CliRunner

import tonescope
from tests.docs.tables import PAGES, ROOT, with_tables
from tonescope import samples
from tonescope.data.geometry import Geometry
from tonescope.operators.framework import registry
from tonescope.operators.framework.registry import NAMES
from tonescope_app.cli import main

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A folder with the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    placed = Geometry.from_transform((100, 0, 418_000, 0, -100, 6_122_000), "m", "EPSG:26710")
    survey = dataclasses.replace(samples.survey((50, 60)), geometry=placed)
    tonescope.write(tonescope.apply(survey, "linear"), "survey.tif", content="values")
    (tmp_path / "survey.grd").write_bytes((tmp_path / "survey.tif").read_bytes())
    np.save("chest.npy", samples.radiograph((88, 80)).data)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_python_examples_run(page, files, monkeypatch):
    shown = []
    monkeypatch.setitem(
        sys.modules, "tonescope_app", types.SimpleNamespace(view=lambda *a, **k: shown.append(a))
    )
    names = {"tonescope": tonescope, "image": samples.scene((40, 60))}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    if "OPERATOR" in names:
        monkeypatch.setitem(sys.modules, "tonescope.operators.baselines.root", types.SimpleNamespace(**names))
        monkeypatch.setattr(registry, "NAMES", (*NAMES, "root"))
        assert tonescope.apply(np.arange(9.0).reshape(3, 3), "root", degree=3).display[0, 1] == pytest.approx(
            0.5
        )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "guides" in page.parts], ids=lambda page: page.stem
)
def test_the_commands_in_the_guides_run(page, files):
    for line in "".join(blocks(page, "sh")).splitlines():
        done = CliRunner().invoke(main, shlex.split(line)[1:])
        assert done.exit_code == 0, (line, done.output)


@every_page
def test_the_tables_are_current(page):
    text = page.read_text("utf-8")
    assert with_tables(text) == text, "run: python -m tests.docs"


@every_page
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_operator_and_every_public_name_is_described():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in NAMES if f"<!-- parameters: {name} -->" not in text] == []
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in tonescope.__all__ if f"`{name}" not in reference] == []
