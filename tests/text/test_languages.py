"""Languages by any code or name. The codes are those of ISO 639 and BCP 47."""

import pytest

from moses_ext.errors import BadValueError
from moses_ext.memories.languages import covers, differ, languages_by_suffix
from moses_ext.memories.table import header_columns
from moses_ext.text.languages import language_code, named_language, standard_tag
from moses_ext.text.recipe import Recipe, Side, amended

SPELLINGS = {
    "fr": ["fr", "FR", "fra", "fre", "fra_Latn", "fr_CA.UTF-8", "French", "francais", "法语"],
    "zh": ["zho", "chi", "cmn", "zho_Hans", "zh-Hant-TW", "Simplified Chinese", "繁體"],
    "pt": ["pt_BR", "por", "Brazilian Portuguese", "Portuguese (Brazil)", "portuguese-br"],
    "sr": ["sr@latin", "sr_RS.UTF-8@latin", "srp_Cyrl", "српски"],
    "ar": ["ara", "arb_Arab"],
    "he": ["iw", "heb"],
    "nb": ["nb_NO", "nob"],
    "tl": ["tl", "tgl"],
    "yue": ["yue", "Cantonese"],
    "xx": ["xx"],
}


@pytest.mark.parametrize("code", SPELLINGS)
def test_each_spelling_gives_the_shortest_code(code):
    assert {language_code(tag) for tag in SPELLINGS[code]} == {code}


@pytest.mark.parametrize("tag", ["", "f", "12", "Frenglish", "x-private", "fr en", "../fr", None])
def test_what_is_no_language_is_refused(tag):
    with pytest.raises(BadValueError, match="not a language's code"):
        language_code(tag)


@pytest.mark.parametrize(
    ("tag", "standard"),
    [
        ("sr_RS@latin", "sr-Latn-RS"),
        ("zho_hans", "zh-Hans"),
        ("en-uk", "en-GB"),
        ("es-el-salvador", "es-SV"),
        ("es-latin-america", "es-419"),
        ("zh-hong-kong-traditional", "zh-Hant-HK"),
        ("ca@valencia", "ca-valencia"),
    ],
)
def test_tags_are_written_as_bcp_47_has_them(tag, standard):
    assert standard_tag(tag) == standard


def test_words_that_name_rare_languages_head_no_column():
    assert [named_language(word) for word in ("Label", "Even", "Bench", "key")] == [None] * 4
    assert header_columns(["cat", "chat"]) is None
    columns, _ = header_columns(["eng_Latn", "zho_Hans"])
    assert [column.language for column in columns] == ["en-latn", "zh-hans"]


def test_memories_take_long_codes_for_short_ones():
    assert covers("fr", "fra-ca")
    assert not differ("zho-hant", "zh-tw")
    assert languages_by_suffix("train.eng", "train.deu.gz") == ("en", "de")
    assert languages_by_suffix("train.src", "train.tgt") == (None, None)


def test_a_new_recipe_has_the_short_code_and_a_stored_one_keeps_its_own():
    recipe = amended(None, source_language="zho", target_language="English")
    assert (recipe.source.language, recipe.target.language) == ("zh", "en")
    stored = Recipe(Side("zho"), Side("en"))
    assert Recipe.from_bytes(stored.content, "recipe") == stored
