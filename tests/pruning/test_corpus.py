import hashlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from moses_ext import memory
from moses_ext.errors import InputError
from moses_ext.pruning.corpus import TrainingText


@given(st.lists(st.text("ab \t\f", max_size=5), max_size=4), st.sampled_from([None, 1000]))
def test_words_are_parted_by_single_spaces(tmp_path_factory, lines, budget):
    path, lines = tmp_path_factory.getbasetemp() / "spaced", [*lines, "a"]
    path.write_text("\n".join(lines))
    expected = [b" ".join(re.findall(rb"[^ \t]+", line.encode())) for line in lines]
    with memory.budget(budget):
        assert list(TrainingText.read(path).source) == expected


@pytest.mark.parametrize("budget", [None, 1000])
def test_a_corpus_reads_as_lists_of_its_lines(tmp_path, budget):
    sides = [[b"%s %d" % (word, n) if n % 7 else b"" for n in range(9000)] for word in (b"f", b"e")]
    (tmp_path / "f").write_bytes(b"\n".join(sides[0]))
    (tmp_path / "e").write_bytes(b"\n".join(sides[1]) + b"\n\n\n")
    with memory.budget(budget):
        corpus = TrainingText.read(tmp_path / "f", tmp_path / "e")
    for side, lines in zip((corpus.source, corpus.target), sides, strict=True):
        assert (list(side), side[-1], side[3::5]) == (lines, lines[-1], lines[3::5])
    digest = " ".join(hashlib.sha256(b"\n".join(side)).hexdigest() for side in sides)
    assert corpus.digest == TrainingText("f", sides[0], "e", sides[1]).digest == digest


def test_the_shortest_sentence_with_too_many_words_is_refused(tmp_path):
    (tmp_path / "f").write_text("".join(" ".join("a" * n) + "\n" for n in (10_000, 10_001)))
    with pytest.raises(InputError, match="10,001 words"):
        TrainingText.read(tmp_path / "f")
