import json
import random

import numpy as np
import pytest
from sacrebleu.metrics import BLEU, CHRF, TER

from moses_ext.errors import BadValueError
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import Mix
from moses_ext.model.nbest import read_nbest
from moses_ext.wrappers.cli.main import run_command
from tests.support import reference_data

ORACLES = {"bleu": BLEU(tokenize="none"), "chrf": CHRF(), "ter": TER()}


def ours(name, hypotheses, references):
    metric = Metric(Mix.parse(name), [[line.encode() for line in text] for text in references])
    return metric.as_reported(metric.statistics([line.encode() for line in hypotheses]).sum(axis=0))


def garbled(words, draw):
    """With blocks moved, and words lost and changed."""
    words = [draw.choice("abÉé") if draw.random() < 0.15 else w for w in words]
    for _ in range(draw.randrange(4)):
        start, length, to = (draw.randrange(len(words) + 1) for _ in range(3))
        block, words[start : start + length % 12] = words[start : start + length % 12], []
        words[to:to] = block * (draw.random() < 0.8)
    return " ".join(words)


@pytest.mark.parametrize("name", ["chrf", "ter"])
def test_each_sentence_scores_as_in_sacrebleu(name):
    draw = random.Random(0)
    for _ in range(200):
        words = draw.choices(["a", "b", "É", "é", "中文", "😀", "x\u00a0y"], k=draw.randrange(12))
        hypothesis, *references = (garbled(words, draw) for _ in range(draw.randint(2, 4)))
        expected = ORACLES[name].sentence_score(hypothesis, references).score
        assert ours(name, [hypothesis], [[line] for line in references]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kinds", "length", "kept"),
    [(40, 64, 64), (60, 70, 70), (2, 30, 30), (30, 60, 20), (9, 110, 2)],
)
def test_ter_has_sacrebleus_beam_and_limits_on_long_sentences(kinds, length, kept):
    draw = random.Random(length)
    words = [str(draw.randrange(kinds)) for _ in range(length)]
    texts = " ".join(words), garbled(words[-kept:], draw)
    for hypothesis, reference in (texts, texts[::-1]):
        expected = ORACLES["ter"].sentence_score(hypothesis, [reference]).score
        assert ours("ter", [hypothesis], [[reference]]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["chrf", "ter"])
def test_real_translations_score_as_in_sacrebleu(name):
    data = reference_data() / "fr-en"
    references = [line.decode() for line in read_sentences(data / "dev.en")]
    best = read_nbest(data / "expected/dev.stack.1best.gz").best(len(references))
    hypotheses = [line.decode() for line in best]
    expected = ORACLES[name].corpus_score(hypotheses, [references]).score
    assert ours(name, hypotheses, [references]) == pytest.approx(expected, abs=1e-9)


def levenshtein(words, reference):
    row = list(range(len(reference) + 1))
    for word in words:
        above, row = row, [row[0] + 1]
        for j, wanted in enumerate(reference):
            row.append(min(row[j] + 1, above[j + 1] + 1, above[j] + (word != wanted)))
    return row[-1]


@pytest.mark.parametrize("length", [0, 1, 7, 63, 64, 65, 128, 129, 300])
def test_wer_counts_the_edits_of_the_textbook_algorithm(length):
    draw = random.Random(length)
    for kinds in ("ab", "abÉé", "abcdefghijklmnopqrstuvwxyz"):
        words = draw.choices(kinds, k=length)
        others = [draw.choices(kinds, k=draw.randrange(2 * length + 3)) for _ in range(5)]
        hypotheses = ["", *map(" ".join, others), *(garbled(words, draw) for _ in range(5))]
        metric = Metric(Mix(wer=1), [[" ".join(words).encode()]])
        found = metric.statistics([*map(str.encode, hypotheses)], np.zeros(11, np.int64))
        assert found.tolist() == [[levenshtein(h.split(), words), length] for h in hypotheses]


def test_wer_takes_the_reference_with_the_lowest_rate_and_heeds_case():
    references = [["a x", "p q r"], ["a b c d e f", "P"]]
    assert ours("wer", ["a b c d", "p"], references) == pytest.approx(100 * (2 + 2) / (6 + 3))
    uncased = Metric(Mix(wer=1), [["É b".encode()]], lowercase=True)
    assert uncased.statistics(["é B c".encode()]).tolist() == [[1, 2]]


def test_the_command_reports_each_metric_and_their_mix(tmp_path, monkeypatch, capsys):
    texts = {
        "ref": ["a b c d e", "f g h i"],
        "hyp": ["a b c d x", "h i f g"],
        "old": ["a b", "f i"],
    }
    monkeypatch.chdir(tmp_path)
    for name, lines in texts.items():
        (tmp_path / name).write_text("\n".join([*lines, ""]))
    new, old = (
        {name: m.corpus_score(texts[system], [texts["ref"]]).score for name, m in ORACLES.items()}
        for system in ("hyp", "old")
    )
    run_command("bleu", ["ref", "--hyp", "hyp", "--metric", "ter"])
    assert capsys.readouterr().out == f"TER = {new['ter']:.2f}\n"
    flags = ["--baseline", "old", "--metric", "BLEU:2,chrf,ter", "--json"]
    run_command("bleu", ["ref", "--hyp", "hyp", *flags])
    report = json.loads(capsys.readouterr().out)
    assert {name: report[name] for name in new} == pytest.approx(new)
    assert report["mix"] == pytest.approx((2 * new["bleu"] + new["chrf"] + 100 - new["ter"]) / 4)
    assert report["ter_difference"]["value"] == pytest.approx(new["ter"] - old["ter"])


def test_a_sentence_alone_has_add_one_bleu():
    metric = Metric(Mix.parse("bleu,ter"), [[b"a b c d e"]])
    statistics = metric.statistics([b"a b x d", b""], np.zeros(2, np.int64))
    precision = (4 / 5 * 2 / 4 * 1 / 3 * 1 / 2) ** 0.25
    for smooth in (0, 1):
        own = 100 * precision * np.exp(1 - (5 + smooth) / 4)
        assert metric.sentence_scores(statistics, smooth) == pytest.approx([(own + 60) / 2, 0])


@pytest.mark.parametrize(
    "text", ["", "meteor", "bleu,bleu", "bleu:0", "ter:-1", "chrf:nan", "bleu,"]
)
def test_impossible_mixes_are_refused(text):
    with pytest.raises(BadValueError):
        Mix.parse(text)
