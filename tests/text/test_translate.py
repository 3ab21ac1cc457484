"""``moses-ext translate``, ``Translator`` and the stored recipe."""

import random
import subprocess
import sys

import pytest

from moses_ext import MosesExtError, Translator, load_model
from moses_ext.errors import InputError
from moses_ext.text.recipe import Recipe, recipe_of
from tests.support import BIN, FIXTURES, refusal, run

FROZEN = FIXTURES / "text/frozen/moses.ini"
PLAIN = FIXTURES / "released/moses.ini"
LANGUAGES = {"source_language": "fr-CA", "target_language": "en"}


@pytest.fixture(scope="module")
def translator():
    return Translator(FROZEN)


def test_version_1_of_the_recipe_opens(translator):
    assert translator.translate("Un Chat noir dort.") == "A black cat sleeps."
    recipe = recipe_of(load_model(FROZEN))
    assert recipe.tokenised([b"paris paris PARIS"]) == [b"Paris paris Paris"]
    assert Recipe.from_bytes(recipe.content, "") == recipe


def test_version_2_of_the_recipe_opens():
    recipe = Recipe.from_bytes(FROZEN.with_name("v2.recipe").read_bytes(), "")
    assert (recipe.source.language, recipe.protect) == ("zh", ("#\\d+",))
    assert recipe.tokenised(["我们喜欢#12苹果".encode()], masked=True) == [
        "我们 喜欢 @value@ 苹果".encode()
    ]
    assert recipe.restored("vive paris !", "") == "Vive paris\u00a0!"
    assert recipe.tokenised([b"Vive paris"], target=True) == [b"Vive Paris"]


@pytest.mark.parametrize("name", ["moses.recipe", "v2.recipe"])
def test_a_damaged_or_newer_recipe_is_refused(name):
    stored, chance = FROZEN.with_name(name).read_bytes(), random.Random(1)
    for place in range(0, len(stored), len(stored) // 300 + 1):
        changed = bytearray(stored)
        changed[place] ^= chance.randrange(1, 256)
        for damaged in (stored[:place], bytes(changed), stored + stored[: place + 1]):
            with pytest.raises(InputError, match=r"damaged|newer"):
                Recipe.from_bytes(damaged, "file")
    with pytest.raises(InputError, match="Upgrade"):
        Recipe.from_bytes(stored[:17] + b"3" + stored[18:], "file")


@pytest.mark.parametrize("line", ["", "X | y", "[X] & < s >", "X | | | y", "&", "Zoé's"])
def test_moses_own_marks_come_through(line):
    translator = Translator(FROZEN, source_language="en", flags="-dl 0")
    assert translator.translate(line) == line


def test_a_page_on_one_line_is_translated_whole(translator):
    assert translator.translate("Le chat dort. " * 3400) == "The cat sleeps. " * 3400
    assert translator.translate("chat " * 450).lower().split() == ["cat"] * 450


def test_tokenised_text_stays_so_if_told_or_without_a_recipe():
    for translator in (Translator(FROZEN, pretokenised=True), Translator(PLAIN)):
        assert translator.translate(["un chat noir dort ."]) == ["a black cat sleeps ."]


def test_a_model_can_be_given_its_languages_and_case(tmp_path):
    (tmp_path / "fr").write_text("le (2/3) Le (1)\n")
    (tmp_path / "en").write_text("Cat (1/1)\n")
    for given, expected in [
        ({}, "Le cat sleeps, Zoé."),
        ({"source_truecaser": tmp_path / "fr"}, "The cat sleeps, Zoé."),
        ({"lowercased": True}, "The cat sleeps, Zoé."),
        ({"lowercased": True, "target_truecaser": tmp_path / "en"}, "The Cat sleeps, Zoé."),
    ]:
        translator = Translator(PLAIN, flags="-dl 0", **LANGUAGES, **given)
        assert translator.translate("Le chat dort, Zoé.") == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lowercased": True}, "needs both"),
        ({**LANGUAGES, "source_language": "Frenglish"}, "not a language's code"),
        ({**LANGUAGES, "lowercased": True, "source_truecaser": "x"}, "not truecased"),
    ],
)
def test_half_a_recipe_is_refused(given, message):
    with pytest.raises(MosesExtError, match=message):
        Translator(PLAIN, **given)


def test_the_command_answers_each_line_before_the_next_comes():
    command = [BIN / "moses-ext", "translate", FROZEN]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, **pipes) as process:
        for line, answer in [("\ufeffLe chat dort.\r\n", b"The cat sleeps.\n"), ("\n", b"\n")]:
            process.stdin.write(line.encode())
            assert process.stdout.readline() == answer
        assert b"standard input, line 3: raw text must be UTF-8" in process.communicate(b"\xe9")[1]
    assert process.returncode == 1


def test_tokenised_text_loads_no_heavy_package():
    command = ["-X", "importtime", BIN / "moses-ext", "translate", FROZEN, "--pretokenised"]
    result = run(sys.executable, *command, stdin=b"le chat dort")
    assert result.stdout == b"the cat sleeps\n"
    assert not {b"sacremoses", b"regex", b"rich", b"scipy", b"xopen", b"yaml"} & set(
        result.stderr.split()
    )


def test_a_lost_recipe_is_named(tmp_path):
    load_model(FROZEN).save(ini := tmp_path / "moses.ini")
    ini.write_text(ini.read_text().replace("moses.recipe", "lost.recipe"))
    assert "lost.recipe, does not exist" in refusal("moses-ext", "translate", ini)
