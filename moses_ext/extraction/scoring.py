"""From an aligned corpus to a scored table: Moses' ``extract``, ``score`` and ``consolidate``.

Occurrences are sorted once by target side, which gives every score but p(e|f). The distinct pairs
are then sorted by source side, which gives that one and the table's order.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

from moses_ext import progress
from moses_ext._kernels import extraction as kernels
from moses_ext.errors import InputError
from moses_ext.extraction.alignment import Corpus, Shard
from moses_ext.extraction.constraints import RuleCounts
from moses_ext.extraction.lexicon import Lexicon, LinkCounts
from moses_ext.extraction.phrases import PhraseExtractor
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.extraction.sorting import Range, Run, Sorter
from moses_ext.io.inputs import file_size
from moses_ext.io.outputs import scratch_folder
from moses_ext.io.room import require_room
from moses_ext.parallel import Workers, interruptible

Extractor: TypeAlias = PhraseExtractor | RuleExtractor
Block = TypeVar("Block")

_SHARD_BYTES = 200_000
_RANGE_BYTES = 6 << 20
#: Every run has a piece of every range, so past this the ranges grow instead.
_MAX_RANGES = 2048
_MAX_SAMPLE_PAIRS = 4000


class _Survey:
    """What one pass over the corpus tells."""

    def __init__(self, corpus: Corpus, advance: progress.Advance) -> None:
        self.links = LinkCounts()
        self.pairs = 0
        #: One in every ``stride`` of the pairs that have links.
        self.sample: list[tuple[bytes, bytes, bytes]] = []
        self.stride = 32
        self._linked_pairs = 0
        for shard in corpus.shards(_SHARD_BYTES, advance):
            self.links.add(shard)
            self.pairs += len(shard)
            self._add_to_sample(shard)

    def _add_to_sample(self, shard: Shard) -> None:
        rows = zip(shard.sources, shard.targets, shard.alignments, strict=True)
        linked = [row for row in rows if b"-" in row[2]]
        self.sample += linked[-self._linked_pairs % self.stride :: self.stride]
        self._linked_pairs += len(linked)
        if len(self.sample) > _MAX_SAMPLE_PAIRS:
            self.sample, self.stride = self.sample[::2], 2 * self.stride


@interruptible
def _sorters(columns: _Survey, extractor: Extractor, folders: list[Path]) -> list[Sorter]:
    """One by target side and one by source side, with ranges cut to fit the sample."""
    try:
        lines, _ = extractor.occurrences(Shard(1, *map(list, zip(*columns.sample, strict=True))))
    except InputError:  # It will come again, with its true line number.
        lines = b""
    expected_bytes = len(lines) * columns.stride
    require_room(folders[0], expected_bytes, "sorting the extracted pairs")
    count = min(expected_bytes // _RANGE_BYTES + 1, _MAX_RANGES)
    fields = [line.split(b" ||| ", 2) for line in lines.split(b"\n")[:-1:4]]
    return [
        Sorter(folder, [sides[side] for sides in fields], count)
        for side, folder in enumerate(folders)
    ]


def _extract(extractor: Extractor, by_target: Sorter, shard: Shard) -> tuple[Run, RuleCounts, int]:
    lines, tally = extractor.occurrences(shard)
    return by_target.write_run(lines), tally, len(shard)


def _score(lexicon: Lexicon, hierarchical: bool, by_source: Sorter, occurrences: Range) -> Run:
    return by_source.write_run(
        kernels.score_pairs(occurrences.read(), lexicon.keys, lexicon.probabilities, hierarchical)
    )


def _finish(encode: Callable[[bytes, bytes], Block], pairs: Range) -> Block:
    return encode(*kernels.finish_table(pairs.read()))


def scored_blocks(
    corpus: Corpus,
    extractor: Extractor,
    encode: Callable[[bytes, bytes], Block],
    folder: Path,
    workers: Workers,
) -> Generator[Block, None, None]:
    """Yield the table in order, and leave the lexical tables in ``folder``.

    The workers call ``encode`` with each run of table lines and its reordering lines (none for
    rules). The corpus is read twice, so its files must not be pipes.
    """
    with progress.stage("Counting word translations", file_size(corpus.source)) as advance:
        columns = _Survey(corpus, advance)
        lexicon = columns.links.save(folder)
    scratch = workers.scratch or folder
    with scratch_folder(scratch) as pair_folder:
        with scratch_folder(scratch) as occurrence_folder:
            by_target, by_source = _sorters(columns, extractor, [occurrence_folder, pair_folder])
            runs = _extract_all(corpus, columns.pairs, extractor, by_target, workers)
            score = partial(_score, lexicon, extractor.hierarchical, by_source)
            runs = list(_each_range("Scoring", score, by_target, runs, workers))
        yield from _each_range("Writing", partial(_finish, encode), by_source, runs, workers)


def _extract_all(
    corpus: Corpus, pairs: int, extractor: Extractor, by_target: Sorter, workers: Workers
) -> list[Run]:
    runs, total = [], RuleCounts()
    task = partial(_extract, extractor, by_target)
    with progress.stage("Extracting", pairs) as advance:
        for run, tally, done in workers.map(task, corpus.shards(_SHARD_BYTES)):
            runs.append(run)
            total.update(tally)
            advance(done)
    if isinstance(extractor, RuleExtractor):
        total.report(extractor.constraints.active)
    return runs


def _each_range(
    stage: str, task: Callable[[Range], Block], sorter: Sorter, runs: list[Run], workers: Workers
) -> Iterator[Block]:
    with progress.stage(stage, sorter.count) as advance:
        for result in workers.map(task, sorter.ranges(runs)):
            yield result
            advance(1)
