import shutil

import pytest

from tests import toy


@pytest.fixture(scope="session")
def toy_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    toy.write_text(folder, "train", 300, seed=1)
    toy.write_text(folder, "dev", 30, seed=2)
    for side in ("fr", "en"):
        for name in ("train", "dev"):
            lines = (folder / f"{name}.{side}").read_text().splitlines()
            (folder / f"{name}.raw.{side}").write_text(
                "".join(f"{s.capitalize()}.\n" for s in lines)
            )
    return folder


@pytest.fixture
def work(toy_folder, tmp_path, monkeypatch):
    """The toy texts, tokenised and raw, in the working directory."""
    folder = shutil.copytree(toy_folder, tmp_path.resolve() / "work")
    monkeypatch.chdir(folder)
    return folder
