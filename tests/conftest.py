"""Settings and fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.real_data.registry import explain_absence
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
    """Turn pytest-qt off where Qt cannot load, since it would stop the whole run."""
    if NO_QT and pluginmanager.has_plugin("pytest-qt"):
        pluginmanager.unregister(name="pytest-qt")


def pytest_terminal_summary(terminalreporter):
    if NO_QT:
        terminalreporter.write_line(f"The window's tests were left out. {NO_QT}", yellow=True)


@pytest.fixture(autouse=True)
def private_settings(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's own settings and presets."""
    folder = tmp_path_factory.mktemp("settings")
    monkeypatch.setenv("TONESCOPE_CONFIG", str(folder))
    return folder


@pytest.fixture(scope="session")
def data():
    """Return the folder of real files. It may lack some, so prefer `real_file`."""
    folder = os.environ.get("TONESCOPE_TEST_DATA")
    if not folder:
        pytest.skip("TONESCOPE_TEST_DATA does not name the folder of real files")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def real_file(data):
    """Return a function that gives the path of a real file or series, and skips the test if it is absent."""

    def find(*parts):
        name = "/".join(parts)
        if reason := explain_absence(data, name):
            pytest.skip(reason)
        return data / name

    return find
