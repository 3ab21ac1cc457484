"""The real experiment.perl, unpatched. It sleeps before each step, so a run takes two minutes."""

import os
import re
import shutil

import pytest

from tests.integration import toy
from tests.support import BIN, ROOT, reference_data, run

HIERARCHICAL = {
    "GENERAL:decoder-settings": '"-threads 2 -cube-pruning-pop-limit 50"',
    "TRAINING:hierarchical-rule-set": "true",
    "TRAINING:lexicalized-reordering": None,
}
EXTRACTOR = {
    "TRAINING:training-options": '"-extract-command moses-ext-extract-rules 2>>/dev/stderr"'
}
FILTER_PT = {
    "TRAINING:custom-phrase-table-pruning": None,
    "TRAINING:sigtest-filter-suffix-array": None,
    "TRAINING:salm-index": "moses-ext-index",
    "TRAINING:sigtest-filter": '"-l a+e -n 50"',
}


class Experiment:
    """The example config with some settings changed; ``None`` takes one out."""

    def __init__(self, moses, folder):
        self.moses, self.folder, self.dir = moses, folder, folder / "work"
        self.dir.mkdir()
        # EMS redraws a picture of its steps after each one, even with -no-graph.
        for painter in ("convert", "dot"):
            (folder / painter).symlink_to(shutil.which("true"))

    def run(self, data, changes=(), flags=("-exec",)):
        text = (ROOT / "examples" / "ems.config").read_text()
        places = {"working-dir": self.dir, "moses-src-dir": self.moses, "data-dir": data}
        for name, value in ({f"GENERAL:{k}": v for k, v in places.items()} | dict(changes)).items():
            section, key = name.rsplit(":", 1)
            text = re.sub(rf"(?m)^{key} = .*\n", "", text)
            if value is not None:
                text = text.replace(f"[{section}]\n", f"[{section}]\n{key} = {value}\n")
        config = self.folder / "config"
        config.write_text(text)
        path = os.pathsep.join(map(str, [self.folder, BIN, os.environ["PATH"]]))
        script = self.moses / "scripts/ems/experiment.perl"
        arguments = ["-config", config, "-no-graph", "-sleep", 1, *flags]
        return run(
            script, *arguments, cwd=self.dir, env=os.environ | {"PATH": path}
        ).stdout.decode()

    def crashed(self):
        digests = self.dir.glob("steps/*/*.STDERR.digest")
        return [path.name.split(".")[0] for path in digests if path.stat().st_size]

    def log(self, step, number=1):
        return (self.dir / f"steps/{number}/{step}.{number}.STDERR").read_text()

    def bleu(self):
        assert self.crashed() == []
        return float(
            re.search(r"test: ([\d.]+)", (self.dir / "evaluation/report.1").read_text())[1]
        )


@pytest.fixture
def experiment(moses, tmp_path):
    return Experiment(moses, tmp_path)


def test_example_runs_to_its_bleu_score(experiment, data):
    experiment.run(data)
    assert experiment.bleu() > 50
    model, tuning = experiment.dir / "model", experiment.dir / "tuning"
    toy.assert_pruned(model / "phrase-table-pruned.1.gz", model / "phrase-table.1.gz")
    assert "phrase-table-pruned.1" in (tuning / "moses.tuned.ini.1").read_text()
    assert "moses-ext" in (tuning / "moses.ini.1").read_text()
    assert "LM0= 0.5\n" not in (tuning / "moses.tuned.ini.1").read_text()

    # As docs/ems.md says, EMS notices new pruning flags only with a line added to its step file.
    changed = {"TRAINING:custom-phrase-table-pruning": '"moses-ext prune-table --by significance"'}
    assert "custom-phrase-table-pruning ->\tre-using" in experiment.run(data, changed, [])
    step = "\ncustom-phrase-table-pruning\n"
    stock = (experiment.moses / "scripts/ems/experiment.meta").read_text()
    meta = experiment.folder / "meta"
    meta.write_text(stock.replace(step, f"{step}\trerun-on-change: {step[1:]}"))
    flags = ["-meta", meta, "-exec", "-final-step", "TRAINING:custom-phrase-table-pruning"]
    assert "extract-phrases ->\tre-using" in experiment.run(data, changed, flags)
    assert "training/corpus.1.fr" in experiment.log("TRAINING_custom-phrase-table-pruning", 2)
    toy.assert_pruned(model / "phrase-table-pruned.2.gz", model / "phrase-table.1.gz")


def test_hierarchical_run_uses_our_constrained_extractor(experiment, data, rule_model):
    constraints = '"--Repeated --BackboneWords --AlignedEdges --MinHoleSource 1"'
    ours = {"TRAINING:extract-settings": constraints}
    experiment.run(data, HIERARCHICAL | EXTRACTOR | ours)
    assert experiment.bleu() > 40
    table = experiment.dir / "model/phrase-table.1.gz"
    assert toy.pairs(table) < toy.pairs(rule_model / "rule-table.gz")
    toy.assert_pruned(experiment.dir / "model/phrase-table-pruned.1.gz", table)


@pytest.mark.parametrize("kind", [{}, HIERARCHICAL], ids=["phrases", "rules"])
def test_sigtest_filter_is_ours(experiment, data, kind):
    experiment.run(data, kind | FILTER_PT)
    assert experiment.bleu() > 40
    assert re.search(r"Kept [\d,]+ of", experiment.log("TRAINING_sigtest-filter-ttable"))
    model = experiment.dir / "model"
    toy.assert_pruned(model / "phrase-table-sigtest-filter.1.gz", model / "phrase-table.1.gz")


def test_factored_tables_are_pruned(experiment, data, tmp_path):
    texts = toy.write_texts(tmp_path / "factored", factored=True)
    factors = {
        "CORPUS:train:clean-stem": None,
        "CORPUS:train:factorized-stem": texts / "train",
        "TRAINING:input-factors": "word pos",
        "TRAINING:output-factors": "word pos",
        "TRAINING:alignment-factors": '"word -> word"',
        "TRAINING:reordering-factors": '"word -> word"',
        "TRAINING:translation-factors": '"word -> word, pos -> word+pos"',
        "TRAINING:decoding-steps": '"t0, t1"',
        "TRAINING:custom-phrase-table-pruning": '"moses-ext prune-table --decoder $decoder"',
    }
    experiment.run(data, factors, ["-exec", "-final-step", "TRAINING:create-config"])
    assert experiment.crashed() == []
    model = experiment.dir / "model"
    for suffix in ("1.0-0", "1.1-0,1"):
        assert f"phrase-table-pruned.{suffix}" in (model / "moses.ini.1").read_text()
        toy.assert_pruned(
            model / f"phrase-table-pruned.{suffix}.gz", model / f"phrase-table.{suffix}.gz"
        )


@pytest.mark.parametrize(
    ("changes", "step"),
    [({}, "TRAINING_custom-phrase-table-pruning"), (FILTER_PT, "TRAINING_sigtest-filter-ttable")],
    ids=["prune-table", "filter-pt"],
)
def test_a_corrupt_table_crashes_the_pruning_step(experiment, data, model, tmp_path, changes, step):
    lines = toy.lines(model / "phrase-table.gz")
    lines[500] = b"half a line"
    toy.write_lines(tmp_path / "table.gz", lines)
    given = {"TRAINING:phrase-translation-table": tmp_path / "table"}
    if not changes:
        given["TRAINING:corpus"] = data / "train"
    experiment.run(data, changes | given)
    assert experiment.crashed() == [step]
    assert "line 501" in experiment.log(step)
    assert not (experiment.dir / "tuning/moses.ini.1").exists()


def test_a_failed_extraction_crashes_its_step_and_says_why(experiment, data):
    absent = {"TRAINING:extract-settings": '"--Constraints absent"'}
    experiment.run(data, HIERARCHICAL | EXTRACTOR | absent)
    assert experiment.crashed() == ["TRAINING_extract-phrases"]
    assert "absent: the file does not exist" in experiment.log("TRAINING_extract-phrases")


def test_example_on_the_reference_corpus(experiment):
    experiment.run(reference_data() / "fr-en")
    # Moses' own tuning of the whole table reaches 48.5, and the initial weights 45.9.
    assert experiment.bleu() > 47
    model = experiment.dir / "model"
    sizes = [(model / f"phrase-table{name}.1.gz").stat().st_size for name in ("-pruned", "")]
    assert sizes[0] < 0.1 * sizes[1]
