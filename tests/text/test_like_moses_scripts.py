"""Tokenising, truecasing and their inverses, against what Moses' Perl scripts print."""

import random
from functools import cache

import pytest
from sacremoses import MosesTokenizer

from moses_ext.errors import InputError
from moses_ext.text.recipe import amended
from moses_ext.text.truecaser import read_truecaser
from tests.support import FIXTURES, moses_root, run

TEXT = FIXTURES / "text"
LANGUAGES = sorted(path.suffix[1:] for path in TEXT.glob("raw.*"))


def lines(name):
    return (TEXT / name).read_text().splitlines()


@cache
def recipe(language, **given):
    return amended(None, source_language=language, target_language=language, **given)


def tokenised(language, raw, **given):
    found = recipe(language, **given).tokenised([line.encode() for line in raw])
    return [line.decode().split() for line in found]


def unprotected(language, raw):
    return [line for line in raw if not recipe(language).kernel.copied(line.encode())]


def words(name):
    return [line.split() for line in lines(name)]


@pytest.mark.parametrize("language", LANGUAGES)
def test_tokens_are_those_of_tokenizer_perl(language):
    found = "\n".join(map(" ".join, tokenised(language, lines(f"raw.{language}"))))
    # These are protected, and so stay whole.
    tags = [("&lt;s&", "&lt; s &"), ("&lt;/s&", "&lt; / s &")]
    for whole, split in [("12:30", "12 : 30"), ("jo@example", "jo @ example"), *tags]:
        found = found.replace(whole, split)
    assert [line.split() for line in found.splitlines()] == words(f"tokenised.{language}")


@pytest.mark.parametrize("language", LANGUAGES)
def test_text_is_that_of_detokenizer_perl(language):
    text = (recipe(language).restored(line, "") for line in lines(f"tokenised.{language}"))
    # The script leaves elisions and angled quotation marks apart.
    mended = language in ("ca", "de", "ru")
    expected = lines(f"{'raw' if mended else 'detokenised'}.{language}")
    # Nor can anything pair a quotation mark that the tokeniser has left on a line's first word.
    assert [line for line in text if line[:1] != "'"] == [e for e in expected if e[:1] != "'"]


def random_lines(language):
    parts = [*"aB5é.,-:(&|   ", "Mr.", "No.", "art.", "U.S.", "...", "l'a", "1's", "a' ", " 'B"]
    chance = random.Random(1)
    raw = unprotected(language, ["".join(chance.choices(parts, k=12)) for _ in range(3000)])
    assert len(raw) > 1000
    return raw


@pytest.mark.parametrize("language", ["en", "fr", "de", "ru"])
def test_random_lines_get_the_tokens_of_sacremoses(language):
    # It lets an abbreviation keep the line's last full stop, and the script does not.
    raw = [line for line in random_lines(language) if not line.rstrip().endswith(".")]
    assert tokenised(language, raw) == list(map(MosesTokenizer(language).tokenize, raw))


@pytest.mark.parametrize("language", ["en", "fr", "de", "fi"])
def test_random_lines_get_the_tokens_of_tokenizer_perl(language):
    raw = random_lines(language)
    script = moses_root() / "scripts/tokenizer/tokenizer.perl"
    printed = run(script, "-q", "-l", language, stdin="\n".join([*raw, ""]).encode()).stdout
    expected = [line.split() for line in printed.decode().splitlines()]
    assert tokenised(language, raw) == expected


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
    assert tokenised(language, [raw]) == [tokens.split()]
    assert recipe(language).restored(tokens, "") == raw


def test_spellings_that_look_alike_get_the_same_tokens():
    raw = "\ufeffl’e\u0301le\u0300\u00adve\u00a0dort\0\u2028\r!"
    assert tokenised("fr", [raw]) == [["l&apos;", "élève", "dort", "!"]]


def test_truecasing_is_that_of_the_scripts():
    given, raw = {"source_truecaser": TEXT / "truecase-model.en"}, lines("raw.en")
    expected, plain = dict(zip(raw, words("truecased.en"), strict=True)), unprotected("en", raw)
    assert tokenised("en", plain, **given) == [expected[line] for line in plain]
    restored = [recipe("en", **given).restored(line, "") for line in lines("truecased.en")]
    assert restored == [recipe("en").restored(line, "") for line in lines("detruecased.en")]


def test_another_file_is_not_taken_for_a_truecasing_model():
    with pytest.raises(InputError, match=r"raw\.en, line 1: expected a line like"):
        read_truecaser(TEXT / "raw.en")
