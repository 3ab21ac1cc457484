"""Writing a corpus' rules: unscored as Moses' extract files, or scored as a cdec grammar."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import numpy as np

from moses_ext import progress
from moses_ext._kernels import conversion
from moses_ext.extraction.cleaning import clean_copy
from moses_ext.extraction.constraints import Tally
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.extraction.scoring import scored_blocks
from moses_ext.formats.alignment import Corpus, Shard
from moses_ext.formats.blocks import Block
from moses_ext.formats.inputs import StrPath, file_size, read_chunks
from moses_ext.formats.outputs import atomic_file, gzip_member, scratch_folder
from moses_ext.formats.table import Syntax, Table
from moses_ext.formats.text import MAX_SENTENCE_WORDS
from moses_ext.parallel import Workers

logger = logging.getLogger(__name__)

#: Rules take about a hundred times the room of their sentences, and should stay in the cache.
_SHARD_BYTES = 20_000
_CDEC_FEATURES = ("FgivenE", "LexFgivenE", "EgivenF", "LexEgivenF", "RuleCount", "CountEF")


def _extract(
    extractor: RuleExtractor, files: int, gzipped: bool, shard: Shard
) -> tuple[list[bytes], Tally, Shard]:
    direct, inverse, tally = extractor.extract(shard, inverse=files > 1)
    texts = [direct, inverse][:files]
    return list(map(gzip_member, texts)) if gzipped else texts, tally, shard


def _text_size(path: StrPath) -> int | None:
    """Decompressed; reading it through takes a moment beside extraction. ``None`` for a pipe."""
    return file_size(path) and sum(len(chunk) for _, chunk in read_chunks(path))


def write_extract_files(
    corpus: Corpus, extractor: RuleExtractor, paths: Sequence[Path], workers: Workers
) -> Tally:
    """Write ``extract`` and, given a second path, ``extract.inv``; gzipped if named .gz."""
    gzipped = paths[0].suffix == ".gz"
    task = partial(_extract, extractor, len(paths), gzipped)
    total, empty = Tally(), 0
    with ExitStack() as stack:
        advance = stack.enter_context(progress.stage("Extracting", _text_size(corpus.source)))
        files = [stack.enter_context(atomic_file(path, compress=False)) for path in paths]
        for texts, tally, shard in workers.map(task, corpus.shards(_SHARD_BYTES)):
            for file, text in zip(files, texts, strict=True):
                file.write(text)
            total.update(tally)
            advance(sum(map(len, shard.sources)) + len(shard))
            empty += sum(not all(pair) for pair in zip(shard.sources, shard.targets, strict=True))
        for file in files:
            if gzipped and not file.tell():  # An empty file is not valid gzip.
                file.write(gzip_member(b""))
    if empty:
        logger.warning(f"skipped {empty:,} sentence pairs with an empty side")
    total.report(extractor.constraints.active)
    return total


def _encode_cdec(path: Path, table: bytes, reordering: bytes) -> bytes:
    """With the features that ``moses-ext convert`` gives a rule table."""
    block = Block(Table(path, Syntax.RULES, score_count=4), table)
    counts = np.log10(1 + block.counts[:, 2])
    values = np.column_stack([-np.log10(block.scores), np.ones(len(block)), counts])
    rules = conversion.to_cdec(table, block.fields, _CDEC_FEATURES, values)
    return gzip_member(rules) if path.suffix == ".gz" else rules


def write_cdec_grammar(
    corpus: Corpus, extractor: RuleExtractor, path: Path, workers: Workers
) -> None:
    """Write the scored rules of a whole corpus; with gzip if the path ends in .gz."""
    with atomic_file(path, compress=False) as file, scratch_folder(path.parent) as scratch:
        copy, _ = clean_copy(corpus, scratch, MAX_SENTENCE_WORDS)
        encode = partial(_encode_cdec, path)
        with closing(scored_blocks(copy, extractor, encode, scratch, workers)) as blocks:
            file.writelines(blocks)
