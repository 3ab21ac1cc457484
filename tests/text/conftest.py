import logging

import pytest

from moses_ext.wrappers.cli import main as cli
from tests import toy


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    return toy.train(tmp_path_factory.mktemp("trained"))


@pytest.fixture
def warned(caplog, monkeypatch):
    """Gives the warnings about text since it was last called."""
    # An earlier test may have attached the console, which keeps messages to itself.
    monkeypatch.setattr(logging.getLogger("moses_ext"), "propagate", True)

    def take():
        found = [r.getMessage() for r in caplog.records if r.name.startswith("moses_ext.text")]
        caplog.clear()
        return found

    return take


@pytest.fixture
def command(trained, tmp_path, monkeypatch, warned):
    """Runs a command among the model's files, and gives its warnings about text."""
    for file in trained.iterdir():
        (tmp_path / file.name).symlink_to(file)
    monkeypatch.chdir(tmp_path)

    def run(line):
        cli.main(line.split())
        return warned()

    return run
