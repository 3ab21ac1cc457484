import pytest

from tests import toy


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """A folder with a phrase-based model and its text. Tests must not change it."""
    return toy.train(tmp_path_factory.mktemp("to-pack"))
