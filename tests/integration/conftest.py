import shutil

import pytest

from tests.integration import toy
from tests.support import moses_root, run


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """A phrase-based model, in the folder beside its ``data``."""
    folder = tmp_path_factory.mktemp("toy")
    model = toy.train(toy.write_texts(folder / "data"), folder / "model")
    shutil.copy(model / "lm.arpa.gz", folder / "data")
    return model


@pytest.fixture(scope="session")
def data(model):
    return model.parent / "data"


@pytest.fixture(scope="session")
def rule_model(data):
    return toy.train(data, data.parent / "rules", "--hierarchical", "--lm", data / "lm.arpa.gz")


@pytest.fixture(scope="session")
def moses(tmp_path_factory):
    """A hooked copy of the real Moses tree, which itself stays as it is."""
    real, copy = moses_root(), tmp_path_factory.mktemp("moses")
    for name in ("ems", "generic", "training"):
        shutil.copytree(real / "scripts" / name, copy / "scripts" / name, symlinks=True)
    (copy / "bin").mkdir()
    for program in (real / "bin").iterdir():
        (copy / "bin" / program.name).symlink_to(program.absolute())
    run("moses-ext", "hook", copy)
    return copy
