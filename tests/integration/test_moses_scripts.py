"""The real mert-moses.pl and train-model.perl, unpatched."""

import os
import re

import pytest

from tests.integration import toy
from tests.support import BIN, ROOT, run


def translation(moses, ini, text):
    return run(moses / "bin/moses", "-f", ini, stdin=text.read_bytes()).stdout


@pytest.mark.parametrize("kind", ["model", "rule_model"])
def test_mert_moses_tunes_with_the_embedded_decoder(request, moses, data, tmp_path, kind):
    ini = toy.detune(request.getfixturevalue(kind), tmp_path / "moses.ini")
    arguments = [data / "dev.fr", data / "dev.en", BIN / "moses-ext-decode", ini]
    arguments += ["--working-dir", tmp_path / "work", "--mertdir", moses / "bin", "--nbest", 20]
    arguments += ["--predictable-seeds", "--random-restarts", 2, "--maximum-iterations", 4]
    if kind == "rule_model":
        arguments += ["--no-filter-phrase-table"]
    run(moses / "scripts/training/mert-moses.pl", *arguments, "--return-best-dev")

    def bleu(config):
        output = translation(moses, config, data / "dev.fr")
        scored = run(moses / "scripts/generic/multi-bleu.perl", data / "dev.en", stdin=output)
        return float(re.search(rb"BLEU = ([\d.]+)", scored.stdout)[1])

    assert bleu(tmp_path / "work/moses.ini") > bleu(ini) + 10


def test_the_train_model_example(moses, data, rule_model, tmp_path):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    run(ROOT / "examples/train-model.sh", moses, data, "out", cwd=tmp_path, env=environment)
    table = tmp_path / "out/model/rule-table.gz"
    assert toy.pairs(table) < toy.pairs(rule_model / "rule-table.gz")
    toy.assert_pruned(tmp_path / "out/pruned/rule-table.gz", table)
    output = translation(moses, tmp_path / "out/pruned/moses.ini", data / "test.fr")
    assert output.count(b"\n") == 20
    assert not set(output.split()) & set((data / "test.fr").read_bytes().split())
