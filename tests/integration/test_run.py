"""``moses-ext run``, and the YAML examples."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
import sacrebleu

from moses_ext.errors import InputError
from moses_ext.wrappers.pipeline.document import ConfigFile
from moses_ext.wrappers.pipeline.plan import read_plan
from tests.integration import toy
from tests.support import ROOT, refusal, run

PRUNE = "prune:\n  ini: model/moses.ini\n  by: count\n"
EVALUATE = "evaluate:\n  source: data/test.fr\n  ref: data/test.en\n"


@pytest.fixture
def folder(model, data, tmp_path):
    folder = tmp_path / "mon expérience"
    shutil.copytree(data, folder / "data")
    shutil.copytree(model, folder / "model")
    ini = folder / "model/moses.ini"
    ini.write_text(ini.read_text().replace(f"{model}/", ""))
    return folder


def steps_run(config, *flags):
    return re.findall(r"== (\w+): running", run("moses-ext", "run", config, *flags).stderr.decode())


@pytest.fixture
def plan(folder, monkeypatch):
    monkeypatch.chdir(folder)

    def read(content):
        config = folder / "config.yaml"
        config.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_plan(ConfigFile(config), None)[1]

    return read


def test_the_pipeline_example_goes_from_text_to_bleu(folder):
    config = shutil.copy(ROOT / "examples/pipeline.yaml", folder)
    assert steps_run(config) == ["train", "prune", "tune", "evaluate"]
    out = folder / "experiment"
    toy.assert_pruned(out / "prune/phrase-table.gz", out / "train/phrase-table.gz")
    assert "prune/phrase-table.gz" in (out / "tune/moses.ini").read_text()
    translation, reference = (
        path.read_text().splitlines()
        for path in (out / "evaluate/translation.txt", folder / "data/test.en")
    )
    expected = sacrebleu.corpus_bleu(translation, [reference], tokenize="none").score
    assert json.loads((out / "evaluate/bleu.json").read_text())["bleu"] == pytest.approx(expected)
    assert expected > 50
    assert steps_run(config) == []


def test_the_shrink_example(folder):
    assert steps_run(shutil.copy(ROOT / "examples/shrink.yaml", folder)) == ["prune", "evaluate"]
    toy.assert_pruned(folder / "small/prune/phrase-table.gz", folder / "model/phrase-table.gz")


@pytest.mark.parametrize(
    ("keys", "name"), [("", "a.out/pack/model.pack"), ("{out: fr-en.pack}", "fr-en.pack")]
)
def test_the_packed_model_is_evaluated_and_made_again_only_if_need_be(folder, keys, name):
    config, packed = folder / "a.yaml", folder / name
    config.write_text(f"{PRUNE}pack: {keys}\n{EVALUATE}")
    assert steps_run(config) == ["prune", "pack", "evaluate"]
    run("moses-ext", "pack", "a.out/prune/moses.ini", "--out", "alone.pack", cwd=folder)
    assert packed.read_bytes() == (folder / "alone.pack").read_bytes()
    state = json.loads((folder / "a.out/state.json").read_text())["steps"]
    assert list(state["pack"]["outputs"]) == [name]
    assert name in state["evaluate"]["inputs"]
    assert steps_run(config) == []
    packed.unlink()
    assert steps_run(config) == ["pack"]
    assert steps_run(folder.rename(folder.with_name("moved")) / "a.yaml") == []


def test_packing_takes_the_training_text_only_to_fit_a_size(plan):
    train = "train: {source: data/test.fr, target: data/test.en}\n"
    whole, sized = (plan(f"{train}pack: {keys}")[1].args for keys in ("", "{size: 1MB}"))
    assert (whole.ini, whole.source, whole.target) == ("config.out/train/moses.ini", None, None)
    assert (sized.source, sized.target) == ("data/test.fr", "data/test.en")


def test_only_what_a_change_reaches_runs_again(folder):
    config = folder / "a.yaml"
    config.write_text(PRUNE + EVALUATE)
    assert steps_run(config) == ["prune", "evaluate"]

    os.utime(folder / "model/phrase-table.gz", (0, 0))
    config.write_text(f"# A comment\n{EVALUATE}{PRUNE}  threads: 1\n")
    assert steps_run(config) == []

    reference = folder / "data/test.en"
    times = reference.stat()
    reference.write_text(reference.read_text().replace("cat", "cow"))
    os.utime(reference, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert steps_run(config) == ["evaluate"]

    (folder / "a.out/prune/phrase-table.gz").unlink()
    assert steps_run(config) == ["prune"]

    table = folder / "model/phrase-table.gz"
    toy.write_lines(table, toy.lines(table)[::2])
    assert steps_run(config) == ["prune", "evaluate"]

    config.write_text(f"{PRUNE}  min-count: 3\n{EVALUATE}")
    assert steps_run(config) == ["prune", "evaluate"]


def test_a_step_that_finished_before_a_flag_existed_stays_finished(folder):
    config, path = folder / "a.yaml", folder / "a.out/state.json"
    config.write_text(PRUNE)
    steps_run(config)
    state = json.loads(path.read_text())
    for flag in ("trials", "min-count"):
        del state["steps"]["prune"]["settings"][flag]
    path.write_text(json.dumps(state))
    assert steps_run(config) == []
    config.write_text(f"{PRUNE}  min-count: 3\n")
    assert steps_run(config) == ["prune"]


def test_a_failed_step_is_not_finished_and_a_newer_state_is_refused(folder):
    config = folder / "a.yaml"
    config.write_text(f"{PRUNE}  min-count: 1e6\n")
    for _ in range(2):
        assert "every line would be removed" in refusal("moses-ext", "run", config)
    (folder / "a.out/state.json").write_text('{"version": 2}')
    assert "newer" in refusal("moses-ext", "run", config)


def test_a_dry_run_prints_the_commands_in_the_chosen_order(folder):
    config = folder / "a.yaml"
    config.write_text(
        "steps: [tune, prune]\nprune:\n  by: [count, histogram]\n  quorum: 2\n  paper: yes\n"
        "tune:\n  config: model/moses.ini\n  input: data/dev.fr\n  refs: data/dev.en\n  seed: 010\n"
        "  filter-phrase-table: false\n  decoder-flags: [-stack, 10]\n  nocase: no\n"
    )
    printed = run("moses-ext", "run", config, "--dry-run").stdout.decode().splitlines()
    _, tune, prune = map(shlex.split, printed)
    assert {"--seed=010", "--no-filter-phrase-table", "--decoder-flags=-stack 10"} < set(tune)
    assert "--nocase" not in tune
    assert {"--by=count,histogram", "--paper", "a.out/tune/moses.ini"} < set(prune)
    assert not (folder / "a.out").exists()


@pytest.mark.parametrize(
    "content",
    [
        PRUNE.encode("utf-8-sig"),
        PRUNE.encode("utf-16"),
        PRUNE.replace("\n", "\r\n"),
        PRUNE.replace("\n", " \t\n\n").rstrip(),
        f"---\nversion: 1\n{PRUNE}...\n",
        '{"prune": {"ini": "model/moses.ini", "by": ["count"]}}',
    ],
    ids=["bom", "utf-16", "crlf", "spaces", "marked", "json"],
)
def test_a_config_reads_the_same_however_it_was_saved(plan, content):
    assert plan(content) == plan(PRUNE)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (
            f"{PRUNE}  precent: 5\n",
            "line 4: 'precent' is not a key of prune. Did you mean 'percent'",
        ),
        (f"{PRUNE}  min_count: 5\n", "Did you mean 'min-count'"),
        (f"{PRUNE}evalute:\n", "line 4: .* Did you mean 'evaluate'"),
        (f"{PRUNE}  by: entropy\n", "line 4: prune has by twice"),
        (f"{PRUNE}{PRUNE}", "line 4: the config has prune twice"),
        (f"{PRUNE}  percent: 200\n", "line 4: percent: '200' is not a number"),
        (f"{PRUNE}  paper: maybe\n", "line 4: paper is a switch"),
        (f"{PRUNE}  percent:\n", "line 4: percent must be one"),
        (f"{PRUNE}  percent: {{a: 1}}\n", "line 4: percent must be one"),
        (f"{PRUNE}  percent: &loop [*loop]\n", "line 4: percent must be one"),
        (f"{PRUNE}  percent: !include x\n", "line 4: the tag '!include'"),
        (f"{PRUNE}\tpaper: true\n", "line 4: this is not YAML"),
        (f"{PRUNE}---\n{PRUNE}", "line 4: this is not YAML"),
        (f"{PRUNE}  source: \x07\n", "line 4: it has a control character"),
        (f"{PRUNE}  source: é\n".encode("latin-1"), "line 4: .* Save it as UTF-8"),
        (f"{PRUNE}{EVALUATE}".replace("test.en", "absent"), "absent: the file does not exist"),
        (f"{PRUNE}{EVALUATE}  out: config.out/prune\n", "would both write to"),
        (f"{PRUNE}steps: [prune, prune]\n", "each once"),
        (f"{PRUNE}pack:\nsteps: [pack, prune]\n", "only evaluate can come after pack"),
        (f"{PRUNE}pack: {{out: config.out/prune/a.pack}}", "would both write to"),
        (f"{PRUNE}pack: {{size: tiny}}", "line 4: size: 'tiny' is not a size"),
        (f"version: 2\nnovelty: 1\n{PRUNE}", "line 1: we read only version 1"),
        (f"{PRUNE}  keep: lots\n", "'lots'"),
        ("train: {source: data/test.fr, target: data/test.en, paper: true}", "Add --constrained"),
        (f'{PRUNE}  source: "\\UFFFFFFFF"\n', "no character"),
        (f'{PRUNE}  source: "\\ud800"\n', "line 4: .* no character"),
        (EVALUATE, "evaluate has no ini"),
        ("out: here\n", "no step"),
        ("- prune\n", "not a mapping"),
        ("", "empty"),
        pytest.param("[" * 50_000, "nests more than 16", id="deep"),
        pytest.param(f"a: &a x\nb: [{'*a, ' * 101}]", "more than 100 aliases", id="aliases"),
        pytest.param("# x\n" * 30_000, "longer than the limit", id="long"),
    ],
)
def test_a_bad_config_is_refused_before_any_work(plan, content, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(content)


def test_only_a_leading_tilde_and_slash_mean_home(plan):
    assert plan(f"out: ~/a\n{PRUNE}")[0].folder == Path.home() / "a/prune"
    assert plan(f"out: ~draft\n{PRUNE}")[0].folder == Path("~draft/prune")
