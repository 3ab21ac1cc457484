"""Models other than the usual one: legacy, five-score, factored, several tables, binarised."""

import json
import shutil

import pytest

from moses_ext.errors import InputError
from moses_ext.model.moses.ini import read_moses_ini
from tests.integration import toy
from tests.support import moses_root, refusal, run

LEGACY = """\
[input-factors]
0
[mapping]
0 T 0
[ttable-file]
0 0 0 5 {table}
[lmodel-file]
8 0 4 {model}/lm.arpa.gz
9 0 4 {model}/lm.arpa.gz
[ttable-limit]
3
[distortion-file]
0-0 wbe-msd-bidirectional-fe-allff 6 {model}/reordering-table.gz
[weight-d]
0.31\n0.32\n0.33\n0.34\n0.35\n0.36\n0.37
[weight-l]
0.3\n0.2
[weight-t]
0.2100004\n0.22\n0.23\n0.24\n0.25
[weight-w]
-0.9
[distortion-limit]
6
"""
LEGACY_CHART = """\
[input-factors]
0
[mapping]
0 T 0
1 T 1
[ttable-file]
6 0 0 4 {model}/rule-table.gz
6 0 0 1 {model}/glue-grammar
[lmodel-file]
8 0 4 {data}/lm.arpa.gz
[ttable-limit]
20
[weight-l]
0.5
[weight-t]
0.21\n0.22\n0.23\n0.24\n1.0
[weight-w]
-1
[weight-p]
0.1
[non-terminals]
X
[search-algorithm]
3
[inputtype]
3
[max-chart-span]
20
1000
"""
BOTH_TABLES_OF_FACTORS = ["-translation-factors", "0-0+1-1", "-decoding-steps", "t0,t1"]
FACTORINGS = {
    "tagged-output": ["-translation-factors", "0-0,1"],
    "tagged-both": ["-translation-factors", "0,1-0,1"],
    "two-steps": BOTH_TABLES_OF_FACTORS,
    "generation": [
        *("-translation-factors", "0-0", "-generation-factors", "0-1"),
        *("-decoding-steps", "t0,g0"),
    ],
}


@pytest.fixture
def legacy(model, tmp_path):
    rows = (line.split(b" ||| ") for line in toy.lines(model / "phrase-table.gz"))
    # As in those days: a fifth score, and counts without c(f,e).
    old = (b" ||| ".join([*r[:2], r[2] + b" 2.718", b"", r[4].rsplit(b" ", 1)[0]]) for r in rows)
    table = toy.write_lines(tmp_path / "five.gz", old)
    (tmp_path / "old.ini").write_text(LEGACY.format(table=table, model=model))
    return tmp_path / "old.ini"


@pytest.fixture
def legacy_chart(rule_model, data, tmp_path):
    (tmp_path / "old.ini").write_text(LEGACY_CHART.format(model=rule_model, data=data))
    return tmp_path / "old.ini"


def prune(ini, data, out, *flags):
    run("moses-ext", "prune", ini, *toy.corpus_flags(data), "--out", out, *flags)
    return out / "moses.ini"


def bleu(ini, data, *flags):
    texts = ["--source", data / "test.fr", "--ref", data / "test.en"]
    run("moses-ext", "evaluate", ini, *texts, "--out", ini.parent / "test", *flags)
    return json.loads((ini.parent / "test/bleu.json").read_text())["bleu"]


def test_legacy_weights_go_to_the_features_that_moses_gives_them(legacy):
    assert read_moses_ini(legacy).weights == {
        "KENLM0": (0.3,),
        "KENLM1": (0.2,),
        "Distortion0": (0.31,),
        "LexicalReordering0": (0.32, 0.33, 0.34, 0.35, 0.36, 0.37),
        "WordPenalty0": (-0.9,),
        "UnknownWordPenalty0": (1,),
        "PhraseDictionaryMemory0": (0.21, 0.22, 0.23, 0.24, 0.25),
    }


@pytest.mark.parametrize("name", ["legacy", "legacy_chart"])
def test_real_moses_translates_the_same_with_the_converted_ini(request, data, tmp_path, name):
    decoder, old = moses_root() / "bin/moses", request.getfixturevalue(name)
    read_moses_ini(old).save(tmp_path / "new.ini")
    text = (data / "test.fr").read_bytes() + b"le inconnu voit un chat\n"
    before, after = (
        run(decoder, "-f", ini, "-n-best-list", "-", 5, stdin=text).stdout
        for ini in (old, tmp_path / "new.ini")
    )
    assert before.count(b"\n") > 50
    assert before == after


@pytest.mark.parametrize(
    "flags", [[], ["--by", "virtual-context", "--keep-weights"]], ids=["vote", "context"]
)
def test_a_legacy_five_score_model_is_pruned(legacy, data, tmp_path, flags):
    legacy.write_text(legacy.read_text().replace("8 0 4", "0 0 4"))  # SRILM, as was usual.
    pruned = prune(legacy, data, tmp_path / "out", *flags)
    toy.assert_pruned(tmp_path / "out/phrase-table.gz", tmp_path / "five.gz")
    assert read_moses_ini(pruned).weights == read_moses_ini(legacy).weights
    assert bleu(pruned, data) > 50


def test_a_legacy_hierarchical_model_is_pruned(legacy_chart, rule_model, data, tmp_path):
    pruned = prune(legacy_chart, data, tmp_path / "out")
    toy.assert_pruned(tmp_path / "out/rule-table.gz", rule_model / "rule-table.gz")
    assert bleu(pruned, data) > 40


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("0 0 0 5", "0 0 5", r"line 6: .*\[ttable-file\].*'0 0 0 5 PATH'"),
        ("0.24\n0.25", "0.24", r"line 6: this needs 5 weights, but \[weight-t\] has only 4"),
        ("-0.9", "-0.9\n1", r"\[weight-w\] has 1 more weights"),
        ("0.33", "0,33", "line 17: expected one number"),
        ("0.33", "nan", "Repair the weight"),
        ("[distortion-limit]", "[weight-i]", r"\[weight-i\] is for a feature that we cannot"),
        ("[distortion-limit]", "[feature]", "Keep to one style"),
    ],
)
def test_a_legacy_ini_that_cannot_be_converted_is_refused(legacy, old, new, complaint):
    legacy.write_text(legacy.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        read_moses_ini(legacy)


@pytest.mark.parametrize(
    ("kind", "name", "binary"),
    [("Compact", "table", "table.minphr"), ("OnDisk", "table.bin", "table.bin/Source.dat")],
)
def test_a_binarised_table_gets_the_name_of_its_text(model, data, tmp_path, kind, name, binary):
    (tmp_path / binary).parent.mkdir(exist_ok=True)
    (tmp_path / binary).write_bytes(b"\0\1")
    shutil.copy(model / "phrase-table.gz", tmp_path / "table.gz")
    text = (model / "moses.ini").read_text().replace("Memory", kind)
    (tmp_path / "moses.ini").write_text(text.replace(str(model / "phrase-table.gz"), name))
    for command in (
        ["prune", tmp_path / "moses.ini", "--out", tmp_path / "out"],
        ["prune-table", tmp_path / binary.split("/")[0], tmp_path / "out"],
    ):
        message = refusal("moses-ext", *command, *toy.corpus_flags(data))
        assert "not a text table" in message
        assert str(tmp_path / "table.gz") in message


@pytest.fixture
def two_tables(model, tmp_path):
    """Nouns and verbs have a table each, as alternative paths; there are two language models."""
    everything = toy.lines(model / "phrase-table.gz")
    verbs = tuple(word.encode() for word in toy.WORDS["V"])
    for name, wanted in (("nouns.gz", False), ("verbs.gz", True)):
        toy.write_lines(tmp_path / name, [x for x in everything if x.startswith(verbs) == wanted])
    features = (
        "PhraseDictionaryMemory name=Verbs num-features=4 path=verbs.gz "
        "input-factor=0 output-factor=0\n"
        f"KENLM name=LM1 factor=0 path={model}/lm.arpa.gz\n"
    )
    text = (model / "moses.ini").read_text().replace(str(model / "phrase-table.gz"), "nouns.gz")
    text += f"[feature]\n{features}[mapping]\n1 T 1\n[weight]\nVerbs= .2 .2 .2 .2\nLM1= 0.1\n"
    (tmp_path / "moses.ini").write_text(text)
    return tmp_path / "moses.ini"


@pytest.mark.parametrize("real", [False, True], ids=["embedded", "moses"])
@pytest.mark.parametrize("criterion", ["relevance", "virtual-context"])
def test_several_tables_and_language_models(two_tables, data, tmp_path, criterion, real):
    decoder = ["--decoder", moses_root() / "bin/moses"] if real else []
    out = tmp_path / "out"
    pruned = prune(two_tables, data, out, "--by", criterion, *decoder)
    toy.assert_pruned(out / "phrase-table.gz", tmp_path / "nouns.gz")
    toy.assert_pruned(out / "phrase-table.1.gz", tmp_path / "verbs.gz")
    kept = toy.pairs(out / "phrase-table.gz") | toy.pairs(out / "phrase-table.1.gz")
    assert toy.pairs(out / "reordering-table.gz") == kept
    assert bleu(pruned, data, *decoder) > bleu(two_tables, data, *decoder) - 10


@pytest.fixture(scope="module", params=FACTORINGS)
def factored(request, moses, data, tmp_path_factory):
    """A model from the real train-model.perl, and its texts. The references have no factors."""
    root = tmp_path_factory.mktemp("factored")
    texts = toy.write_texts(root / "data", factored=True)
    shutil.copy(data / "test.en", texts)
    flags = [
        "-root-dir",
        root,
        "-first-step",
        4,
        "-corpus",
        texts / "train",
        "-f",
        "fr",
        "-e",
        "en",
    ]
    flags += ["-alignment-file", texts / "train", "-alignment", "align", "-cores", 1]
    flags += ["-lm", f"0:4:{data}/lm.arpa.gz:8", "-input-factor-max", 1]
    flags += ["-reordering", "msd-bidirectional-fe", "-reordering-factors", "0-0"]
    (root / "model").mkdir()
    run(moses / "scripts/training/train-model.perl", *flags, *FACTORINGS[request.param], cwd=root)
    return root / "model", texts


@pytest.mark.parametrize("flags", [[], ["--by", "virtual-context"]], ids=["vote", "context"])
def test_a_factored_model_is_pruned_with_real_moses(factored, moses, tmp_path, flags):
    model, texts = factored
    decoder = ["--decoder", moses / "bin/moses"]
    pruned = prune(model / "moses.ini", texts, tmp_path, *decoder, *flags)
    toy.assert_pruned(tmp_path / "phrase-table.gz", min(model.glob("phrase-table.*.gz")))
    assert bleu(pruned, texts, *decoder) > bleu(model / "moses.ini", texts, *decoder) - 10


def test_factored_stems_are_pruned_with_real_moses(factored, moses, tmp_path):
    model, texts = factored
    flags = [*toy.corpus_flags(texts), "--decoder", moses / "bin/moses"]
    run("moses-ext", "prune-table", model / "phrase-table", tmp_path / "phrase-table", *flags)
    ini = (model / "moses.ini").read_text()
    (tmp_path / "moses.ini").write_text(ini.replace(f"{model}/phrase", f"{tmp_path}/phrase"))
    for table in model.glob("phrase-table.*.gz"):
        toy.assert_pruned(tmp_path / table.name, table)
    assert bleu(tmp_path / "moses.ini", texts, *flags[-2:]) > 50
