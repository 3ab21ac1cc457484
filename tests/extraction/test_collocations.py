import random

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from moses_ext.errors import InputError
from moses_ext.extraction.collocation_file import read_collocations, write_collocations
from moses_ext.extraction.collocations import (
    find_collocations,
    join_collocations,
    log_likelihood_ratio,
)
from moses_ext.extraction.function_words import guess_function_words
from tests.support import refusal, run


@pytest.mark.parametrize("table", [[[30, 5], [8, 900]], [[1, 0], [0, 50]], [[7, 300], [2, 9000]]])
def test_ratio_is_scipys_g_statistic(table):
    (a, b), (c, d) = table
    ours = log_likelihood_ratio(*np.array([[a], [a + b], [a + c]], float), a + b + c + d)
    expected = chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert ours == pytest.approx([expected])


def test_strongest_pairs_join_first_up_to_four_words():
    words = b"a b c d e f g".split()
    first = {(b"a", b"b"): 1, (b"b", b"c"): 5, (b"c", b"d"): 4, (b"d", b"e"): 3, (b"e", b"f"): 2}
    assert join_collocations(words, [first]) == [b"a", b"b c d e", b"f", b"g"]
    later = {(b"a", b"b c d e"): 9, (b"f", b"g"): 1}
    assert join_collocations(words, [first, later]) == [b"a", b"b c d e", b"f g"]


@pytest.fixture
def source(tmp_path):
    rng = random.Random(7)
    phrases = [*(f"w{n}" for n in range(30)), "new york", "of course", "hong kong", "the"]
    lines = (" ".join(rng.choices(phrases, k=8)) for _ in range(300))
    (tmp_path / "source").write_text("\n".join(lines))
    return tmp_path / "source"


def test_planted_collocations_lead_unless_they_hold_a_stop_word(source):
    found = find_collocations(source, {b"of", b"the", b"absent"})
    assert set(found.stop_words) == {b"of", b"the"}
    assert set(list(found.rounds[0])[:2]) == {(b"new", b"york"), (b"hong", b"kong")}
    units = [unit for accepted in found.rounds for pair in accepted for unit in pair]
    assert not {b"of", b"the"} & set(b" ".join(units).split())
    assert len(found.rounds) == 3
    assert any(b" " in unit for unit in units)


def test_guess_takes_punctuation_and_short_words():
    frequent = "the , house of &quot; 。 garden l&apos; running water".encode().split()
    assert guess_function_words(frequent) == set("the , of &quot; 。 l&apos;".encode().split())


def test_file_keeps_everything(source, tmp_path):
    found = find_collocations(source)
    write_collocations(tmp_path / "file", found)
    assert read_collocations(tmp_path / "file") == found


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("some text\n", "line 1: this is not a collocation file"),
        ("moses-ext collocations\t3\nend\n", "version 3"),
        ("moses-ext collocations\t1\nstop\tof\n", "cut short"),
        ("moses-ext collocations\t1\npair\t1\tnan\ta\tb\nend\n", "line 2: 'pair 1 nan a b' is not"),
    ],
)
def test_damaged_or_newer_files_are_refused(tmp_path, text, complaint):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_collocations(tmp_path / "file")


@pytest.mark.parametrize(
    ("flag", "text"),
    [("--stop-words", "of\nthe\n"), ("--tagged", "the|DT new|JJ of/ADP new/JJ new_P\n")],
)
def test_command_takes_a_list_or_a_tagged_corpus(source, tmp_path, flag, text):
    (tmp_path / "words").write_text(text)
    flags = ["--out", tmp_path / "file", flag, tmp_path / "words"]
    run("moses-ext", "collocations", "-", *flags, stdin=source.read_bytes())
    assert set(read_collocations(tmp_path / "file").stop_words) == {b"of", b"the"}


def test_command_refuses_untagged_text(source, tmp_path):
    flags = ["--out", tmp_path / "file", "--tagged", source]
    assert "line 1" in refusal("moses-ext", "collocations", source, *flags)
