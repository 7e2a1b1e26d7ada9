from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from lotbench.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def poor_start(monkeypatch):
    """Without the searcher's help, which alone finds most small optima and so hides a bad bound."""
    from lotbench.algorithms.exact import plans

    monkeypatch.setattr(plans, "SEARCH", 1)
    monkeypatch.setattr(plans, "improve", lambda *_: None)
    monkeypatch.setattr(plans, "polish", lambda *_: None)
