"""Tables that are steps of a path, parts of a mixture, syntactic or binarised."""

import re
import shlex

import pytest

from tests.foreign import small
from tests.foreign.small import SOURCE, TABLE, TARGET, TEXT, both_decoders, prune, translate, tune
from tests.support import moses_root, refusal, run
from tests.toy import lines_of

CORPUS = ("--source", "train.f", "--target", "train.e")
TWO = {
    "tables": [f"{TEXT} name=A path=table", f"{TEXT} name=B path=second"],
    "weights": ["A= 0.2 0.2 0.2 0.2", "B= 0.2 0.2 0.2 0.2"],
}


def targets(path):
    return {line.split(b" ||| ")[1].decode() for line in lines_of(path)}


@pytest.mark.parametrize("size", [("--by", "count"), ("--by", "probability", "--keep", "2")])
def test_a_word_keeps_a_pair_that_every_step_of_its_path_has(tmp_path, size):
    def table(**scores):
        return "".join(f"ours ||| {e} ||| {f'{p} ' * 4}||| ||| 1 9 1\n" for e, p in scores.items())

    files = {"table": table(cub=0.5, bear=0.3, teddy=0.2), "second": table(teddy=0.6, bear=0.4)}
    files["table"] += "un ours ||| a bear ||| 0.1 0.1 0.1 0.1 ||| ||| 9 90 9\n"
    small.write_model(tmp_path, {"mapping": "0 T 0\n0 T 1"}, files=files, **TWO)
    prune(tmp_path, *size)
    assert targets(tmp_path / "P/phrase-table.gz") - {"a bear"} == {"bear"}
    assert targets(tmp_path / "P/phrase-table.1.gz") == {"bear"}


def test_a_later_step_on_other_factors_keeps_its_words(tmp_path):
    tables = [TWO["tables"][0], TWO["tables"][1].replace("output-factor=0", "output-factor=0,1")]
    second = "".join(
        f"ours ||| {word}|N ||| {f'{p} ' * 4}||| ||| 1 2 1\n"
        for word, p in [("teddy", 0.9), ("bear", 0.1)]
    )
    sections = {"mapping": "0 A\n0 B"}
    small.write_model(tmp_path, sections, (), TWO["weights"], {"second": second}, tables)
    prune(tmp_path, "--by", "count")
    assert "teddy" not in targets(tmp_path / "P/phrase-table.gz")
    assert "bear|N" in targets(tmp_path / "P/phrase-table.1.gz")


@pytest.fixture
def mixture(tmp_path):
    tables = [f"{table} tuneable=false" for table in TWO["tables"]]
    tables.append(
        "PhraseDictionaryMultiModel name=M num-features=4 input-factor=0 output-factor=0 "
        "mode=interpolate lambda=0.5,0.5 components=A,B"
    )
    weights = ["A= 0 0 1 0", "B= 0 0 1 0", "M= 0.2 0.2 0.2 0.2"]
    return small.write_model(tmp_path, {"mapping": "0 T 2"}, (), weights, {"second": TABLE}, tables)


def test_the_components_of_a_mixture_are_pruned(mixture):
    prune(mixture, "--by", "count")
    for name in ("phrase-table.gz", "phrase-table.1.gz"):
        assert targets(mixture / "P" / name) == {"a", "bear", "eats", "some honey"}


def test_a_use_of_a_mixed_pair_counts_for_each_component(mixture):
    before = translate("moses.ini", real=True, cwd=mixture)
    prune(mixture, *CORPUS, "--by", "relevance", "--decoder", small.decoder(True))
    assert "teddy" not in targets(mixture / "P/phrase-table.1.gz")
    assert translate(mixture / "P/moses.ini", real=True) == (TARGET, before[1].expected)
    assert tune(mixture, real=True)[1] == 100


@pytest.mark.parametrize("search", ["3", "6"])
def test_a_model_with_target_syntax_is_pruned_and_tuned(tmp_path, search):
    rules = re.sub(r"(?m)^(.*?) \|\|\| (.*?) \|\|\|", r"\1 [X] ||| \2 [NP] |||", TABLE)
    files = {"table": rules, "glue": small.GLUE.replace("[X][X]", "[X][NP]"), "labels": "NP 1e-9\n"}
    sections = {"search-algorithm": search, "inputtype": "0", "unknown-lhs": "labels"}
    small.write_model(tmp_path, small.CHART | sections, files=files)
    prune(tmp_path, *CORPUS, "--by", "relevance", "--decoder", small.decoder(True))
    assert len(lines_of(tmp_path / "P/rule-table.gz")) == 4
    assert translate(tmp_path / "P/moses.ini", "un zzz", real=True)[0] == "a zzz"
    assert tune(tmp_path, real=True)[1] == 100


@both_decoders
def test_an_unknown_word_keeps_its_reordering_scores(tmp_path, real):
    files = {"reordering": small.reordering_of(TABLE) + "zzz ||| zzz ||| 0.5 0.2 0.3\n"}
    small.write_model(tmp_path, {}, [small.REORDERING], ["LR= 1 1 1"], files)
    prune(tmp_path, "--by", "count")
    known, other = (translate(tmp_path / "P/moses.ini", w, real=real) for w in ("zzz", "yyy"))
    assert known[1] == other[1].expected - 0.693


@pytest.fixture
def compact(tmp_path):
    table = f"{TEXT.replace('Memory', 'Compact')} path=small"
    weights = ["PhraseDictionaryCompact0= 0.2 0.1 0.3 0.1", "LR= 0.3 0.3 0.3"]
    files = {"small.minphr": "", "reordering.minlexr": "", "text": small.reordering_of(TABLE)}
    return small.write_model(tmp_path, {}, [small.REORDERING], weights, files, [table])


NAMED = ("--text-table", "PhraseDictionaryCompact0=table", "--text-table", "LR=text")


def test_a_binarised_model_is_pruned_from_its_texts(compact):
    command = ["prune", compact / "moses.ini", "--out", compact / "P", "--by", "count"]
    assert "--text-table PhraseDictionaryCompact0=FILE" in refusal("moses-ext", *command)
    assert "has PhraseDictionaryCompact0, LR" in refusal("moses-ext", *command, "--text-table", "x")
    prune(compact, "--by", "count", *NAMED)
    assert len(lines_of(compact / "P/reordering-table.gz")) == 4
    assert translate(compact / "P/moses.ini")[0] == TARGET


def test_following_the_advice_gives_a_binarised_model_again(compact):
    (compact / "table").write_text("".join(sorted(TABLE.splitlines(True))))
    (compact / "text").write_text(small.reordering_of((compact / "table").read_text()))
    advice = prune(compact, "--by", "count", *NAMED).stderr.decode()
    for command in map(shlex.split, re.findall(r"run `(.*?)`", advice)):
        run(moses_root() / "bin" / command[0], *command[1:])
    ini = compact / "P/moses.ini"
    before = translate(ini, SOURCE, real=True)
    ini.write_text(ini.read_text().replace(".gz", ".bin").replace("Memory", "Compact"))
    assert translate(ini, SOURCE, real=True) == (TARGET, before[1].expected)
