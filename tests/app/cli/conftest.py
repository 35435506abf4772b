"""Running the command in this process."""

import pytest
from click.testing import CliRunner

from tonescope_app.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs `tonescope` in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        result = CliRunner().invoke(main, list(map(str, words)))
        assert result.exit_code == code, result.output
        return result

    return run
