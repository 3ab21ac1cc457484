import random
import re
from pathlib import Path

import pytest

from moses_ext.errors import InputError
from moses_ext.text import sides
from moses_ext.text.sides import check_sides
from tests.support import run


def translations(count, seed=0):
    chance = random.Random(seed)
    lengths = [chance.randint(3, 25) for _ in range(count)]

    def sentence(letter, length):
        words = range(length + chance.randrange(3))
        return b" ".join(b"%s%d" % (letter, chance.randrange(50)) for _ in words)

    return [[sentence(letter, length) for length in lengths] for letter in (b"f", b"e")]


def write(name, lines):
    Path(name).write_bytes(b"".join(line + b"\n" for line in lines))


def place(message):
    return int(re.search(r"about line ([\d,]+)", message)[1].replace(",", ""))


@pytest.mark.parametrize(("start", "shift"), [(0, 1), (400, 1), (400, 7), (930, 2)])
def test_a_shift_is_named_with_its_size_direction_and_place(warned, start, shift):
    source, target = translations(1000)
    late = [*target[:start], *[b"extra"] * shift, *target[start:-shift]]
    check_sides(["f", "e"], [source, late])
    check_sides(["e", "f"], [late, source])
    for message, way in zip(warned(), ["later in e", "earlier in f"], strict=True):
        assert f"shifted by {shift} line" in message
        assert way in message
        assert abs(place(message) - start) < 10


def test_a_shift_in_a_later_window_has_its_true_place_and_one_warning(warned, monkeypatch):
    monkeypatch.setattr(sides, "_WINDOW", 200)
    source, target = translations(901)
    check_sides(["f", "e"], [source[:-1], target[:500] + target[501:]])
    (message,) = warned()
    assert abs(place(message) - 500) < 15


def test_unrelated_sides_are_named(warned):
    check_sides(["f", "e"], [translations(600)[0], translations(600, seed=1)[1]])
    assert "do not seem to match" in warned()[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 2, 5, 40, 2000])
def test_proper_text_passes_sorted_noisy_or_with_gaps(warned, count):
    pairs = list(zip(*translations(count), strict=True))
    noisy = [(f, b"bad" if n % 10 == 0 else e) for n, (f, e) in enumerate(pairs)]
    gaps = [(f, e * (n % 2)) for n, (f, e) in enumerate(pairs)]
    for rows in pairs, noisy, gaps, pairs[:5] * 50, sorted(pairs, key=lambda p: len(p[0])):
        check_sides(["f", "e"], [[f for f, _ in rows], [e for _, e in rows]])
    assert warned() == []


@pytest.mark.parametrize(
    "line",
    [
        "train --source f --target {} --alignment links --out m",
        "examples add index --source f --target {} --pretokenised",
        "evaluate moses.ini --source f --ref {}",
        "prune moses.ini --by count --out p --dev-source f --dev-ref {}",
    ],
)
def test_commands_warn_once_of_shifted_or_equal_sides(command, line):
    source, target = translations(61)
    for name, text in {"f": source[1:], "e": target[1:], "late": target[:-1]}.items():
        write(name, text)
    write("copy", source[1:])
    write("links", [b"0-0"] * 60)
    assert command(line.format("e")) == []
    (message,) = command(line.format("late"))
    assert message.startswith("f and late seem shifted by 1 line")
    for same in "f", "copy":
        (message,) = command(line.format(same))
        assert message.startswith(f"f and {same} hold the same text")


def test_bleu_and_rule_extraction_warn_of_a_shift(command):
    target = translations(61)[1]
    write("e", target[1:])
    write("late", target[:-1])
    write("links", [b"0-0"] * 60)
    assert command("bleu e --hyp e") == []
    assert "shifted by 1 line" in command("bleu e --hyp late")[0]
    assert b"shifted by 1 line" in run("moses-ext-extract-rules", "e", "late", "links", "x").stderr


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("evaluate moses.ini --source dev.en --ref dev.fr", "`source` and `ref`"),
        ("prune moses.ini --by count --out p --dev-source dev.en --dev-ref dev.fr", "`dev_source`"),
    ],
)
def test_a_swapped_test_set_is_refused(command, line, remedy):
    with pytest.raises(
        InputError, match=f"dev.fr: .* source language, and dev.en .* Swap {remedy}"
    ):
        command(line)


def test_training_notices_a_language_model_of_the_source(command):
    write("links", [b"0-0"] * 60)
    train = "train --alignment links --lm lm.arpa.gz --out m --source dev.{} --target dev.{}"
    assert command(train.format("fr", "en")) == []
    assert "the language of dev.en, not of dev.fr" in command(train.format("en", "fr"))[0]


def test_aligning_repeats_no_warning_about_the_working_copy(tmp_path):
    write(tmp_path / "f", translations(10)[0])
    result = run("moses-ext", "train", "--source", "f", "--target", "f", "--out", "m", cwd=tmp_path)
    assert result.stderr.count(b"hold the same text") == 1
