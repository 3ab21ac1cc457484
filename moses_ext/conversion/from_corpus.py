"""From an aligned corpus straight to a cdec grammar, with no rule table in between."""

from __future__ import annotations

from contextlib import closing
from functools import partial
from pathlib import Path

from moses_ext.conversion.to_cdec import cdec_rules
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.cleaning import clean_copy
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.extraction.scoring import scored_blocks
from moses_ext.io.outputs import atomic_file, gzip_member, is_stream, scratch_folder
from moses_ext.io.sentences import MAX_SENTENCE_WORDS
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers


def _encode(path: Path, table: bytes, reordering: bytes) -> bytes:
    rules = cdec_rules(Block(Table(path, Syntax.RULES, score_count=4), table))
    return gzip_member(rules) if path.suffix == ".gz" else rules


def write_cdec_grammar(
    corpus: Corpus, extractor: RuleExtractor, path: Path, workers: Workers
) -> None:
    """Write the scored rules of a whole corpus; with gzip if the path ends in .gz."""
    beside = None if is_stream(path) else path.parent
    with atomic_file(path, compress=False) as file, scratch_folder(beside) as scratch:
        copy, _ = clean_copy(corpus, scratch, MAX_SENTENCE_WORDS)
        blocks = scored_blocks(copy, extractor, partial(_encode, path), scratch, workers)
        with closing(blocks):
            file.writelines(blocks)
