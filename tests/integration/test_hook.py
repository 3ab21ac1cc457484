import json
import os
import re

import pytest

from tests.support import BIN, refusal, run

FILTER_PT = "contrib/sigtest-filter/filter-pt"


@pytest.fixture
def tree(tmp_path):
    root = tmp_path / "moses tree"
    (root / "scripts/training").mkdir(parents=True)
    (root / "scripts/training/train-model.perl").write_text("#!/usr/bin/perl\n")
    return root


def build(path, text="the original"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text(text)
    path.chmod(0o750)


def snapshot(root):
    def state(path):
        if path.is_symlink():
            return path.readlink()
        status = path.stat()
        return path.is_file() and (path.read_bytes(), status.st_mode, status.st_mtime_ns)

    return {path: state(path) for path in root.rglob("*")}


@pytest.mark.parametrize("present", ["nothing", "program", "dangling link", "link to ours"])
def test_undo_restores_the_tree_after_any_number_of_hooks(tree, present):
    if present == "program":
        build(tree / FILTER_PT)
    elif present != "nothing":
        (tree / FILTER_PT).parent.mkdir(parents=True)
        (tree / FILTER_PT).symlink_to(
            "gone" if "dangling" in present else BIN / "moses-ext-filter-pt"
        )
    before = snapshot(tree)
    run("moses-ext", "hook", tree)
    hooked = snapshot(tree).keys()
    run("moses-ext", "hook", tree)
    assert snapshot(tree).keys() == hooked
    assert b"moses-ext-filter-pt" in run(tree / FILTER_PT, "--help").stdout
    assert b"--GlueGrammar" in run(tree / "bin/moses-ext-extract-rules", "--help").stdout
    for _ in range(2):
        run("moses-ext", "hook", tree, "--undo")
        assert snapshot(tree) == before


def test_the_printed_lines_are_ems_settings_that_name_real_programs(tree):
    lines = run("moses-ext", "hook", tree).stdout.decode()
    settings = dict(re.findall(r'(?m)^#?(\S+) = "?([^\s"]+)', lines))
    for key in ("custom-phrase-table-pruning", "salm-index", "tuning-script"):
        assert os.access(settings[key], os.X_OK)


@pytest.mark.parametrize("flags", [[], ["--undo"]])
def test_a_program_rebuilt_over_our_link_is_not_lost(tree, flags):
    build(tree / FILTER_PT)
    run("moses-ext", "hook", tree)
    build(tree / FILTER_PT, "rebuilt")
    before = snapshot(tree)
    assert "filter-pt.before-moses-ext" in refusal("moses-ext", "hook", tree, *flags)
    assert snapshot(tree) == before


def test_a_hook_cut_short_can_be_undone(tree):
    build(tree / FILTER_PT)
    before = snapshot(tree)
    run("moses-ext", "hook", tree)
    (tree / FILTER_PT).unlink()
    run("moses-ext", "hook", tree, "--undo")
    assert snapshot(tree) == before


def test_another_folder_is_left_alone(tmp_path):
    assert "not a Moses tree" in refusal("moses-ext", "hook", tmp_path)
    assert snapshot(tmp_path) == {}


@pytest.mark.parametrize(
    ("record", "complaint"), [(json.dumps({"version": 2}), "newer"), ("[", "damaged")]
)
def test_a_record_that_cannot_be_read_stops_the_undoing(tree, record, complaint):
    run("moses-ext", "hook", tree)
    (tree / ".moses-ext-hook.json").write_text(record)
    assert complaint in refusal("moses-ext", "hook", tree, "--undo")
    assert (tree / FILTER_PT).is_symlink()
