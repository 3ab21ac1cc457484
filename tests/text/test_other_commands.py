from pathlib import Path

import pytest

from moses_ext import MosesExtError, load_model, open_decoder, tune
from tests.support import run


def test_the_decoder_warns_of_raw_text_and_still_translates(trained):
    ini = trained / "moses.ini"
    assert b"warning" not in run("moses-ext-decode", "-f", ini, stdin=b"le chat\n").stderr
    result = run("moses-ext-decode", "-f", ini, stdin=b"Le chat\n" * 3)
    assert result.stderr.count(b"standard input does not look tokenised") == 1
    assert result.stdout.count(b"cat") == 3


def test_tuning_warns_once_of_raw_text_and_refuses_swapped_sides(command):
    Path("raw").write_text(Path("dev.fr").read_text().replace("\n", ".\n"))
    (message,) = command("tune raw dev.en moses-ext-decode moses.ini --maximum-iterations 1")
    assert message.startswith("raw does not look tokenised")
    model = load_model("moses.ini")
    with pytest.raises(MosesExtError, match=r"dev\.fr: this is in the model's source language"):
        tune(model, open_decoder(model), "dev.en", "dev.fr", "tuned")


def test_pruning_warns_of_training_text_that_is_shifted_in_part(command):
    lines = Path("train.en").read_text().splitlines(True)
    Path("late").write_text("".join([*lines[:150], *lines[149:-1]]))
    (message,) = command("prune moses.ini --source train.fr --target late --by count --out p")
    assert message.startswith("train.fr and late seem shifted by 1 line")


@pytest.mark.parametrize("flags", [("-l", "a+e"), ("--by", "significance")])
def test_filtering_ignores_surplus_blank_lines(trained, tmp_path, flags):
    (tmp_path / "e").write_text((trained / "train.en").read_text() + "\n \n")
    table, source = (trained / "phrase-table.gz").read_bytes(), trained / "train.fr"
    plain, padded = (
        run("moses-ext-filter-pt", "-f", source, "-e", target, *flags, stdin=table).stdout
        for target in (trained / "train.en", tmp_path / "e")
    )
    assert padded == plain != b""
