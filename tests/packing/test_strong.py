"""A model of ``train --strong``, through decoding, pruning and packing."""

import math
import re

import pytest

import moses_ext
from moses_ext import MosesExtError, Translator, load_model
from tests import toy
from tests.backoff import Backoff


@pytest.fixture(scope="module")
def strong(tmp_path_factory):
    return toy.train(tmp_path_factory.mktemp("strong"), "--strong")


def texts(folder, name="train"):
    keys = ("dev_source", "dev_ref") if name == "dev" else ("source", "target")
    return dict(zip(keys, (folder / f"{name}.fr", folder / f"{name}.en"), strict=True))


def translations(model, strong):
    return Translator(model).translate((strong / "dev.fr").read_text().splitlines())


def bleu(model, strong):
    return moses_ext.evaluate(model, source=strong / "dev.fr", ref=strong / "dev.en")["bleu"]


def test_the_class_model_scores_each_words_class_and_a_copy_as_unknown(strong):
    classes = dict(map(str.split, (strong / "classes").read_text().splitlines()))
    (strong / "classes.arpa").write_bytes(b"".join(toy.lines_of(strong / "classes.arpa.gz")))
    model, ini = Backoff(strong / "classes.arpa"), load_model(strong / "moses.ini")
    # "hound" is no source word, so it is copied, and has no class.
    sentences = [b"le chat noir voit un hound vert", *toy.lines_of(strong / "dev.fr")[:10]]
    decoder = moses_ext.open_decoder(ini)
    lists = decoder.translate(ini, [line.strip() for line in sentences], nbest=5)
    column = [name for name, width in lists.layout for _ in range(width)].index("ClassLM0")
    for number, text, values in zip(lists.sentences, lists.texts, lists.features, strict=True):
        words = text.decode().split()
        tags = ["<unk>" if (number, w) == (0, "hound") else classes[w] for w in words]
        tags = ["<s>", *tags, "</s>"]
        expected = sum(model.last(tags[: end + 1]) for end in range(1, len(tags))) * math.log(10)
        assert values[column] == pytest.approx(expected, abs=1e-3)


def test_unknown_words_stay_in_order_even_if_tuning_rewards_jumps(strong, tmp_path):
    model = load_model(strong / "moses.ini").with_weights(
        {"Distortion0": (-0.05,), "OpSequenceModel0": (0.0,) * 5}
    )
    moses_ext.pack(model, tmp_path / "packed")
    for own in model, tmp_path / "packed":
        assert Translator(own).translate("1 2 3 4 5") == "1 2 3 4 5"


def test_it_is_packed_and_unpacked_with_its_classes(strong, tmp_path):
    moses_ext.pack(strong / "moses.ini", tmp_path / "packed")
    ini = moses_ext.unpack(tmp_path / "packed", tmp_path / "folder")
    pairs = [
        sorted(line.split(b"|||")[:2] for line in toy.lines_of(folder / "phrase-table.gz"))
        for folder in (strong, ini.parent)
    ]
    assert pairs[0] == pairs[1]
    found = translations(tmp_path / "packed", strong)
    assert found == translations(ini, strong) == translations(strong / "moses.ini", strong)
    assert "|" not in "".join(found)


@pytest.mark.parametrize("options", [{}, {"keep": "30%", "trials": 2, "keep_lm": "50%"}], ids=len)
def test_it_is_pruned_with_its_text_which_has_no_classes(strong, tmp_path, options):
    moses_ext.prune(strong / "moses.ini", tmp_path / "small", **texts(strong), **options)
    tables = [
        toy.lines_of(tmp_path / f"small/{name}-table.gz") for name in ("phrase", "reordering")
    ]
    bare = [re.sub(rb"\b\|\w+", b"", line).split(b"|||")[:2] for line in tables[0]]
    assert bare == [line.split(b"|||")[:2] for line in tables[1]]
    assert len(bare) < len(toy.lines_of(strong / "phrase-table.gz"))
    operations = load_model(tmp_path / "small/moses.ini").features[-1].path
    shrunk = len(toy.lines_of(operations)) < len(toy.lines_of(strong / "operations.arpa.gz"))
    assert shrunk == bool(options)
    assert bleu(tmp_path / "small/moses.ini", strong) > bleu(strong / "moses.ini", strong) - 3


def test_a_size_is_shared_by_weight(strong, tmp_path):
    def entries(weights):
        ini = load_model(strong / "moses.ini").with_weights(weights)
        report = moses_ext.pack(ini, tmp_path / "packed", size="9kB", keep_weights=True)
        assert 8500 < report["bytes"] <= 9000
        unpacked = moses_ext.unpack(tmp_path / "packed", tmp_path / "folder")
        assert translations(unpacked, strong) == translations(tmp_path / "packed", strong)
        return [report["parts"][name]["entries"] for name in ("ClassLM0", "OpSequenceModel0")]

    classes, few_operations = entries({"OpSequenceModel0": (0, 0, 0, 0, 0)})
    few_classes, operations = entries({"ClassLM0": (0,)})
    assert classes > 2 * few_classes
    assert operations > 50 > 10 > few_operations


def test_a_part_that_buys_nothing_is_dropped(strong, tmp_path):
    ini = load_model(strong / "moses.ini").with_weights({"ClassLM0": (0,)})
    options = {"size": "9kB", "keep_weights": True, **texts(strong, "dev")}
    report = moses_ext.pack(ini, tmp_path / "packed", **options)
    assert "ClassLM0" not in report["parts"]
    assert "LM0" in report["parts"]
    assert 8500 < report["bytes"] <= 9000
    unpacked = moses_ext.unpack(tmp_path / "packed", tmp_path / "folder")
    assert bleu(unpacked, strong) > bleu(ini, strong) - 3


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("output-factor=0,1", "output-factor=1,0"),
        ("factor=1", "factor=2"),
        ("output-factor=0 type", "output-factor=0,1 type"),
        ("[mapping]", "[report-all-factors]\n1\n[mapping]"),
    ],
)
def test_other_uses_of_factors_need_moses(strong, tmp_path, old, new):
    (ini := tmp_path / "moses.ini").write_text((strong / "moses.ini").read_text().replace(old, new))
    with pytest.raises(MosesExtError, match=r"does not have .*factor"):
        Translator(ini)
