import pytest

from moses_ext.errors import UsageError
from moses_ext.retrieval import ExampleIndex
from moses_ext.retrieval.analysis import Analysis, analyser


@pytest.mark.parametrize(
    ("language", "text", "words"),
    [
        ("en-us", "The CITIES weren’t John's.", "the city be not john 's ."),
        ("en", "Pay 3.50 (T-shirts)!", "pay 3.50 ( t-shirt ) !"),
        ("en", "ＡＢＣ\u00a0cafe\u0301\u2028x\u200b \ufeff", "abc café x"),
        ("fr", "L’herbe des maisons", "le herbe un maison"),
        ("de", "Häuser, STRAßEN", "haus , strasse"),
        ("tr", "KIZ İKİ", "kız iki"),
        ("zh", "北京变得越来越美丽，iPhone也是。", "北京 变得 越来越 美丽 , iphone 也 是 。"),
        (None, "Cities 北京变得美丽", "city 北京 变得 美丽"),
        ("ja", "東京へ", "東 京 へ"),
        ("xx", "Cities किताबें", "cities किताबें"),
    ],
)
def test_raw_text(language, text, words):
    assert analyser(Analysis(language, False)).words(text) == words


def test_pretokenised_words_stay_as_they_are():
    words = analyser(Analysis("en", True)).words
    assert words(" The\tCities,  a\u00a0b\u2028c\nd ") == "The Cities, a\u00a0b\u2028c d"


def test_queries_and_later_adds_get_the_recorded_analysis(tmp_path):
    ExampleIndex(tmp_path, create=True, pretokenised=True).add([("Cities.", "x")])
    index = ExampleIndex(tmp_path)
    index.add([("city .", "y")])
    assert [match.id for match in index.search("Cities.")] == [0]


@pytest.mark.parametrize("option", [{"pretokenised": True}, {"source_language": "de"}])
def test_another_analysis_is_refused(tmp_path, option):
    ExampleIndex(tmp_path, create=True, source_language="en").add([("a", "b")])
    with pytest.raises(UsageError, match="new index"):
        ExampleIndex(tmp_path, **option)


def test_another_library_version_gets_a_warning(tmp_path, monkeypatch, caplog):
    ExampleIndex(tmp_path, create=True).add([("a", "b")])
    ExampleIndex(tmp_path)
    assert "was built with" not in caplog.text
    monkeypatch.setattr(Analysis, "library_versions", lambda self: {"simplemma": "99"})
    ExampleIndex(tmp_path)
    assert "was built with simplemma" in caplog.text


@pytest.mark.parametrize(
    ("text", "other", "marked"),
    [
        ("The files were deleted.", "The file is deleted.", ["files were"]),
        ("Don’t SAVE it!", "Don't save it", ["n’t SAVE", "!"]),
        ("Name : none", "Name: none", ["Name :"]),
        ("\u00a0Save it now", " Save it now\u200b", ["Save", "now"]),
        ("Save it ", " Save it", []),
    ],
)
def test_inflection_case_punctuation_and_spacing_are_marked(tmp_path, text, other, marked):
    spans = ExampleIndex(tmp_path, create=True).differences(text, other)
    assert [text[start:end] for start, end in spans] == marked


def test_differences_are_spans_of_the_original_text(tmp_path):
    text = "The big cities  grow, and grow."
    spans = ExampleIndex(tmp_path, create=True).differences(text, "A city grows and grows.")
    assert [text[start:end] for start, end in spans] == ["The big cities  grow,", "grow"]
