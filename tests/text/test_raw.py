from pathlib import Path

import pytest

from moses_ext import Translator, load_model
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.text import words
from moses_ext.text.for_model import InputCheck
from moses_ext.text.raw import check_alike, check_tokenised


def write_raw(name):
    lines = Path(name).read_text().splitlines()
    Path(f"raw{Path(name).suffix}").write_text("".join(f"{x.capitalize()}.\n" for x in lines))


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("Le chat voit un chien", "Le"),
        ("le chat voit un chien.", "chien."),
        ("le chat voit l'oiseau", "l'oiseau"),
        ('<seg id="1"> Le|DET chat|N </seg>', "Le"),
    ],
)
def test_a_translator_warns_once_unless_told_not_to_check(trained, warned, line, word):
    Translator(trained / "moses.ini", pretokenised=True).translate(line)
    assert warned() == []
    translator = Translator(trained / "moses.ini")
    for sentence in ["le chat", *[line] * 8]:
        translator.translate(sentence)
    (message,) = warned()
    assert repr(word) in message
    assert "tokenizer.perl or sacremoses" in message


@pytest.mark.parametrize(
    "line",
    [
        b"le|Le chat|NOUN.sg voit|V, .|PUNCT",
        b"le_DET chat_NOUN voit:VERB",
        b'le <n translation="Le Chat, Le Chien.">chat</n> voit <wall/>',
        b"((('le', 1.0, 1),),(('chat', 1.0, 1),),)",
        b"Marie voit le chat. noir , 3.5 chien-chat l&apos; \xe9t\xe9 .",
    ],
)
def test_factors_markup_names_and_abbreviations_are_not_raw(trained, warned, line):
    InputCheck(load_model(trained / "moses.ini"), "input")([line] * 10)
    check_tokenised("input", [line] * 10)
    assert warned() == []


def test_tables_are_read_only_for_doubtful_text_and_only_once(trained, monkeypatch):
    reads = []
    monkeypatch.setattr(words, "read_blocks", lambda t: reads.append(t) or read_blocks(t))
    check = InputCheck(load_model(trained / "moses.ini"), "input")
    check([b"le chat voit un inconnu ."])
    assert not reads
    for _ in range(20):
        check([b"Marie voit Jean"])
    assert len(reads) == 1


def test_truecased_text_may_have_new_capitals_but_not_on_every_sentence(warned):
    reference = [b"the Commission met in Paris", b"the house is red"] * 10
    check_alike(["hyp", "ref"], [[b"the House is Red", *reference[1:]], reference])
    assert warned() == []
    check_alike(["hyp", "ref"], [[b"T" + line[1:] for line in reference], reference])
    assert "such as 'The'" in warned()[0]


@pytest.mark.parametrize(
    "line",
    [
        "evaluate moses.ini --source {}.fr --ref {}.en",
        "prune moses.ini --by count --out p --dev-source {}.fr --dev-ref {}.en",
        "train --source {}.fr --target {}.en --alignment dev.align --hierarchical --constrained "
        "--out m",
    ],
)
def test_commands_name_the_side_that_is_raw(command, line):
    write_raw("dev.fr")
    write_raw("dev.en")
    assert command(line.format("dev", "dev")) == []
    for sides, name in (("raw", "dev"), "raw.fr"), (("dev", "raw"), "raw.en"):
        (message,) = command(line.format(*sides))
        assert message.startswith(f"{name} does not look tokenised")


def test_bleu_and_collocations_name_the_raw_file(command):
    write_raw("dev.en")
    Path("upper").write_text(Path("dev.en").read_text().upper())
    for line in (
        "bleu raw.en --hyp dev.en",
        "bleu dev.en --hyp raw.en",
        "collocations raw.en --out c",
    ):
        (message,) = command(line)
        assert message.startswith("raw.en does not look tokenised")
    assert command("bleu raw.en --hyp raw.en") == []
    assert command("bleu upper --hyp dev.en")
    assert command("bleu upper --hyp dev.en --lowercase") == []


def test_unsegmented_chinese_is_raw(warned):
    check_tokenised("split", ["我们 需要 时间 。".encode()])
    check_tokenised("joined", ["我们需要时间。".encode()])
    assert [message.split()[0] for message in warned()] == ["joined"]
