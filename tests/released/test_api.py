"""The Python API that has been released, called as its ``docs/api.md`` showed."""

import inspect
import logging
from operator import attrgetter

import numpy as np
import pytest

import moses_ext
from moses_ext import (
    MosesExtError,
    TuningSettings,
    load_model,
    open_decoder,
    pruning,
    read_parallel,
    tune,
)
from moses_ext.retrieval import Added, ExampleIndex, Match, SearchSettings
from tests.support import BIN, FIXTURES
from tests.toy import lines_of

pytestmark = pytest.mark.usefixtures("work")

ROWS = 26
SIGNATURES = (FIXTURES / "released/signatures.txt").read_text().splitlines()
#: The documented defaults, other settings, and the rows that those keep.
CRITERIA = {
    "Relevance": (
        {"nbest": 1, "squared": False, "held_out": True, "sample": None, "percent": None},
        {"nbest": 2, "squared": True, "held_out": False, "sample": 5, "percent": 20},
        8,
    ),
    "Significance": ({"percent": 10}, {"percent": 30}, 10),
    "Entropy": ({"percent": 10}, {"percent": 30}, 8),
    "Utility": ({"percent": 4, "sample": None}, {"percent": 30, "sample": 2}, 8),
    "Ablation": (
        {"percent": 4, "sample": None, "trials": 16},
        {"percent": 30, "sample": 2, "trials": 2},
        8,
    ),
    "VirtualContext": (
        {"scale": 0.25, "tests": ("same-source", "composite"), "top": None, "penalties": True},
        {"scale": 1, "tests": ("same-source",), "top": 1, "penalties": False},
        23,
    ),
    "Count": ({"minimum": 2}, {"minimum": 3}, 8),
    "Probability": ({"minimum": 0.01}, {"minimum": 0.6}, 22),
    "Threshold": ({"share": 0.1}, {"share": 0.5}, 24),
    "Histogram": ({"size": 20}, {"size": 1}, 23),
}


@pytest.fixture
def model(work):
    return load_model("moses.ini")


@pytest.fixture
def evidence(model):
    return pruning.Evidence.of(model, "train.fr", "train.en", decoder=open_decoder(model))


def defaults(function, names):
    return {name: inspect.signature(function).parameters[name].default for name in names}


def test_a_model_is_saved_with_other_weights(model, work):
    model.with_weights(weights={"LM0": (0.25,)}).save(path=work / "other.ini")
    assert model.weights["LM0"] == (0.5,)
    assert load_model("other.ini").weights == {**model.weights, "LM0": (0.25,)}


def test_a_cdec_model_is_read_with_its_weights():
    ini, weights = FIXTURES / "cdec/cdec.ini", FIXTURES / "cdec/cdec.weights"
    assert load_model(ini, weights).weights["Swap"] == (0.5,)
    assert load_model(ini, weights=weights).weights["Swap"] == (0.5,)


def test_decoders_translate(model):
    sentences = [b"le chat dort", b"un lapin"]
    embedded = open_decoder(model)
    assert embedded.translate(model, sentences).best(2) == [b"the cat sleeps", b"a lapin"]
    named = open_decoder(model, program=str(BIN / "moses-ext-decode"), flags=["-drop-unknown"])
    assert named.translate(model=model, sentences=sentences).best(2) == [b"the cat sleeps", b"a"]


def test_parallel_text_is_read_as_bytes(work):
    sides = [(work / name).read_bytes().splitlines() for name in ("dev.fr", "dev.en")]
    assert read_parallel(paths=["dev.fr", "dev.en"]) == sides


def test_tuning_gives_weights_and_bleu_and_only_logs(model, capfd, caplog):
    caplog.set_level(logging.INFO, "moses_ext")
    sentences, *references = read_parallel(["dev.fr", "dev.en"])
    settings = TuningSettings(seed=1, nbest=20, maximum_rounds=1)
    tuned = tune(model, open_decoder(model), sentences, references, "mert-work", settings)
    assert 70 < tuned.bleu <= 100
    assert model.with_weights(tuned.weights).weights != model.weights
    assert capfd.readouterr() == ("", "")
    assert {record.name.split(".")[0] for record in caplog.records} == {"moses_ext"}


def test_faults_and_impossible_arguments_raise_different_errors(evidence):
    with pytest.raises(MosesExtError, match=r"missing\.ini"):
        load_model("missing.ini")
    with pytest.raises(ValueError, match="mask"):
        pruning.write_model(evidence, np.ones(3, bool), "pruned")


@pytest.mark.parametrize("line", SIGNATURES, ids=lambda line: line.partition("(")[0])
def test_arguments_keep_their_names_order_and_defaults(line):
    name, _, listed = line.removesuffix(")").partition("(")
    old = inspect.signature(eval(f"lambda {listed}: None")).parameters.values()
    signature = inspect.signature(attrgetter(name)(moses_ext))
    now = signature.parameters
    assert [(now[p.name].kind, now[p.name].default) for p in old] == [
        (p.kind, p.default) for p in old
    ]
    placed = [p.name for p in old if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert list(now)[: len(placed)] == placed
    signature.bind(*placed)  # No new argument is required.


def test_prune_does_what_its_command_did(work):
    keywords = {"by": "significance,entropy,count", "percent": 30, "memory": "1GB", "threads": 1}
    report = moses_ext.prune(
        "moses.ini", out="small", source="train.fr", target="train.en", **keywords
    )
    assert lines_of(work / "small/phrase-table.gz") == lines_of(work / "vote/phrase-table")
    assert report["lines"] == ROWS


def test_a_translator_takes_a_sentence_or_several_and_a_recipe():
    translator = moses_ext.Translator("moses.ini", pretokenised=True, flags="-drop-unknown")
    assert translator.translate(["le chat dort", b"un lapin\n"]) == ["the cat sleeps", "a"]
    languages = {"source_language": "fr", "target_language": "en"}
    raw = moses_ext.Translator("moses.ini", **languages, lowercased=True)
    assert raw.translate("Le chat dort.") == "The cat sleeps."


def test_pruning_scores_selects_votes_and_writes(model, work):
    evidence = pruning.Evidence.of(model, "train.fr", "train.en", threads=1, cache="scores")
    significant = pruning.top_percent(pruning.Significance().score(evidence), 10)
    repeated = pruning.at_least(pruning.Count().score(evidence), 2)
    kept = pruning.vote([significant.mask, repeated.mask], quorum=2)
    assert np.array_equal(kept, significant.mask & repeated.mask)
    assert any((work / "scores").iterdir())
    pruning.write_model(evidence, kept, "pruned")
    assert load_model("pruned/moses.ini").weights == model.weights
    assert len(lines_of(work / "pruned/phrase-table.gz")) > kept.sum()
    pruning.write_model(evidence, kept, "bare", keep_words=False)
    assert len(lines_of(work / "bare/phrase-table.gz")) == kept.sum()


def test_selections_and_the_majority():
    scores = np.array([1.0, 4, 2, 3])
    top, least = pruning.top_percent(scores, 25), pruning.at_least(scores, 2)
    assert (top.mask.tolist(), top.threshold) == ([False, True, False, False], 4)
    assert "25%" in top.rule
    assert pruning.vote([top.mask, least.mask, scores > 2]).tolist() == [False, True, False, True]


@pytest.mark.parametrize("name", CRITERIA)
def test_criteria_take_their_settings(evidence, name):
    kind, (usual, settings, kept) = getattr(pruning, name), CRITERIA[name]
    assert defaults(kind, usual) == usual
    criterion = kind(**settings)
    assert isinstance(criterion, pruning.Criterion)
    assert criterion.name.replace("-", "") == name.lower()
    selection = criterion.select(scores=criterion.score(evidence=evidence))
    assert isinstance(selection, pruning.Selection)
    assert (len(selection.mask), selection.mask.sum()) == (ROWS, kept)


def test_a_criterion_of_ones_own_reads_blocks(model):
    rows = {}

    def is_short(block):
        assert isinstance(block, pruning.Block)
        for row, size in enumerate(block.sizes):
            rows[block.line(row=row)] = (*block.scores[row], *block.counts[row], size)
        return 1.0 * (block.source.lengths + block.target.lengths == 2)

    class Short(pruning.Criterion):
        name = "short"

        def score(self, evidence):
            return evidence.measure(function=is_short)

        def select(self, scores):
            return pruning.at_least(scores, 1)

    assert Short().select(Short().score(pruning.Evidence.of(model))).mask.sum() == 12
    line = b"chien ||| hound ||| 1 1 0.25 0.25 ||| 0-0 ||| 1 4 1 ||| |||"
    assert rows[line] == (1, 1, 0.25, 0.25, 1, 4, 1, len(line) + 1)


def test_examples_are_added_and_found():
    index = ExampleIndex("index", create=True, source_language="en")
    added = index.add([("The city is growing.", "La ville grandit.")])
    assert isinstance(added, Added)
    assert (list(added.ids), added.skipped) == ([0], 0)
    added = index.add_files(FIXTURES / "retrieval/pairs.tsv", FIXTURES / "retrieval/pairs.tsv")
    assert (list(added.ids), added.skipped) == ([1, 2, 3, 4, 5, 6], 2)
    assert list(index.add_parallel_text(source="dev.en", target="dev.fr").ids) == [7, 8, 9]
    query = "The cities are growing fast."
    (match,) = ExampleIndex("index").search(query, SearchSettings(top=3, min_fuzzy=0.5))
    assert isinstance(match, Match)
    assert (match.id, match.source, match.target) == (
        0,
        "The city is growing.",
        "La ville grandit.",
    )
    assert match.fuzzy == pytest.approx(4.8 / 6)  # Two inflections cost a tenth each.
    assert index.differences(text=query, other=match.source) == [(4, 14), (23, 27)]
