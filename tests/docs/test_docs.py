"""The docs' examples run, their pages are short, their tables current and their links whole."""

import ctypes
import re
import shlex
import sys
import types
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from click.testing import CliRunner

import tonescope
from tests.docs.example_files import write_example_files
from tests.docs.markers import ROOT
from tests.docs.tables import PAGES, update_tables
from tonescope import samples
from tonescope.operators.framework import registry
from tonescope.operators.framework.registry import NAMES
from tonescope_app.cli import main
from tonescope_app.cli.batch import cluster
from tonescope_app.cli.batch.task import process
from tonescope_app.shell.screen import missing_packages

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def shell_commands(page):
    """Return the arguments of each line of the page's shell blocks that calls `tonescope`."""
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", " ").splitlines()
    commands = (shlex.split(line, comments=True) for line in lines)
    return [words[1:] for words in commands if words[:1] == ["tonescope"]]


def anchors(page):
    """Return the anchors that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    titles = (re.sub(r"\]\(.*?\)", "", heading).lower() for heading in headings)
    return {re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles}


def prose_lines(page):
    """Return the lines that can be wrapped: all but tables, pictures and generated blocks."""
    text = re.sub(r"<!-- .*?<!-- end -->", "", page.read_text("utf-8"), flags=re.DOTALL)
    return [line for line in text.splitlines() if not line.lstrip().startswith(("|", "!["))]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example_files()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_blocks(page, "python")], ids=lambda page: page.stem
)
def test_the_python_examples_run(page, files, monkeypatch):
    shown = []
    monkeypatch.setitem(
        sys.modules, "tonescope_app", types.SimpleNamespace(view=lambda *a, **k: shown.append(a))
    )
    names = {"tonescope": tonescope, "image": samples.scene((40, 60))}
    for code in code_blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    if "OPERATOR" in names:
        monkeypatch.setitem(sys.modules, "tonescope.operators.baselines.root", types.SimpleNamespace(**names))
        monkeypatch.setattr(registry, "NAMES", (*NAMES, "root"))
        assert tonescope.apply(np.arange(9.0).reshape(3, 3), "root", degree=3).display[0, 1] == pytest.approx(
            0.5
        )


@pytest.mark.parametrize(
    "words",
    [
        pytest.param(words, id=f"{page.stem}: {' '.join(words)}")
        for page in PAGES
        for words in shell_commands(page)
    ],
)
def test_the_shell_examples_run(words, files, monkeypatch):
    # This process and this folder stand in for a cluster and its storage. test_batch.py starts a real one.
    monkeypatch.setattr(cluster, "run", lambda tasks, _: ((task, process(task)) for task in tasks))
    words = [word.removeprefix("/shared/") for word in words]
    done = CliRunner().invoke(main, words)
    assert done.exit_code == 0, done.output
    assert Path(words[words.index("-o") + 1]).exists() if "-o" in words else done.stdout


@every_page
def test_a_page_is_short(page):
    assert len(page.read_text("utf-8").splitlines()) <= 160
    assert [line for line in prose_lines(page) if len(line) > 130] == [], "wrap prose near 120 characters"


@every_page
def test_no_table_is_empty(page):
    assert not re.search(r"^\|[-| ]+\|\n(?!\s*\|)", page.read_text("utf-8"), re.MULTILINE)


def test_nothing_says_to_install_tonescope_from_an_index():
    """It is not published, so anyone could take that name."""
    sources = [path for tree in ("app", "core") for path in (ROOT / tree).rglob("*.py")]
    pattern = re.compile(r"pipx? install (-\S+ )*['\"]?tonescope")
    assert [path for path in PAGES + sources if pattern.search(path.read_text("utf-8"))] == []


def test_the_readme_names_the_packages_that_qt_needs(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(ctypes, "CDLL", Mock(side_effect=OSError))
    packages = re.search(r"apt install ([^(]+)", missing_packages(on_x=True))[1].split()
    assert set(packages) <= set((ROOT / "README.md").read_text("utf-8").split())


@every_page
def test_the_tables_are_current(page):
    text = page.read_text("utf-8")
    assert update_tables(text) == text, "run: python -m tests.docs"


@every_page
def test_the_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_every_operator_and_every_public_name_is_described():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in NAMES if f"<!-- parameters: {name} -->" not in text] == []
    reference = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in tonescope.__all__ if f"`{name}" not in reference] == []
