"""Translating with examples, whose words the model has never seen."""

import pytest

from moses_ext import MosesExtError, Translator
from moses_ext.retrieval import ExampleIndex
from moses_ext.retrieval.alignment import align
from tests.support import FIXTURES, run

MODEL = FIXTURES / "decoding/phrases.ini"
RAW = {"source_language": "fr", "target_language": "en", "lowercased": True}


def index_of(folder, *pairs, **options):
    index = ExampleIndex(folder, create=True, **(options or {"pretokenised": True}))
    index.add(pairs)
    return index


@pytest.fixture(scope="module")
def plain():
    return Translator(MODEL, pretokenised=True).translate


@pytest.mark.parametrize("flags", ["", "-xml-input inclusive", "-search-algorithm 1 -drop-unknown"])
def test_exact_close_and_distant_matches(tmp_path, plain, flags):
    index = index_of(
        tmp_path,
        ("le vieux chat ronronne ici", "old  Tom\nof old"),
        ("le vieux chat ronronne ici", "ye olde cat\npurrs  hither"),
    )
    lines = ["le chat", "le vieux chat ronronne ici", "", "le vieux chien ronronne ici"]
    translator = Translator(MODEL, pretokenised=True, examples=index, flags=flags)
    usual, exact, blank, close = translator.translate(lines)
    assert (usual, exact, blank) == (plain("le chat"), "ye olde cat purrs  hither", "")
    assert close in ("ye olde dog purrs hither", "ye olde hound purrs hither")


@pytest.mark.parametrize(
    ("line", "translation"),
    [
        ("aa bb cc dd 7", "7 CC BB DD AA"),
        ("aa bb dd ee", "EE BB DD AA"),
        ("aa bb 7 cc dd ee", "EE CC BB 7 DD AA"),
        ("7 aa bb cc dd ee", "7 EE CC BB DD AA"),
        ("aa 7 cc dd ee", "EE CC 7 DD AA"),
    ],
)
def test_other_examples_show_which_words_to_change_in_any_order(tmp_path, line, translation):
    words = {"aa": "AA1", "bb": "BB1", "cc": "CC1", "dd": "DD1", "ee": "EE1"}
    others = [(f"{source} {n}", f"{target} {n}") for source, target in words.items() for n in "xyz"]
    index = index_of(tmp_path, ("aa bb cc dd ee", "EE1 CC1 BB1 DD1 AA1"), *others)
    output = Translator(MODEL, pretokenised=True, examples=index).translate(line)
    assert output.replace("1", "") == translation


def test_the_model_shows_it_where_there_is_no_other_example():
    example = ("un", "chat", "noir", "miaule"), ("a", "black", "cat", "mews")
    assert align(example, []) == [0, 1, 2, 3]
    assert align(example, [(("chat",), ("cat",)), (("noir",), ("black",))]) == [0, 2, 1, 3]


def test_signs_that_mean_something_to_the_decoder_stay_text(tmp_path, plain):
    index = index_of(tmp_path, ("p q r s 7 t", '"a" <b> c||d e\\ 7 &amp;'))
    translator = Translator(MODEL, pretokenised=True, examples=index)
    assert translator.translate("p q r s <i> t") == '"a" <b> c||d e\\ <i> &amp;'
    lines = ['<n translation="x"> chat </n>', b"caf\xe9 chat", "p|1 q r s 7 t"]
    assert translator.translate(lines) == plain(lines)


def test_the_threshold_and_later_changes_are_heeded(tmp_path, plain):
    index = index_of(tmp_path, ("le chat dort", "ye cat naps"))
    assert Translator(MODEL, examples=tmp_path).translate("le 7 dort") == plain("le 7 dort")
    translator = Translator(MODEL, examples=tmp_path, min_fuzzy=0.6)
    assert translator.translate("le 7 dort") == "ye 7 naps"
    index.replace(0, target="ye cat dozes")
    assert translator.translate("le 7 dort") == "ye 7 dozes"


def test_raw_text(tmp_path):
    pair = "L'oiseau a picoré 12 graines, hélas.", "The BirdIe’s beak/bill took 12 SEEDS,  alas!"
    index = index_of(tmp_path, pair, source_language="fr")
    lines = [pair[0], "L'oiseau a picoré 30 graines, hélas."]
    assert Translator(MODEL, examples=index, **RAW).translate(lines) == [
        pair[1],
        "The BirdIe’s beak/bill took 30 SEEDS,  alas!",
    ]
    with pytest.raises(MosesExtError, match="translates from de, and the examples from fr"):
        Translator(MODEL, examples=index, **RAW | {"source_language": "de"})


def test_the_direction_is_checked_in_any_code_and_in_a_mixed_index(tmp_path, caplog):
    index = index_of(tmp_path, ("a", "b"), source_language="fra", target_language="deu")
    with pytest.raises(MosesExtError, match="translates into en, and the examples into de"):
        Translator(MODEL, examples=index, **RAW)
    index_of(tmp_path, ("a", "c"), target_language="eng")
    Translator(MODEL, examples=index, **RAW)
    assert "into en, but the index was given examples into de." in caplog.text


@pytest.mark.parametrize("raw_index", [False, True])
@pytest.mark.parametrize("raw_model", [False, True])
def test_an_index_of_another_kind_of_text_gets_a_warning(tmp_path, caplog, raw_index, raw_model):
    index = index_of(tmp_path, ("a", "b"), pretokenised=not raw_index)
    Translator(MODEL, examples=index, **(RAW if raw_model else {}))
    assert ("the index is" in caplog.text) == (raw_index != raw_model)


def test_only_the_input_is_checked_for_raw_text(tmp_path, caplog):
    index = index_of(tmp_path, ("p q r s chat, chien,", "x"))
    translator = Translator(MODEL, examples=index, min_fuzzy=0.5)
    translator.translate("p q r s")
    assert "does not look tokenised" not in caplog.text
    translator.translate(["le chat, le chien,"] * 9)
    assert "does not look tokenised" in caplog.text


def test_an_example_in_capitals_lends_them_only_to_such_input(tmp_path):
    index = index_of(tmp_path, ("JE VOIS 12 PDF ICI", "HERE I SEE 12 PDF"), source_language="fr")
    found = Translator(MODEL, examples=index, **RAW).translate(
        ["Je vois 12 PDF ici", "JE VOIS 12 PDF ICI !"]
    )
    assert found == ["Here I see 12 PDF", "HERE I SEE 12 PDF!"]


def test_other_punctuation_leaves_a_match_close_but_many_other_inflections_do_not(tmp_path):
    index = index_of(tmp_path, ("Le chat dort", "Ye cat naps"), source_language="fr")
    inflected = "Les chats dort"
    assert index.search(inflected)[0].fuzzy > 0.9
    found = Translator(MODEL, examples=index, **RAW).translate(["Le chat dort !?", inflected])
    assert found == ["Ye cat naps!?", Translator(MODEL, **RAW).translate(inflected)]


def test_a_hierarchical_model_takes_exact_matches_only(tmp_path, caplog):
    model, close = FIXTURES / "decoding/rules.ini", "le chat noir mange"
    index = index_of(tmp_path, ("le chat noir dort", "ye sable cat naps"))
    found = Translator(model, examples=index).translate(["le chat noir dort", close])
    assert found == ["ye sable cat naps", Translator(model).translate(close)]
    assert "only exact matches" in caplog.text


def test_the_command(tmp_path):
    index_of(tmp_path, ("le chat dort", "ye cat naps"))
    arguments = "translate", MODEL, "--examples", tmp_path, "--min-fuzzy", 0.6
    output = run("moses-ext", *arguments, stdin=b"le 7 dort\nle chat dort\n").stdout
    assert output == b"ye 7 naps\nye cat naps\n"
