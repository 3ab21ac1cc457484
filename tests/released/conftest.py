import shutil

import pytest

from tests.support import FIXTURES


@pytest.fixture
def work(tmp_path, monkeypatch):
    """A copy of the release's files, as the working directory."""
    folder = shutil.copytree(FIXTURES / "released", tmp_path.resolve() / "work")
    monkeypatch.chdir(folder)
    return folder
