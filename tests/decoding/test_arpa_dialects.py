"""ARPA files as other toolkits write them."""

import math
import re

import pytest

from moses_ext.decoding.language_model import load_language_model
from moses_ext.errors import InputError
from moses_ext.model.tables.phrases import Phrases
from moses_ext.training.configuration import language_model_order
from tests.decoding.toy import TOY
from tests.support import FIXTURES, refusal

WORDS = ["-99\t<s>\t-0.5", "-1\t</s>", "-1\ta\t-0.25", "-2\tb\t-0.5", "-3\tc\t-0.125"]
UNKNOWN = "-4\t<unk>\t-1"
PAIRS = ["-0.5\ta b\t-2", "-0.25\tc a\t-1"]
#: KenLM sizes its table by the header, and needs room for the contexts that it adds.
SPARE = [f"-1\t{word} </s>" for word in "abc"]


def arpa(*sections):
    counts = "".join(f"ngram {n}={len(lines)}\n" for n, lines in enumerate(sections, 1))
    parts = ("\n".join([f"\\{n}-grams:", *lines, "\n"]) for n, lines in enumerate(sections, 1))
    return f"\\data\\\n{counts}\n{''.join(parts)}\\end\\\n"


PLAIN = arpa([*WORDS, UNKNOWN], PAIRS, ["-0.125\tc a b"])
#: Each with a phrase, and its log10 probability worked out by hand.
DIALECTS = {
    "tab in the header": (re.sub("=", "=\t", PLAIN), "c a b", -3.375),
    "padded header": (re.sub(r"ngram (.)=(.)", r"ngram  \1=    \2 ", PLAIN), "c a b", -3.375),
    "repeated word": (arpa([*WORDS, UNKNOWN, "-7\ta\t-7"], PAIRS[:1], []), "a c", -4.25),
    "repeated pair": (arpa([*WORDS, UNKNOWN], [*PAIRS, "-7\ta b"], []), "a b", -1.5),
    "two unknowns": (arpa([UNKNOWN, *WORDS, "-5\t<UNK>\t-2"], PAIRS, []), "z a", -8),
    "from an unlisted unknown": (arpa(WORDS, ["-0.5\t<unk> a"]), "z a", -100.5),
    "to an unlisted unknown": (arpa(WORDS, ["-0.5\ta <unk>"]), "a z", -101.25),
    "context that only ends another": (
        arpa([*WORDS, UNKNOWN], PAIRS + SPARE, ["-0.125\ta b c", "-0.75\tb c a"]),
        "b c a",
        -6.25,
    ),
}


def score(path, phrase, order=None):
    return load_language_model(path, order).score(Phrases.of([phrase.encode()]))[0] / math.log(10)


@pytest.fixture
def lm(tmp_path):
    return tmp_path / "lm.arpa"


@pytest.mark.parametrize("name", DIALECTS)
def test_what_kenlm_reads_scores_the_same(lm, name):
    text, phrase, expected = DIALECTS[name]
    lm.write_text(text)
    assert score(lm, phrase) == pytest.approx(expected)
    assert language_model_order(lm) == text.count("ngram")


@pytest.mark.parametrize("name", DIALECTS)
def test_kenlm_gives_those_scores(lm, name):
    text, phrase, expected = DIALECTS[name]
    lm.write_text(text)
    oracle = pytest.importorskip("kenlm").Model(str(lm))
    assert oracle.score(phrase, bos=False, eos=False) == pytest.approx(expected)


@pytest.mark.parametrize("start", ["iARPA\n\n", "\nqARPA 3 256 256 256\n", "blmt 3 6 2 1\n\0\xff"])
def test_irstlms_own_formats_are_refused(lm, start):
    lm.write_text(start + PLAIN, "latin-1")
    with pytest.raises(InputError, match=r"lm\.arpa.*IRSTLM.*compile-lm"):
        load_language_model(lm)
    text = FIXTURES / "cdec"
    flags = ["--source", text / "train.fr", "--target", text / "train.en", "--lm", lm]
    assert "compile-lm" in refusal("moses-ext", "train", *flags, "--out", lm.parent / "model")


@pytest.mark.parametrize("read", [load_language_model, language_model_order])
@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (PLAIN.replace("<s>", "d"), "no 1-gram for <s>,"),
        (PLAIN.replace("</s>", "d"), "no 1-gram for </s>,"),
        (PLAIN.replace("<unk>", "d"), "no <unk>"),
        (PLAIN.replace("\t", " "), "in place of tabs"),
        (f"made by hand\n{PLAIN}", "before \\data\\"),
        (arpa([*WORDS, UNKNOWN], PAIRS), "backoffs on its longest"),
        (arpa(["-1\t<s>", "-1\t</s>", "-1\t<unk>"]), "only 1-grams"),
        (f"# made by hand\n\n{PLAIN}\n", None),
    ],
)
def test_what_kenlm_complains_of_draws_one_warning(lm, caplog, read, text, complaint):
    lm.write_text(text)
    read(lm)
    assert [str(lm) in line and complaint in line for line in caplog.messages] == [True] * bool(
        complaint
    )


def test_a_lower_order_leaves_out_longer_ngrams_and_their_contexts_backoffs(lm):
    lm.write_text(PLAIN)
    models = [load_language_model(lm, order) for order in (1, 2, 3, 9, None)]
    found = [model.score(Phrases.of([b"c a b c"]))[0] / math.log(10) for model in models]
    assert found == pytest.approx([-9, -7.25, -8.875, -8.875, -8.875])
    assert [len(model.bigrams()[0]) for model in models[:2]] == [0, 2]


def test_a_binary_cannot_be_cut_to_a_lower_order():
    with pytest.raises(InputError, match=r"lm\.trie.*order=2.*ARPA"):
        load_language_model(TOY / "lm.trie", 2)
    assert score(TOY / "lm.trie", "the cat", 6) == pytest.approx(score(TOY / "lm.arpa", "the cat"))
