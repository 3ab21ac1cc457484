import shutil

import pytest

from tests import toy


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """A folder with a phrase-based model and its text. Tests must not change it."""
    return toy.train(tmp_path_factory.mktemp("phrases"))


@pytest.fixture(scope="session")
def hierarchical_model(tmp_path_factory):
    return toy.train(tmp_path_factory.mktemp("rules"), "--hierarchical")


@pytest.fixture
def own_model(model, tmp_path):
    """A copy of ``model`` that a test may damage."""
    copy = shutil.copytree(model, tmp_path / "model")
    ini = copy / "moses.ini"
    ini.write_text(ini.read_text().replace(f"{model}/", ""))
    return copy
