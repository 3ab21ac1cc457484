"""Unknown words of a made-up language, whose grammar the model can only have from its corpus."""

import random
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

import moses_ext
from moses_ext.errors import InputError
from moses_ext.text.recipe import Recipe, recipe_of

NOUNS = {
    "bralk": "house", "dromp": "garden", "flisk": "door", "gromt": "window", "hulvr": "table",
    "jastr": "river", "klemp": "forest", "lurnd": "bridge", "morsk": "tower", "nilft": "island",
    "prast": "market", "quelm": "harbour", "rundf": "street", "skolb": "meadow", "trevn": "castle",
    "vandr": "valley",
}  # fmt: skip
#: These are seen only in their plain form.
RARE = {"wirzl": "mountain", "zorbt": "village"}
GUESSED = {
    "Mi seva wirzlomu.": "We see mountain.",
    "Mi seva wirzlezorbt.": "We see mountain village.",
    "Mi seva wirzlebralkezorbtomu.": "We see mountain house village.",
    "Mi seva XQ7-wirzlomu.": "We see XQ7 mountain.",
    "Mi seva WIRZLOMU.": "We see MOUNTAIN.",
    "Wirzlomu seva %s.": "Mountain see %s.",
    # The corpus has this form only inside a longer phrase.
    "Tolmk seva.": "Lake see.",
}
COPIED = ["wirzlux", "wirzlizorbt", "Wirzlomu", "Wirzlezorbt", "Martinomu", "XQ7-ZB", "wirzl2omu"]


def train(folder, cased=str, **options):
    """A noun takes -omu, and joins another with -e-. The rare ones do neither in the corpus."""
    words = [(cased(f), e) for f, e in (NOUNS | RARE).items()] + [("Martin", "Martin")]
    words += [(cased(f + "omu"), e) for f, e in NOUNS.items()]
    words += [
        (cased(f"{a}e{b}"), f"{NOUNS[a]} {NOUNS[b]}")
        for a, b in zip(NOUNS, [*NOUNS][1:], strict=False)
    ]
    rows = [(f"Mi seva {f}.", f"We see {e}.", "0-0 1-1 2-2 3-3") for f, e in words if " " not in e]
    rows += [(f"Mi seva {f}.", f"We see {e}.", "0-0 1-1 2-2 2-3 3-4") for f, e in words if " " in e]
    rows += [("Mi seva Tolmk hu.", "We see it.", "0-0 1-1 2-2 3-2 4-3")] * 2
    rows.append(("Mi seva tolmk.", "We see lake.", "0-0 1-1 2-2 3-3"))
    files = {name: folder / name for name in ("source", "target", "alignment")}
    for file, lines in zip(files.values(), zip(*rows, strict=True), strict=True):
        file.write_text("".join(f"{line}\n" for line in lines))
    languages = {"source_language": "eo", "target_language": "en"}
    return moses_ext.train(
        folder / "model", raw=True, threads=1, **files, **languages, **options
    ).ini


@pytest.fixture(scope="module")
def ini(tmp_path_factory):
    return train(tmp_path_factory.mktemp("forms"))


@pytest.fixture(scope="module")
def packed(ini):
    moses_ext.pack(ini, out=ini.parent.parent / "packed")
    return ini.parent.parent / "packed"


def test_another_case_an_ending_and_a_compound_are_translated(ini, packed):
    for model in ini, packed:
        assert moses_ext.Translator(model).translate([*GUESSED]) == [*GUESSED.values()]


def test_names_and_changes_that_the_language_lacks_pass_through(ini):
    translator = moses_ext.Translator(ini)
    for word in COPIED:
        (found,) = translator.translations(f"Mi seva {word}.")
        assert (found.text, found.unknown) == (f"We see {word}.", [word])


def test_where_nouns_have_capitals_only_a_word_after_a_name_is_a_name(tmp_path):
    translator = moses_ext.Translator(train(tmp_path, str.capitalize))
    assert translator.translate(["Mi seva Wirzlezorbt.", "Mi seva Martin Wirzlezorbt."]) == [
        "We see mountain village.",
        "We see Martin Wirzlezorbt.",
    ]


def test_a_guess_is_linked_to_its_word_and_is_not_called_unknown(ini):
    (found,) = moses_ext.Translator(ini).translations(line := "Mi seva wirzlezorbt.")
    linked = [found.text[c:d] for a, b, c, d in found.links if line[a:b] == "wirzlezorbt"]
    assert (linked, found.unknown) == (["mountain", "village"], [])


def test_a_glossary_outranks_a_guess(ini, tmp_path):
    (terms := tmp_path / "terms.tsv").write_text("eo\ten\nwirzlomu zorbtomu\talp\n")
    translator = moses_ext.Translator(ini, glossary=terms)
    assert translator.translate("Mi seva wirzlomu zorbtomu.") == "We see alp."


def test_a_glossary_may_only_list_words_that_are_to_stay(ini, tmp_path, caplog):
    (terms := tmp_path / "terms.tsv").write_text("eo\ten\nwirzlomu\twirzlomu\n")
    translator = moses_ext.Translator(ini, glossary=terms)
    assert translator.translate("Mi seva wirzlomu.") == "We see wirzlomu."
    assert "same text" not in caplog.text


def test_tokenised_text_is_translated_as_moses_would(ini):
    assert moses_ext.Translator(ini, pretokenised=True).translate("seva wirzlomu") == "see wirzlomu"


@pytest.mark.parametrize("kind", ["hierarchical", "lowercased", "strong"])
def test_other_kinds_of_model_guess_too(tmp_path, kind):
    translator = moses_ext.Translator(train(tmp_path, **{kind: True}))
    assert translator.translate("Mi seva wirzlezorbtomu.") == "We see mountain village."


def test_a_pruned_model_guesses_in_evaluate_which_loads_only_some_lines(ini, tmp_path, monkeypatch):
    monkeypatch.setattr("moses_ext.wrappers.reports.pruning.chart", lambda *arguments: "")
    moses_ext.prune(ini, out=tmp_path / "pruned", by="count", keep="40%")
    sources, references = [*GUESSED][:3], [*GUESSED.values()][:3]
    moses_ext.evaluate(
        tmp_path / "pruned/moses.ini", source=sources, ref=references, out=tmp_path / "out"
    )
    assert (tmp_path / "out/translation.txt").read_text().splitlines() == references


def test_the_program_guesses_as_python_does(packed):
    if not (program := Path(__file__).parents[2] / "build/runtime/moses-ext-run").exists():
        pytest.skip("run 'make runtime'")
    found = subprocess.check_output([program, packed], input="\n".join(GUESSED), text=True)
    assert found.splitlines() == [*GUESSED.values()]


def test_damaged_forms_are_refused_or_do_no_harm(packed):
    translator, generator = moses_ext.Translator(packed), random.Random(1)
    recipe, refused = recipe_of(moses_ext.load_model(packed)), 0
    for _ in range(30):
        forms = bytearray(recipe.word_forms)
        forms[generator.randrange(len(forms))] = generator.choice([0, 1, 32, 127, 255])
        try:
            translator._recipe = Recipe.from_bytes(
                replace(recipe, word_forms=bytes(forms)).content, ""
            )
        except InputError:
            refused += 1
        assert translator.translate("Mi seva wirzlezorbtomu.").startswith("We see ")
    assert 0 < refused < 30
