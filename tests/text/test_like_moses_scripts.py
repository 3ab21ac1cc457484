"""Tokenising, truecasing and their inverses, against what Moses' Perl scripts print."""

import random
from collections import Counter

import pytest

from moses_ext.errors import InputError
from moses_ext.text.recipe import tokeniser
from moses_ext.text.truecaser import Truecaser, inner_words, with_capitals
from tests.support import FIXTURES, moses_root, run

TEXT = FIXTURES / "text"
LANGUAGES = sorted(path.suffix[1:] for path in TEXT.glob("raw.*"))


def lines(name):
    return (TEXT / name).read_text().splitlines()


def words(name):
    return [line.split() for line in lines(name)]


@pytest.mark.parametrize("language", LANGUAGES)
def test_tokens_are_those_of_tokenizer_perl(language):
    tokens = map(tokeniser(language).tokenise, lines(f"raw.{language}"))
    assert list(tokens) == words(f"tokenised.{language}")


@pytest.mark.parametrize("language", LANGUAGES)
def test_text_is_that_of_detokenizer_perl(language):
    text = map(tokeniser(language).detokenise, words(f"tokenised.{language}"))
    # The script leaves Catalan's elisions apart.
    assert list(text) == lines(f"{'raw' if language == 'ca' else 'detokenised'}.{language}")


@pytest.mark.parametrize("language", ["en", "fr", "de", "fi"])
def test_random_lines_get_the_tokens_of_tokenizer_perl(language):
    parts = [*"aB5é.,-:(&|   ", "Mr.", "No.", "art.", "U.S.", "...", "l'a", "1's", "a' ", " 'B"]
    chance = random.Random(1)
    raw = ["".join(chance.choices(parts, k=12)) for _ in range(500)]
    script = moses_root() / "scripts/tokenizer/tokenizer.perl"
    printed = run(script, "-q", "-l", language, stdin="\n".join([*raw, ""]).encode()).stdout
    expected = [line.split() for line in printed.decode().splitlines()]
    assert list(map(tokeniser(language).tokenise, raw)) == expected


@pytest.mark.parametrize(
    ("language", "raw", "tokens"),
    [
        ("zh", "我们有5个苹果，很好。", "我们 有 5 个 苹果 ， 很 好 。"),
        ("ja", "私は猫が好き。", "私 は 猫 が 好 き 。"),
        ("en", "He said “yes” and “no”.", "He said “ yes ” and “ no ” ."),
        ("en", "Go 👩\u200d💻 🇫🇷", "Go 👩\u200d💻 🇫🇷"),
        ("hi", "नमस्ते दुनिया", "नमस्ते दुनिया"),
    ],
)
def test_text_that_the_scripts_mangle_comes_back_whole(language, raw, tokens):
    assert tokeniser(language).tokenise(raw) == tokens.split()
    assert tokeniser(language).detokenise(tokens.split()) == raw


def test_spellings_that_look_alike_get_the_same_tokens():
    raw = "\ufeffl’e\u0301le\u0300\u00adve\u00a0dort\0\u2028\r!"
    assert tokeniser("fr").tokenise(raw) == ["l&apos;", "élève", "dort", "!"]


def test_truecasing_is_that_of_the_scripts():
    tokenised, theirs = words("tokenised.en"), Truecaser.read(TEXT / "truecase-model.en")
    assert Truecaser.learn(Counter(w for line in tokenised for w in inner_words(line))) == theirs
    assert list(map(theirs, tokenised)) == words("truecased.en")
    assert [with_capitals(line, "en") for line in words("truecased.en")] == words("detruecased.en")


def test_another_file_is_not_taken_for_a_truecasing_model():
    with pytest.raises(InputError, match=r"raw\.en, line 1: expected a line like"):
        Truecaser.read(TEXT / "raw.en")
