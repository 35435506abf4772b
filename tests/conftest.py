"""Settings and fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tonescope_app.shell.screen import missing_packages

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

NO_QT = missing_packages(on_x=False)
collect_ignore = ["app/window"] if NO_QT else []


def pytest_addoption(pluginmanager):
    """pytest-qt would stop the whole run where Qt cannot load."""
    if NO_QT and pluginmanager.has_plugin("pytest-qt"):
        pluginmanager.unregister(name="pytest-qt")


def pytest_terminal_summary(terminalreporter):
    if NO_QT:
        terminalreporter.write_line(f"The window's tests were left out. {NO_QT}", yellow=True)


@pytest.fixture(autouse=True)
def private_settings(tmp_path_factory, monkeypatch):
    """No test sees or touches the user's own settings and presets."""
    folder = tmp_path_factory.mktemp("settings")
    monkeypatch.setenv("TONESCOPE_CONFIG", str(folder))
    return folder


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    folder = os.environ.get("TONESCOPE_TEST_DATA")
    if not folder:
        pytest.skip("TONESCOPE_TEST_DATA does not name the folder of real files")
    return Path(folder).resolve()
