import math
import random

import numpy as np
import pytest

from moses_ext import load_model
from moses_ext.decoding.language_model import load_language_model, load_language_models, preloading
from moses_ext.errors import InputError
from moses_ext.model.tables.phrases import Phrases
from tests.backoff import Backoff
from tests.decoding.toy import TOY
from tests.model.forms import FORMS

ARPA = (TOY / "lm.arpa").read_text()
#: As SRILM prunes: "b c" is gone though "a b c" stays, a backoff is positive, and <unk> is absent.
PRUNED = """a comment

\\data\\
ngram 1=5
ngram 2=6
ngram 3=2

\\1-grams:
-99\t<s>\t-0.3
-0.9\t</s>
-0.5\ta\t-0.2
-0.6\tb\t0.1
-0.7\tc

\\2-grams:
-0.2\t<s> a\t-0.4
-0.3\ta b\t-0.15
-0.25\tc a
-0.35\tc c
-0.45\ta a
-0.55\ta </s>

\\3-grams:
-0.1\t<s> a b
-0.05\ta b c

\\end\\
"""


def random_phrases(arpa):
    """Runs of the model's own n-grams, so that long ones match, with unknown words between."""
    listed = [line.split("\t")[1] for line in arpa.splitlines() if "\t" in line]
    pieces = [piece for piece in listed if "<s>" not in piece] + ["zut"]
    generator = random.Random(3)
    return [" ".join(generator.choices(pieces, k=generator.randrange(5))) for _ in range(500)]


def scores(path, phrases):
    return load_language_model(path).score(Phrases.of([phrase.encode() for phrase in phrases]))


@pytest.mark.parametrize("arpa", [ARPA, PRUNED], ids=["lmplz", "pruned"])
@pytest.mark.parametrize("live", [False, True], ids=["definition", "package"])
def test_arpa_scores_equal_kenlm(arpa, live, tmp_path):
    (tmp_path / "lm").write_text(arpa)
    (tmp_path / "plain").write_text(arpa.removeprefix("a comment\n"))
    oracle = (pytest.importorskip("kenlm").Model if live else Backoff)(str(tmp_path / "plain"))
    phrases = random_phrases(arpa)
    for begin, prefix in ((False, ""), (True, "<s> ")):
        expected = [oracle.score(p, bos=begin, eos=False) * math.log(10) for p in phrases]
        found = scores(tmp_path / "lm", [prefix + phrase for phrase in phrases])
        assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("binary", ["lm.probing", "lm.trie"])
def test_a_binary_agrees_with_its_arpa_file(binary):
    phrases = random_phrases(ARPA)
    assert scores(TOY / binary, phrases) == pytest.approx(scores(TOY / "lm.arpa", phrases), 1e-7)


def test_a_gap_restarts_the_context():
    model = load_language_model(TOY / "lm.arpa")
    parts = Phrases.of([b"the black", b"cat sees"])
    gapped = Phrases(np.insert(parts.ids, 2, 1), np.array([0, 5]))
    assert model.score(gapped)[0] == pytest.approx(model.score(parts).sum())
    assert model.score(gapped)[0] < model.score(Phrases.of([b"the black cat sees"]))[0]


def test_bigrams_are_those_listed(tmp_path):
    (tmp_path / "lm").write_text(PRUNED)
    first, second = load_language_model(tmp_path / "lm").bigrams()
    assert first.tolist() == Phrases.of([b"<s> a c c a a"]).ids.tolist()
    assert second.tolist() == Phrases.of([b"a b a c a </s>"]).ids.tolist()


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_the_file_reads_alike(form, tmp_path):
    (tmp_path / "lm").write_bytes(FORMS[form](ARPA.encode()))
    phrases = random_phrases(ARPA)
    assert scores(tmp_path / "lm", phrases).tolist() == scores(TOY / "lm.arpa", phrases).tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "data", "not a language model"),
        ("\\end\\", "", "stops before"),
        ("ngram 2=6", "ngram 2=999999999999999", "6 2-grams, but its header says"),
        ("ngram 2=6", "ngram two", "line 5: expected 'ngram 2=COUNT'"),
        ("\\2-grams:", "\\3-grams:", r"line 15: expected \\2-grams:"),
        ("-0.3\ta b", "nan\ta b", "line 17: 'nan' is not a logarithm"),
        ("-0.3\ta b", "0.3\ta b", "line 17: .* above 1"),
        ("\tc a", "\tc", "line 18: expected a logarithm, 2 words"),
        ("\tc a", "\tc d", "line 18: .* not among the 1-grams"),
        ("\ta b c", "\tb b c", "line 25: .* without its last word"),
        ("3=2\n", "3=2\n" + "".join(f"ngram {n}=0\n" for n in range(4, 12)), "order is 11"),
    ],
)
def test_a_damaged_arpa_file_is_refused(old, new, message, tmp_path):
    (tmp_path / "lm").write_text(PRUNED.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_language_model(tmp_path / "lm")


def test_an_order_reads_nothing_of_the_longer_n_grams(tmp_path):
    (tmp_path / "lm").write_text(PRUNED.partition("-0.05\ta b c")[0] + "damage\n")
    score = load_language_model(tmp_path / "lm", 2).score(Phrases.of([b"a b c"]))
    assert score / math.log(10) == pytest.approx([-0.5 - 0.3 + 0.1 - 0.7])


def test_a_fault_far_into_the_file_names_its_line(tmp_path):
    words = "".join(f"-5\tword{n}\n" for n in range(200_000))
    text = PRUNED.replace("1=5", "1=200005").replace("-0.7\tc\n", f"-0.7\tc\n{words}")
    (tmp_path / "lm").write_text(text.replace("\tc a", "\tc d"))
    with pytest.raises(InputError, match=r"line 200018: .*c d.* not among the 1-grams"):
        load_language_model(tmp_path / "lm")


def test_preloading_leaves_a_fault_to_whoever_asks_for_the_model(tmp_path):
    (tmp_path / "lm.arpa").write_text(PRUNED.replace("\\end\\", ""))
    (tmp_path / "moses.ini").write_text(
        f"[feature]\nKENLM name=LM0 factor=0 path={tmp_path}/lm.arpa\n[weight]\nLM0= 1\n"
    )
    model = load_model(tmp_path / "moses.ini")
    with preloading(model), pytest.raises(InputError, match="stops before"):
        load_language_models(model)
