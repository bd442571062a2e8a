import shlex

import pytest
from click.testing import CliRunner

from rabc._cli import main

SIR = """
compartment S = 99
infected I = 1
compartment R
rate beta = 0.006, gamma = 0.2
S -> I @ beta*I
I -> R @ gamma
count cases = S -> I
scenario slow: beta = 0.001
"""


@pytest.fixture
def rabc(tmp_path, monkeypatch):
    """Runs a command line in a folder that holds sir.rab, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RABC_DEBUG", raising=False)
    (tmp_path / "sir.rab").write_text(SIR)

    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
