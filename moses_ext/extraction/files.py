"""Writing a corpus' rules, unscored, as Moses' extract files."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from moses_ext import progress
from moses_ext.extraction.alignment import Corpus, Shard
from moses_ext.extraction.constraints import RuleCounts
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.io.inputs import StrPath, file_size, read_chunks
from moses_ext.io.outputs import atomic_file, gzip_member
from moses_ext.parallel import Workers

logger = logging.getLogger(__name__)

#: Rules take about a hundred times the room of their sentences, and should stay in the cache.
_SHARD_BYTES = 20_000


def _extract(
    extractor: RuleExtractor, files: int, gzipped: bool, shard: Shard
) -> tuple[list[bytes], RuleCounts, Shard]:
    direct, inverse, tally = extractor.extract(shard, inverse=files > 1)
    texts = [direct, inverse][:files]
    return list(map(gzip_member, texts)) if gzipped else texts, tally, shard


def _text_size(path: StrPath) -> int | None:
    """Decompressed; reading it through takes a moment beside extraction. ``None`` for a pipe."""
    return file_size(path) and sum(len(chunk) for _, chunk in read_chunks(path))


def write_extract_files(
    corpus: Corpus, extractor: RuleExtractor, paths: Sequence[Path], workers: Workers
) -> RuleCounts:
    """Write ``extract`` and, given a second path, ``extract.inv``; gzipped if named .gz."""
    gzipped = paths[0].suffix == ".gz"
    task = partial(_extract, extractor, len(paths), gzipped)
    total, pairs, empty = RuleCounts(), 0, 0
    with ExitStack() as stack:
        advance = stack.enter_context(progress.stage("Extracting", _text_size(corpus.source)))
        files = [stack.enter_context(atomic_file(path, compress=False)) for path in paths]
        for texts, tally, shard in workers.map(task, corpus.shards(_SHARD_BYTES)):
            for file, text in zip(files, texts, strict=True):
                file.write(text)
            total.update(tally)
            advance(sum(map(len, shard.sources)) + len(shard))
            pairs += len(shard)
            empty += sum(not all(pair) for pair in zip(shard.sources, shard.targets, strict=True))
        if gzipped and not pairs:  # An empty file is not valid gzip.
            for file in files:
                file.write(gzip_member(b""))
    if empty:
        logger.warning(f"skipped {empty:,} sentence pairs with an empty side")
    total.report(extractor.constraints.active)
    return total
