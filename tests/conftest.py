"""Settings and fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
