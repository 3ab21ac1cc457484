"""The readers of training, extraction, cdec and pipelines, on files as people have them."""

import os
import sys
import threading
from dataclasses import replace

import pytest
from xopen import xopen

from moses_ext.extraction.cleaning import clean_copy
from moses_ext.extraction.collocations import find_collocations
from moses_ext.extraction.function_words import read_word_list, tagged_function_words
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.formats.alignment import Corpus
from moses_ext.formats.arpa import read_arpa
from moses_ext.formats.blocks import read_blocks
from moses_ext.formats.cdec_grammar import with_score_names
from moses_ext.formats.cdec_ini import read_weights
from moses_ext.formats.collocations import read_collocations
from moses_ext.formats.load import load_model
from moses_ext.formats.moses_ini import read_moses_ini
from moses_ext.formats.table import Syntax, Table
from moses_ext.wrappers.pipeline.document import Document
from tests.formats.forms import FORMS
from tests.support import FIXTURES

CDEC = FIXTURES / "cdec"
TEXT = CDEC / "train.fr", CDEC / "train.en", CDEC / "train.align"


def corpus_side(side):
    def read(path):
        shards = Corpus(*TEXT[:side], path, *TEXT[side + 1 :]).shards(99)
        return [RuleExtractor(path).extract(shard) for shard in shards]

    return TEXT[side].read_text(), read


def ngrams(path):
    lines = ((part.length, line) for part in read_arpa(path) for line in part.text.splitlines())
    return [(length, line.split()) for length, line in lines if line.strip()]


def cdec_ini(path):
    return replace(load_model(path, CDEC / "cdec.weights"), path=None)


def grammar(path):
    blocks = with_score_names(read_blocks(Table(path, Syntax.CDEC)))
    return [row for b in blocks for row in zip(b.pair_keys, b.scores.tolist(), strict=True)]


def legacy_ini(path):
    ini = read_moses_ini(path)
    return ini.sections, list(map(str, ini.features)), ini.weights


def config(path):
    document = Document(path)
    step = document.mapping(document.root, "the config", ["train"])["train"]
    entries = document.mapping(step, "train", ["source", "out"])
    return {key: document.text(node, key) for key, node in entries.items()}


#: In these a blank line is a sentence.
LINE_ALIGNED = {"source": corpus_side(0), "target": corpus_side(1), "alignment": corpus_side(2)}
FREE = {
    "collocation-text": (TEXT[0].read_text(), find_collocations),
    "collocations": (
        "moses-ext collocations\t1\nbackbone\tà\nstop\tà\npair\t2\t3.5\ta b\tc\nend\n",
        read_collocations,
    ),
    "stop-words": ("le la\nà\n", read_word_list),
    "tagged": ("le|DET chat|NOUN\nà/ADP\n", tagged_function_words),
    "arpa": ((CDEC / "lm.arpa").read_text(), ngrams),
    "cdec-ini": (
        f"formalism=scfg\ngrammar={CDEC}/grammar\nfeature_function=KLanguageModel {CDEC}/lm.arpa\n",
        cdec_ini,
    ),
    "cdec-weights": ((CDEC / "cdec.weights").read_text(), read_weights),
    "cdec-grammar": ((CDEC / "grammar").read_text(), grammar),
    "legacy-ini": (
        f"[ttable-file]\n0 0 0 2 {CDEC}/table\n[weight-t]\n0.2\n0.3\n[distortion-limit]\n6\n",
        legacy_ini,
    ),
    "yaml": ("train:\n  source: mes données\n  out: m\n", config),
}
READERS = LINE_ALIGNED | FREE


def prepare(reader, folder):
    """The clean bytes, the reader, and what it makes of them."""
    text, read = READERS[reader]
    (folder / "clean").write_bytes(text.encode())
    clean = read(folder / "clean")
    assert clean
    return text.encode(), read, clean


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("reader", READERS)
def test_any_form_under_any_name(reader, form, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    (tmp_path / "mon 語.txt").write_bytes(FORMS[form](data))
    assert read(tmp_path / "mon 語.txt") == clean


@pytest.mark.parametrize("reader", READERS)
def test_zstandard(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    with xopen(tmp_path / "packed", "wb", threads=0, format="zst") as file:
        file.write(data)
    assert read(tmp_path / "packed") == clean


@pytest.mark.parametrize("reader", FREE)
def test_blank_lines(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    (tmp_path / "airy").write_bytes(b"\n" + data.replace(b"\n", b"\n \t\n\n"))
    assert read(tmp_path / "airy") == clean


@pytest.mark.parametrize("reader", READERS)
def test_a_named_pipe(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[FORMS["gzip"](data)], daemon=True).start()
    assert read(pipe) == clean


@pytest.mark.parametrize("reader", READERS)
def test_standard_input(reader, tmp_path, monkeypatch):
    _, read, clean = prepare(reader, tmp_path)
    with (tmp_path / "clean").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert read("-") == clean


@pytest.mark.parametrize(
    "word",
    ["é".encode("latin-1"), "語".encode("gb18030"), "a\u2028b\xa0c\x0cd\x85e".encode()],
    ids=["latin-1", "gb18030", "unicode-spaces"],
)
def test_words_are_opaque(word, tmp_path):
    def saved(name, data):
        (tmp_path / name).write_bytes(data.replace(b"WORD", word))
        return tmp_path / name

    text = saved("text", b"\nWORD a\n")
    copy, _ = clean_copy(Corpus(text, text, saved("links", b"\n1-1\n")), tmp_path, 2)
    assert next(copy.shards(99)).sources == [b"", word + b" a"]
    assert word in find_collocations(text).backbone_words
    listed = saved("listed", b"moses-ext collocations\t1\nstop\tWORD\nend\n")
    assert read_collocations(listed).stop_words == (word,)
    assert list(read_weights(saved("weights", b"WORD 1\n"))) == [os.fsdecode(word)]
    rules = Table(saved("rules", b"[X] ||| WORD ||| a ||| A=1\n"), Syntax.CDEC)
    assert next(read_blocks(rules)).source.lengths.tolist() == [1]
