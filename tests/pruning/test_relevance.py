import re

import numpy as np
import pytest

from moses_ext.model.load import load_model
from moses_ext.model.nbest import read_nbest
from moses_ext.model.tables.table import Syntax
from moses_ext.pruning import Evidence, Relevance
from moses_ext.pruning.cache import ScoreCache
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.usage import counting as uses
from moses_ext.wrappers.decoders import open_decoder
from tests.pruning.helpers import spy_on_traces, table_evidence
from tests.support import BIN

TABLE = """\
chat ||| cat ||| 1 ||| ||| 2 2 2
chat ||| tom ||| 1 ||| ||| 1 1 1
le ||| the ||| 1 ||| ||| 3 3 3
le chat ||| the cat ||| 1 ||| ||| 1 1 1
noir ||| black ||| 1 ||| ||| 1 1 1
noir ||| dark ||| 1 ||| ||| 1 1 1
"""
LISTS = """\
0 ||| the black cat ||| T= 0 T_r2= 1 T_r4= 1 T_r0= 1 ||| 0
0 ||| the cat black ||| T= 0 T_r3= 1 T_r4= 1 ||| 0
0 ||| the black tom ||| T= 0 T_r2= 1 T_r4= 1 T_r1= 1 ||| 0
1 ||| the the inconnu ||| T= 0 T_r2= 2 ||| 0
"""


def pairs_of(table):
    return re.findall(r"(?m)^(.*?) \|\|\| (.*?) \|", table)


class Replay:
    """A decoder that answers with ``LISTS``, and notes the table that it was given."""

    def __init__(self, folder):
        self.path = folder / "nbest"
        self.path.write_text(LISTS)

    def fingerprint(self):
        return "replay"

    def translate(self, model, sentences, **options):
        self.pairs = pairs_of(model.translation_tables()[0].path.read_text())
        return read_nbest(self.path)


@pytest.fixture
def replayed(tmp_path):
    (tmp_path / "table").write_text(TABLE)
    (tmp_path / "moses.ini").write_text("[feature]\nPhraseDictionaryMemory name=T path=table\n")
    model = load_model(tmp_path / "moses.ini")
    corpus = TrainingText("f", [b"le chat noir", b"le le inconnu"])
    return Evidence(model.translation_tables(), model, corpus, Replay(tmp_path))


@pytest.mark.parametrize(
    ("squared", "expected"),
    [
        (False, [1, 1 / 3, 1 + 1 / 3 + 2, 1 / 2, 1 + 1 / 2 + 1 / 3, 0]),
        (True, [1, 1 / 9, 1 + 1 / 9 + 2, 1 / 4, 1 + 1 / 4 + 1 / 9, 0]),
    ],
)
def test_uses_are_weighted_by_rank(replayed, squared, expected):
    criterion = Relevance(nbest=3, squared=squared, held_out=False)
    scores = criterion.score(replayed)
    assert scores == pytest.approx(expected)
    assert criterion.select(scores).mask.tolist() == [True] * 5 + [False]
    assert Relevance(percent=30).select(scores).mask.nonzero()[0].tolist() == [2, 4]
    assert replayed.decoder.pairs == pairs_of(TABLE)


def test_held_out_decoding_lacks_only_longer_pairs_seen_once(replayed):
    Relevance().score(replayed)
    assert replayed.decoder.pairs == [pair for pair in pairs_of(TABLE) if pair[0] != "le chat"]


def evidence_for(folder, program=None, **more):
    model = load_model(folder / "moses.ini")
    corpus = TrainingText.read(folder / "dev.fr")
    return Evidence(model.translation_tables(), model, corpus, open_decoder(model, program), **more)


def test_a_program_is_traced_by_tags_to_the_same_uses(model):
    resident = Relevance(nbest=5).score(evidence_for(model))
    assert resident.sum() > 100
    by_tags = Relevance(nbest=5).score(evidence_for(model, BIN / "moses-ext-decode"))
    assert by_tags == pytest.approx(resident)


def test_loading_for_each_batch_counts_the_same_uses(model, monkeypatch):
    once = Relevance().score(evidence_for(model))
    monkeypatch.setattr(uses, "BATCH_SENTENCES", 25)
    monkeypatch.setattr(uses, "_BYTES_PER_ROW", 10**12)
    assert np.array_equal(Relevance().score(evidence_for(model)), once)


def test_a_table_gets_no_credit_for_a_pair_that_another_supplied(tmp_path):
    for name, score in (("A", 0.1), ("B", 0.9)):
        (tmp_path / name).write_text(f"chat ||| cat ||| {score}\nle ||| the ||| {1 - score}\n")
    (tmp_path / "moses.ini").write_text(
        "[mapping]\n0 T 0\n1 T 1\n[distortion-limit]\n0\n[feature]\nUnknownWordPenalty\n"
        "PhraseDictionaryMemory name=A num-features=1 path=A\n"
        "PhraseDictionaryMemory name=B num-features=1 path=B\n"
        "[weight]\nUnknownWordPenalty0= 1\nA= 1\nB= 1\n"
    )
    model = load_model(tmp_path / "moses.ini")
    corpus = TrainingText("f", [b"le chat"])
    evidence = Evidence(model.translation_tables()[:1], model, corpus, open_decoder(model))
    assert Relevance(nbest=1, held_out=False).score(evidence).tolist() == [0, 1]


def test_an_interrupted_run_resumes_at_its_batch(model, tmp_path, monkeypatch):
    unbroken = Relevance(nbest=3).score(evidence_for(model))
    monkeypatch.setattr(uses, "BATCH_SENTENCES", 25)
    evidence = evidence_for(model, cache=ScoreCache(tmp_path))
    batches = []

    def fail_once(model, sentences):
        batches.append(len(sentences))
        if len(batches) == 3:
            raise KeyboardInterrupt

    spy_on_traces(monkeypatch, fail_once)
    with pytest.raises(KeyboardInterrupt):
        Relevance(nbest=3).score(evidence)
    assert np.array_equal(Relevance(nbest=3).score(evidence), unbroken)
    assert batches == [25, 25, 10, 10]


def test_a_rule_is_held_out_by_its_sentences_not_its_fractional_count(tmp_path):
    lines = [
        "le [X][X] [X] ||| the [X][X] [X] ||| 1 ||| 1-1 ||| 1 1 0.5",
        "[X][X] noir [X] ||| black [X][X] [X] ||| 1 ||| 0-1 ||| 2 2 1.5",
    ]
    corpus = TrainingText("f", [b"le chat noir", b"le chien"], "e", [b"the black cat", b"the dog"])
    evidence = table_evidence(tmp_path, lines, Syntax.RULES, corpus=corpus)
    assert uses.held_out_rows(evidence).tolist() == [True, False]
