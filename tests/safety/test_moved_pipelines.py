import json
import re
import shutil

import pytest

from moses_ext.model.load import load_model
from tests.safety.helpers import tree
from tests.support import run
from tests.toy import write_text

CONFIG = """
train: {source: a.fr, target: a.en, alignment: a.align}
prune: {by: count}
tune: {input: dev.fr, refs: dev.en, maximum-iterations: 1, nbest: 5, no-ensemble: true}
evaluate: {source: dev.fr, ref: dev.en}
"""


def log_of(folder):
    return run("moses-ext", "run", folder / "p.yaml").stderr.decode()


def steps_run(folder):
    return re.findall(r"== (\w+): running", log_of(folder))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first place")
    write_text(folder, "a", 100, seed=1)
    write_text(folder, "dev", 10, seed=2)
    (folder / "p.yaml").write_text(CONFIG)
    assert len(steps_run(folder)) == 4
    return folder


@pytest.mark.parametrize("names_its_folder", [True, False])
def test_a_copy_skips_its_steps_and_uses_its_own_files(original, tmp_path, names_its_folder):
    before, copy = tree(original), shutil.copytree(original, tmp_path / "copy")
    if not names_its_folder:  # As release 0.1.0 wrote it.
        state = json.loads((copy / "p.out/state.json").read_text())
        del state["folder"]
        (copy / "p.out/state.json").write_text(json.dumps(state))
    assert steps_run(copy) == []
    moved = copy.rename(tmp_path / "moved")
    (moved / "p.out/evaluate/bleu.json").unlink()
    assert steps_run(moved) == ["evaluate"]
    for step in ("train", "prune", "tune"):
        files = load_model(moved / "p.out" / step / "moses.ini").files()
        assert all(path.is_relative_to(moved) for path in files)
    assert tree(original) == before


def test_a_users_ini_that_names_the_former_folder_is_warned_of(task, tmp_path):
    old = shutil.copytree(task, tmp_path / "old")
    text = (task / "moses.ini").read_text().replace(str(task), str(old))
    (old / "moses.ini").write_text(text)
    (old / "p.yaml").write_text("evaluate: {ini: moses.ini, source: dev.f, ref: dev.e}")
    log_of(old)
    new = shutil.copytree(old, tmp_path / "new")
    assert f"warning: evaluate reads {old}/table, in the pipeline's former" in log_of(new)
    assert (new / "moses.ini").read_text() == text
