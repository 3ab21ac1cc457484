"""What markup does where Moses is no guide. ``toy.RECORDED`` has the rest."""

import random

import pytest

from moses_ext import Translator
from moses_ext.errors import UsageError
from tests.decoding.toy import TOY


def translate(text, flags="-xml-input exclusive", ini="phrases.ini"):
    return Translator(TOY / ini, pretokenised=True, flags=flags, threads=1).translate(text)


def test_a_marked_phrase_can_be_longer_than_any_limit_on_phrases():
    line = f'le chien <x translation="purrs">{"chat " * 200}</x> .'
    assert translate(line) == "the dog purrs ."
    with pytest.raises(UsageError, match="line 1 marks over 1,000 words"):
        translate(line.replace("chat", "chat " * 6))


def test_a_blank_translation_deletes_and_brackets_can_be_others():
    line = 'le chien {{x translation=" "}}<b>{{/x}} dort'
    assert translate(line, "-xi exclusive -xb '{{ }}'") == translate("le chien dort")


def test_a_placeholder_is_written_as_what_it_stands_for():
    lines = ['le <ne entity="Rex II">chien</ne> noir dort', "le chien|Rex noir dort"]
    plain = translate(lines[0])
    assert "black dog" in plain
    filled = [plain.replace("dog", name) for name in ("Rex II", "Rex")]
    assert translate(lines, "-xi exclusive -placeholder-factor 1") == filled


def test_every_constraint_holds_inside_a_longer_phrase():
    line = '<x translation="the">le</x> <x translation="hound">chien</x>'
    assert translate(line, "-xi constraint") == "the hound"


@pytest.mark.parametrize("search", [0, 1])
def test_walls_hold_without_a_distortion_limit(search):
    flags = f"-xi ignore -dl -1 -search-algorithm {search}"
    assert translate(["chien noir", "chien <wall/> noir"], flags) == ["black dog", "dog dark"]


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('<x translation="a">chat', "'x' is never closed"),
        ("chat </x>", "'x' is closed"),
        ('<x translation="a||b" prob="1">chat</x>', "not a probability for each"),
        ('<x translation="a" prob="nan">chat</x>', "not a probability for each"),
        ('<x translation="a" span="0-1"/> chat', "the span '0-1'"),
        ("<zone></zone> chat", "a zone has no words"),
    ],
)
def test_faulty_markup_is_named_and_read_as_words(line, fault, caplog):
    assert translate(["", line]) == translate(["", line], "")
    assert "line 2: " in caplog.text
    assert fault in caplog.text


@pytest.mark.parametrize("mode", ["inclusive", "exclusive", "constraint"])
def test_any_markup_leaves_a_translation(mode):
    rng = random.Random(0)
    tags = ["zone", "zone", "wall", 'x translation="a||b c"', 'x translation="d" span="1-3"']

    def text(depth):
        if depth == 0 or rng.random() < 0.3:
            return rng.choice(["le chat", "noir", "dort", "souris ,", "<wall/> et", "< pas"])
        tag, inside = rng.choice(tags), " ".join(text(depth - 1) for _ in range(rng.randint(1, 3)))
        return f"<{tag}>{inside}</{tag.split()[0]}>"

    lines = [f"{text(3)} {text(2)}" for _ in range(60)]
    assert all(translate(lines, f"-xi {mode} -mp -search-algorithm 1 -cbp 30"))


def test_the_chart_takes_no_marked_translations():
    assert translate("<b>chat</b>", "-xi ignore", "rules.ini") == "the cat"
    with pytest.raises(UsageError, match="-xml-input inclusive for hierarchical"):
        translate("chat", "-xi inclusive", "rules.ini")


def test_warnings_name_the_line_of_the_input(caplog):
    translator = Translator(TOY / "phrases.ini", flags="-xml-input exclusive", pretokenised=True)
    list(translator.translate_lines(["le chat", "<zone> le chat"], first=41))
    assert "line 42:" in caplog.text


def test_raw_text_with_tags_gets_a_warning(caplog):
    languages = {"source_language": "fr", "target_language": "en"}
    Translator(TOY / "phrases.ini", flags="-xi exclusive", **languages).translate("le <wall/> chat")
    assert "tags are only kept" in caplog.text
