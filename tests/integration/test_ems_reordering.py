"""The reordering table follows the pruned phrase table."""

import pytest

from tests.integration import toy
from tests.integration.test_ems import Experiment
from tests.support import refusal, run

REORDERING = [b"a ||| x ||| 0.5 0.5", b"a ||| y ||| 0.5 0.5", b"b ||| x ||| 0.5 0.5"]


def cut(folder, tables, factors, lines=REORDERING):
    """As EMS's step calls it, in an experiment that has these pruned tables."""
    for name in ("model", "steps/1"):
        (folder / name).mkdir(parents=True)
    (folder / "steps/1/TRAINING_custom-phrase-table-pruning.1").touch()
    script = f"train-model.perl -reordering-factors {factors} -f fr" if factors else "-f fr"
    (folder / "steps/1/TRAINING_extract-phrases.1").write_text(script)
    stem = folder / "model/pruned.1"
    for suffix, pair in tables.items():
        toy.write_lines(folder / f"model/pruned.1{suffix}.gz", [pair + b" ||| 1"])
    flags = ["-e", f"{stem}.en", "-f", f"{stem}.fr", "--pairs-of"]
    return run("moses-ext-filter-pt", *flags, stdin=b"\n".join(lines)).stdout.splitlines()


@pytest.mark.parametrize(
    ("tables", "factors", "kept"),
    [
        ({"": b"a ||| y"}, None, [1]),
        ({".0-1,0": b"a ||| N|y", ".0-0": b"b ||| x"}, "0-0", [1, 2]),
        ({".0-0": b"a ||| y", ".1-1": b"N ||| N"}, "0-0", [0, 1, 2]),
    ],
)
def test_the_entries_that_can_be_looked_up_stay(tmp_path, tables, factors, kept):
    assert cut(tmp_path, tables, factors) == [REORDERING[row] for row in kept]


def test_a_table_conditioned_on_the_source_alone(tmp_path):
    lines = [b"a ||| 0.5 0.5", b"b ||| 0.5 0.5"]
    assert cut(tmp_path, {"": b"b ||| y"}, None, lines) == lines[1:]


def test_another_models_table_is_refused(tmp_path):
    table = toy.write_lines(tmp_path / "table.gz", [b"c ||| z ||| 1"])
    assert "no pair of" in refusal("moses-ext-filter-pt", "--pairs-of", table, stdin=REORDERING[0])


def test_the_real_ems_configures_the_cut_table(moses, model, data, tmp_path):
    name = "wbe-msd-bidirectional-fe.gz"
    (tmp_path / f"whole.{name}").symlink_to(model / "reordering-table.gz")
    given = {
        "TRAINING:phrase-translation-table": model / "phrase-table",
        "TRAINING:reordering-table": tmp_path / "whole",
        "TRAINING:corpus": data / "train",
    }
    experiment = Experiment(moses, tmp_path)
    experiment.run(data, given, ["-exec", "-final-step", "TRAINING:create-config"])
    assert experiment.crashed() == []
    small = experiment.dir / f"model/reordering-table-sigtest-filter.1.{name}"
    assert f"path={small}" in (experiment.dir / "model/moses.ini.1").read_text()
    toy.assert_pruned(small, model / "reordering-table.gz")
    assert toy.pairs(small) == toy.pairs(experiment.dir / "model/phrase-table-pruned.1.gz")
    again = experiment.run(data, given, ["-final-step", "TRAINING:create-config"])
    assert "sigtest-filter-reordering ->\tre-using" in again
