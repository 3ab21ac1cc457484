"""``Translator.translations``, beside the n-best lists that Moses printed."""

import json
import re

import pytest

import moses_ext
from moses_ext import Translator
from tests.decoding.toy import SENTENCES, TOY
from tests.support import refusal, run


def recorded(name, sentence):
    lines = (TOY / "moses" / name).read_text().splitlines()
    entries = ([field.strip() for field in line.split("|||")] for line in lines)
    return [entry for entry in entries if entry[0] == str(sentence)]


def word_at(text, offset):
    return len(text[: offset + 1].split()) - 1


@pytest.fixture(params=["text", "packed"])
def translator_of(request, tmp_path):
    def make(ini, **options):
        if request.param == "packed":
            moses_ext.pack(TOY / ini, ini := tmp_path / "packed")
        return Translator(TOY / ini, **options)

    return make


@pytest.mark.parametrize(("ini", "name"), [("phrases.ini", "distinct"), ("rules.ini", "chart")])
def test_texts_and_scores_are_moses(translator_of, ini, name):
    translator = translator_of(ini, flags="-n-best-factor 0")
    for number, sentence in enumerate(SENTENCES):
        if entries := recorded(name, number):
            found = translator.translations(sentence, 5)
            assert found[0].text == entries[0][1] == translator.translate(sentence)
            assert [t.score for t in found] == pytest.approx(
                [float(e[3]) for e in entries], abs=0.03
            )
            assert len({t.text for t in found}) == len(found)


def test_links_and_spans_are_moses(translator_of):
    translator = translator_of("phrases.ini")
    for number, line in enumerate(SENTENCES):
        (best,), (*_, spans, links) = translator.translations(line), recorded("stacks", number)[0]
        pairs = [f"{word_at(line, f)}-{word_at(best.text, e)}" for f, _, e, _ in best.links]
        assert pairs == links.split()
        ours = [(word_at(line, f), word_at(line, end - 1)) for f, end, _, _ in best.spans]
        assert ours == [(int(a), int(b or a)) for a, b in re.findall(r"(\d+)-?(\d*)=", spans)]


@pytest.mark.parametrize("ini", ["phrases.ini", "rules.ini"])
def test_places_are_those_of_the_raw_text(translator_of, ini):
    raw = {"source_language": "fr", "target_language": "en", "lowercased": True}
    (best,) = translator_of(ini, **raw).translations(line := "  Un chien (Zoé)")
    pairs = {(line[a:b], best.text[c:d]) for a, b, c, d in best.links}
    assert pairs == {("Un", "A"), ("chien", "dog"), ("(", "("), ("Zoé", "Zoé"), (")", ")")}
    assert best.unknown == ["Zoé"]


def test_a_line_that_is_cut_into_pieces_has_alternatives_too():
    raw = {"source_language": "fr", "target_language": "en", "flags": "-s 5"}
    translator = Translator(TOY / "phrases.ini", **raw)
    found = translator.translations(line := "le chat noir dort. " * 90, 4)
    assert found[0].text == translator.translate(line)
    assert len(found) == 4
    assert [t.score for t in found] == sorted((t.score for t in found), reverse=True)
    assert line[slice(*found[0].links[-1][:2])] == "."


def test_the_command_writes_them_as_json():
    command = "moses-ext", "translate", TOY / "phrases.ini", "--alternatives", 2
    lines = run(*command, "--json", stdin=b"Rex , chien\n\n").stdout.splitlines()
    first, blank = map(json.loads, lines)
    assert (first["text"], first["unknown"]) == ("Rex , dog", ["Rex", ","])
    assert first["links"] == [[0, 3, 0, 3], [4, 5, 4, 5], [6, 11, 6, 9]]
    assert [other["score"] < first["score"] for other in first["alternatives"]] == [True, True]
    assert (blank["text"], blank["alternatives"]) == ("", [])
    assert "Add --json" in refusal(*command)


@pytest.mark.parametrize("arguments", [(["le"], 1), ("le", 0), ("le", "2")])
def test_wrong_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match=r"one sentence|whole number"):
        Translator(TOY / "phrases.ini").translations(*arguments)
