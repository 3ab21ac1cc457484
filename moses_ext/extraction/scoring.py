"""From an aligned corpus to a scored table: Moses' ``extract``, ``score`` and ``consolidate``.

Occurrences are sorted once by target side, which gives every score but p(e|f). The distinct pairs
are then sorted by source side, which gives that one and the table's order.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from moses_ext import progress
from moses_ext._kernels import extraction as kernels
from moses_ext.arrays import Ints
from moses_ext.extraction.alignment import Corpus
from moses_ext.extraction.lexicon import Lexicon, LinkCounts
from moses_ext.extraction.occurrences import (
    SHARD_BYTES,
    Extractor,
    Sample,
    each_range,
    map_occurrences,
    sorters,
)
from moses_ext.extraction.smoothing import Smoothing
from moses_ext.extraction.sorting import Range, Run, Sorter
from moses_ext.io.inputs import file_size
from moses_ext.io.outputs import scratch_folder
from moses_ext.parallel import Workers

Block = TypeVar("Block")


def _score(lexicon: Lexicon, ways: int, by_source: Sorter, lines: bytes) -> tuple[Run, Ints]:
    pairs, by_count = kernels.score_pairs(lines, lexicon.keys, lexicon.probabilities, ways)
    return by_source.write_run(pairs), by_count


def _finish(
    encode: Callable[[bytes, bytes], Block], smoothing: Smoothing | None, pairs: Range
) -> Block:
    return encode(*kernels.finish_table(pairs.read(), smoothing))


def scored_blocks(
    corpus: Corpus,
    extractor: Extractor,
    encode: Callable[[bytes, bytes], Block],
    folder: Path,
    workers: Workers,
    *,
    smoothed: bool = False,
) -> Generator[Block, None, None]:
    """Yield the table in order, and leave the lexical tables in ``folder``.

    The workers call ``encode`` with each run of table lines and its reordering lines (none for
    rules). The corpus is read twice, so its files must not be pipes.
    """
    links, sample = LinkCounts(), Sample()
    with progress.stage("Counting word translations", file_size(corpus.source)) as advance:
        for shard in corpus.shards(SHARD_BYTES, advance):
            links.add(shard)
            sample.add(shard)
        lexicon = links.save(folder)
    scratch = workers.scratch or folder
    with scratch_folder(scratch) as pair_folder:
        with scratch_folder(scratch) as occurrence_folder:
            by_target, by_source = sorters(sample, extractor, [occurrence_folder, pair_folder])
            score = partial(_score, lexicon, extractor.orientations, by_source)
            scoring = "Scoring", score, corpus, sample.pairs, extractor, by_target, workers
            runs, by_count = zip(*map_occurrences(*scoring), strict=True)
        finish = partial(
            _finish, encode, Smoothing.of(np.sum(by_count, axis=0)) if smoothed else None
        )
        yield from each_range("Writing", finish, by_source, list(runs), workers)
