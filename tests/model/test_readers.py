"""Every reader of text, on every form in which people have their files."""

import os
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from xopen import xopen

from moses_ext.errors import InputError
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.cleaning import clean_copy
from moses_ext.extraction.collocation_file import read_collocations
from moses_ext.extraction.collocations import find_collocations
from moses_ext.extraction.function_words import read_word_list, tagged_function_words
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.io.inputs import read_lines
from moses_ext.io.sentences import read_sentences, split_words
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages
from moses_ext.model.arpa import read_arpa
from moses_ext.model.cdec.grammar import with_score_names
from moses_ext.model.cdec.ini import read_weights
from moses_ext.model.cdec.segments import CdecSegment
from moses_ext.model.load import load_model
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.model.moses.syntax import read_weight_file
from moses_ext.model.nbest import read_nbest
from moses_ext.model.tables.blocks import Field, read_blocks
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.evaluation import DevSet
from moses_ext.pruning.streaming.salm import read_indexed_text
from moses_ext.wrappers.pipeline.document import ConfigFile
from tests.model.forms import FORMS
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


def rows(**description):
    def read(path):
        blocks = read_blocks(Table(Path(path), **description))
        return [row for b in blocks for row in zip(b.source.keys(), b.scores.tolist(), strict=True)]

    return read


def nbest(path):
    lists = read_nbest(path)
    return lists.texts, lists.features.tolist(), lists.totals.tolist()


def indexed_text(path):
    return list(map(split_words, read_indexed_text(path).split(b"\n")))


def segments(path):
    return list(map(CdecSegment.parse, read_lines(path)))


def memory(name):
    def read(path):
        return list(Importer(Languages(), Languages()).memories([path]))

    return (FIXTURES / "retrieval" / name).read_text("utf-8"), read


def ini(path):
    model = read_moses_ini(path)
    return model.sections, list(map(str, model.features)), model.weights


def config(path):
    document = ConfigFile(path)
    step = document.mapping(document.root, "the config", ["train"])["train"]
    entries = document.mapping(step, "train", ["source", "out"])
    return {key: document.text(node, key) for key, node in entries.items()}


#: In these a blank line is a sentence.
SENTENCES = "un été\n\nle chat\n"
LINE_ALIGNED = {
    "source": corpus_side(0),
    "target": corpus_side(1),
    "alignment": corpus_side(2),
    "sentences": (SENTENCES, read_sentences),
    "training-text": (SENTENCES, lambda path: TrainingText.read(path).source),
    "references": (TEXT[1].read_text(), lambda path: DevSet.read(TEXT[0], [path]).translations),
    "indexed-text": (SENTENCES, indexed_text),
    "cdec-input": ('<seg grammar="g"> un été </seg>\n\nle chat\n', segments),
}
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
        ini,
    ),
    "moses-ini": ("[stack]\n5\n[feature]\nKENLM path=/été\n[weight]\nKENLM0= 0.5\n", ini),
    "weight-file": ("TM0_été 0.5\nTM0_b 1\n", lambda path: read_weight_file(path)),
    "phrase-table": ("été ||| summer ||| 0.5 1\nun ||| a ||| 1e-3 1 ||| 0-0 ||| 2 2 1\n", rows()),
    "rule-table": ("un [X][X] [X] ||| a [X][X] [X] ||| 1 ||| 1-1\n", rows(syntax=Syntax.RULES)),
    "reordering-table": ("été ||| 0.2 0.8\nun ||| 0.5 0.5\n", rows(source_only=True)),
    "nbest": ("0 ||| été ||| LM0= -1 ||| -2\n1 ||| un ||| LM0= -3 ||| -4\n", nbest),
    "tmx": memory("memory.tmx"),
    "po": memory("messages.po"),
    "tsv": memory("pairs.tsv"),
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
def test_zstandard_and_misleading_names(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    with xopen(tmp_path / "packed.gz", "wb", threads=0, format="zst") as file:
        file.write(data)
    (tmp_path / "plain.gz").write_bytes(data)
    assert read(tmp_path / "packed.gz") == read(tmp_path / "plain.gz") == clean


@pytest.mark.parametrize("reader", FREE)
def test_blank_lines(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    (tmp_path / "airy").write_bytes(b"\n" + data.replace(b"\n", b"\n \t\n\n"))
    assert read(tmp_path / "airy") == clean


@pytest.mark.parametrize("reader", LINE_ALIGNED)
def test_a_blank_line_keeps_its_place(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    (tmp_path / "longer").write_bytes(b" \t\n" + data)
    if reader in {"source", "target", "alignment", "references"}:
        with pytest.raises(InputError, match=r"it has \d lines, but .* has \d"):
            read(tmp_path / "longer")
    else:
        assert read(tmp_path / "longer")[1:] == clean


@pytest.mark.parametrize("reader", READERS)
def test_a_named_pipe(reader, tmp_path):
    data, read, clean = prepare(reader, tmp_path)
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[FORMS["gzip"](data)], daemon=True).start()
    assert read(pipe) == clean


# filter-pt, which reads indexed text, has its table on standard input.
@pytest.mark.parametrize("reader", [name for name in READERS if name != "indexed-text"])
def test_standard_input(reader, tmp_path, monkeypatch):
    _, read, clean = prepare(reader, tmp_path)
    with (tmp_path / "clean").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert read("-") == clean


def cleaned_source(path):
    copy, _ = clean_copy(Corpus(path, path), path.parent, 2)
    return next(copy.shards(99)).sources[1].split(b" ")


def source_side(syntax):
    def read(path):
        block = next(read_blocks(Table(path, syntax)))
        assert block.source.lengths.tolist() == [1]
        return split_words(block.field(0, Field.SOURCE))

    return read


def language_model_name(path):
    model = load_model(path, CDEC / "cdec.weights" if "cdec" in path.name else None)
    return [os.fsencode(file.name) for file in model.language_models().values()]


#: A file with a WORD in it, and a way to list the words that its reader finds.
OPAQUE = {
    "corpus": ("\nWORD a", cleaned_source),
    "sentences": ("WORD", read_sentences),
    "training-text": ("WORD", lambda path: TrainingText.read(path).source),
    "references": ("WORD", lambda path: DevSet.read(path, [path]).translations[0]),
    "indexed-text": ("a WORD", lambda path: indexed_text(path)[0]),
    "cdec-input": ("<seg> WORD </seg>", lambda path: segments(path)[0].words),
    "collocation-text": ("WORD a", lambda path: find_collocations(path).backbone_words),
    "collocations": (
        "moses-ext collocations\t1\nstop\tWORD\nend",
        lambda path: read_collocations(path).stop_words,
    ),
    "stop-words": ("a WORD", read_word_list),
    "tagged": ("WORD|DET", tagged_function_words),
    "arpa": (
        "\\data\\\nngram 1=1\n\\1-grams:\n-1\tWORD\n\\end\\",
        lambda path: split_words(next(read_arpa(path)).text.rstrip(b"\n")),
    ),
    "cdec-ini": ("formalism=scfg\nfeature_function=KLanguageModel /WORD", language_model_name),
    "moses-ini": ("[feature]\nKENLM path=/WORD order=2", language_model_name),
    "legacy-ini": (
        "[ttable-file]\n0 0 0 1 t\n[weight-t]\n1\n[lmodel-file]\n8 0 3 /WORD\n[weight-l]\n1",
        language_model_name,
    ),
    "cdec-weights": ("WORD 1", lambda path: map(os.fsencode, read_weights(path))),
    "weight-file": ("WORD 1", lambda path: map(os.fsencode, read_weight_file(path))),
    "cdec-grammar": ("[X] ||| WORD ||| a ||| A=1", source_side(Syntax.CDEC)),
    "phrase-table": ("WORD ||| a ||| 1", source_side(Syntax.PHRASES)),
    "rule-table": ("WORD [X] ||| a [X] ||| 1", source_side(Syntax.RULES)),
    "nbest": ("0 ||| WORD ||| LM0= -1 ||| -2", lambda path: read_nbest(path).texts),
}
ODD = "a\u2028b\xa0c\x0cd\x85e"


@pytest.mark.parametrize(
    "word",
    ["é".encode("latin-1"), "語".encode("gb18030"), ODD.encode()],
    ids=["latin-1", "gb18030", "unicode-spaces"],
)
@pytest.mark.parametrize("reader", OPAQUE)
def test_words_are_opaque(reader, word, tmp_path):
    text, words = OPAQUE[reader]
    (tmp_path / reader).write_bytes(text.encode().replace(b"WORD", word))
    assert word in words(tmp_path / reader)


@pytest.mark.parametrize("encoding", ["latin-1", "gb18030"])
def test_a_config_in_a_legacy_encoding_is_refused_with_the_cause(encoding, tmp_path):
    (tmp_path / "config").write_text(FREE["yaml"][0], encoding)
    with pytest.raises(InputError, match=r"line 2: .*Save it as UTF-8"):
        config(tmp_path / "config")
