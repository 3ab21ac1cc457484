"""Writing a corpus' rules, unscored, as Moses' extract files."""

from __future__ import annotations

import logging
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from moses_ext import progress
from moses_ext._kernels import extraction as kernels
from moses_ext.extraction.alignment import Corpus, Shard
from moses_ext.extraction.constraints import RuleCounts
from moses_ext.extraction.occurrences import SHARD_BYTES, Sample, map_occurrences, sorters
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.io.inputs import StrPath, file_size, read_chunks
from moses_ext.io.outputs import atomic_file, gzip_member, is_stream, scratch_folder
from moses_ext.io.pipes import regular_file
from moses_ext.parallel import Workers

log = logging.getLogger(__name__)

#: Rules take about a hundred times the room of their sentences, and should stay in the cache.
_SHARD_BYTES = 20_000


def _encode(paths: Sequence[Path], *both: bytes) -> list[bytes]:
    texts, gzipped = both[: len(paths)], paths[0].suffix == ".gz"
    return [gzip_member(text, quick=True) if gzipped else text for text in texts]


def _extract(
    extractor: RuleExtractor, paths: Sequence[Path], shard: Shard
) -> tuple[list[bytes], RuleCounts, Shard]:
    direct, inverse, refusals = extractor.extract(shard, inverse=len(paths) > 1)
    return _encode(paths, direct, inverse), refusals, shard


def _text_size(path: StrPath) -> int | None:
    """Decompressed; reading it through takes a moment beside extraction. ``None`` for a pipe."""
    return file_size(path) and sum(len(chunk) for _, chunk in read_chunks(path))


def _count_empty(shard: Shard) -> int:
    return sum(not all(pair) for pair in zip(shard.sources, shard.targets, strict=True))


def _warn_of_empty(count: int) -> None:
    if count:
        log.warning(f"skipped {count:,} sentence pairs with an empty side")


def _in_corpus_order(
    corpus: Corpus, extractor: RuleExtractor, paths: Sequence[Path], workers: Workers
) -> Generator[list[bytes], None, None]:
    total, empty, task = RuleCounts(), 0, partial(_extract, extractor, paths)
    with progress.stage("Extracting", _text_size(corpus.source)) as advance:
        for texts, refusals, shard in workers.map(task, corpus.shards(_SHARD_BYTES)):
            yield texts
            total.update(refusals)
            advance(sum(map(len, shard.sources)) + len(shard))
            empty += _count_empty(shard)
    _warn_of_empty(empty)
    total.report(extractor.constraints.active)


def _both_ways(paths: Sequence[Path], inverse: bytes) -> list[bytes]:
    return _encode(paths, kernels.direct_rules(inverse), inverse)


def _repeated(
    given: Corpus, extractor: RuleExtractor, paths: Sequence[Path], workers: Workers
) -> Generator[list[bytes], None, None]:
    with ExitStack() as stack:
        source, target, links = (stack.enter_context(regular_file(path)) for path in given.paths)
        corpus = replace(given, source=source, target=target, alignment=links)
        sample, empty = Sample(), 0
        for shard in corpus.shards(SHARD_BYTES):
            sample.add(shard)
            empty += _count_empty(shard)
        _warn_of_empty(empty)
        beside = None if is_stream(paths[0]) else paths[0].parent
        (by_target,) = sorters(sample, extractor, [stack.enter_context(scratch_folder(beside))])
        write, checked = partial(_both_ways, paths), replace(corpus, doubted=False)
        yield from map_occurrences(
            "Writing", write, checked, sample.pairs, extractor, by_target, workers
        )


def write_extract_files(
    corpus: Corpus, extractor: RuleExtractor, paths: Sequence[Path], workers: Workers
) -> None:
    """Write ``extract`` and, given a second path, ``extract.inv``; gzipped if named .gz."""
    with ExitStack() as stack:
        files = [stack.enter_context(atomic_file(path, compress=False)) for path in paths]
        produce = _repeated if extractor.repeated else _in_corpus_order
        parts = stack.enter_context(closing(produce(corpus, extractor, paths, workers)))
        # An empty file is not valid gzip, so an empty member comes last.
        for texts in chain(parts, [_encode(paths, b"", b"")]):
            for file, text in zip(files, texts, strict=True):
                file.write(text)
