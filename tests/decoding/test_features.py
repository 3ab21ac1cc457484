"""Features beyond the standard ones. ``toy.RECORDED`` compares them with Moses'."""

import random

import pytest

import moses_ext
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.errors import MosesExtError
from moses_ext.model.moses.ini import read_moses_ini
from tests.decoding.test_search import UNLIMITED, translate
from tests.decoding.toy import SENTENCES, TOY, edited_copy, parse_nbest, search
from tests.support import run

FAR = "-weight-overwrite Distortion0= -0.9"


def shuffled(count, length):
    rng, words = random.Random(0), " ".join(SENTENCES).split()
    return [" ".join(rng.choices(words, k=length)) for _ in range(count)]


@pytest.mark.parametrize("switches", ["-s 20", "-search-algorithm 1 -cbp 50 -edc -dl -1"])
def test_listed_values_add_up_to_the_score_that_the_search_gave(switches):
    weights = {**read_moses_ini(TOY / "features.ini").weights, "Distortion0": (-0.9,)}
    sentences = [*shuffled(8, 9), *shuffled(1, 80), "ne dort pas dans le jardin"]
    shown = ["-feature-overwrite", "UnknownWordPenalty0\ttuneable=true"]
    ini = read_moses_ini(TOY / "features.ini").with_flags(
        [*f"{switches} {FAR} -n-best-list - 30".split(), *shown]
    )
    lists = b"".join(output.nbest for output in search(ini, [s.encode() for s in sentences]))
    entries = parse_nbest(lists.decode())
    assert len(entries) == 300
    for entry in entries:
        total = sum(weights.get(name, (0,))[i] * v for (name, i), v in entry.features.items())
        assert total == pytest.approx(entry.total, abs=5e-3, rel=1e-5)


def test_stacks_skip_nothing_that_cubes_find():
    stacks, cubes = (
        translate("features.ini", f"{limits} {FAR} -n-best-list - 1", shuffled(10, 5))
        for limits in ("-s 0 -b 0.0001", f"{UNLIMITED} -search-algorithm 1")
    )
    assert [entry.total for entry in stacks] == pytest.approx([entry.total for entry in cubes])


@pytest.mark.parametrize("name", ["lm.probing", "lm.trie"])
def test_a_binary_knows_the_same_words(name, tmp_path):
    ini = edited_copy(tmp_path, "features.ini", "lm.arpa", name) / "features.ini"
    (entry,) = translate(ini, "-n-best-list - 1", ["zut le chien alors"])
    assert entry.features["LM0", 1] == 2


def test_sparse_weights_steer_a_loaded_model():
    decoder, ini = EmbeddedDecoder(), read_moses_ini(TOY / "features.ini")
    assert "PL" not in decoder.tuneable_weights(ini)
    found = [
        decoder.translate(ini, [b"pomme de terre"], weights={"PL_3,1": (weight,)}).texts[0]
        for weight in (0, -1000)
    ]
    assert found[0] == b"potato"
    assert b"terre" in found[1]


def test_tuning_moves_dense_and_sparse_weights(tmp_path):
    wanted = "-weight-overwrite 'WT_chat~OTHER= -9 WordPenalty0= 2'"
    target = moses_ext.Translator(TOY / "features.ini", pretokenised=True, flags=wanted)
    (tmp_path / "target").write_text("\n".join([*target.translate(SENTENCES), ""]))
    given = [TOY / "input", tmp_path / "target", "moses-ext-decode", TOY / "features.ini"]
    run("moses-ext", "tune", *given, "--working-dir", tmp_path / "tuned", "--batch-mira")
    before, after = map(read_moses_ini, (TOY / "features.ini", tmp_path / "tuned/moses.ini"))
    assert after.weights["OpSequenceModel0"] != before.weights["OpSequenceModel0"]
    assert after.sparse_weights()["WT_chat~OTHER"] < before.sparse_weights()["WT_chat~OTHER"]


def test_a_pruned_model_names_all_its_files(tmp_path, monkeypatch):
    target = moses_ext.Translator(TOY / "features.ini", pretokenised=True).translate(SENTENCES)
    (tmp_path / "target").write_text("\n".join([*target, ""]))
    corpus = {"source": TOY / "input", "target": tmp_path / "target"}
    monkeypatch.chdir(tmp_path)
    moses_ext.prune(TOY / "features.ini", out="small", **corpus)
    small = read_moses_ini("small/moses.ini")
    assert {TOY / "operations.arpa", TOY / "words.fr", TOY / "words.en"} < set(small.files())
    whole = read_moses_ini(TOY / "features.ini")
    assert small.sparse_weights() == whole.sparse_weights()
    assert moses_ext.Translator(small, pretokenised=True).translate(SENTENCES[0]) == target[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" target-path=words.en", "", "WT has only one of source-path and target-path"),
        ("0 path=words.fr", "0 path=absent", "absent: the file does not exist"),
        (" path=operations.arpa", "", "OpSequenceModel0 has no path"),
        ("=5 path=op", "=5 support-features=no path=op", "has 1 scores, but its num-features"),
        ("oov-feature=1", "oov-feature=maybe", "oov-feature of LM0 is 'maybe'"),
        ("path=reordering-2", "path=reordering-2 default-scores=0.5", "not 2 probabilities"),
        ("path=reordering-2", "path=reordering-2 default-scores=0.5,x", "not 2 probabilities"),
        ("PL_s2= 0.4", "PL= 0.4", "PL has 0 scores, but 1 weights"),
    ],
)
def test_a_faulty_feature_is_refused(old, new, message, tmp_path):
    ini = read_moses_ini(edited_copy(tmp_path, "features.ini", old, new) / "features.ini")
    with pytest.raises(MosesExtError, match=message):
        search(ini, [b"chat"])
