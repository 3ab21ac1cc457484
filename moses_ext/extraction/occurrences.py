"""Extracting from a whole corpus into sorted ranges, so that a pair's occurrences come together."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

from moses_ext import progress
from moses_ext._kernels import extraction as kernels
from moses_ext.errors import InputError
from moses_ext.extraction.alignment import Corpus, Shard
from moses_ext.extraction.constraints import RuleCounts
from moses_ext.extraction.phrases import PhraseExtractor
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.extraction.sorting import Range, Run, Sorter
from moses_ext.io.inputs import count_lines
from moses_ext.io.room import require_room
from moses_ext.parallel import Workers, interruptible

log = logging.getLogger(__name__)

Extractor: TypeAlias = PhraseExtractor | RuleExtractor
Result = TypeVar("Result")

SHARD_BYTES = 200_000
_RANGE_BYTES = 6 << 20
#: Every run has a piece of every range, so past this the ranges grow instead.
_MAX_RANGES = 2048
_MAX_SAMPLE_PAIRS = 4000


class Sample:
    """One in every ``stride`` of the sentence pairs that have links."""

    def __init__(self) -> None:
        self.rows: list[tuple[bytes, bytes, bytes]] = []
        self.stride = 32
        #: In the whole corpus.
        self.pairs = self._linked_pairs = 0

    def add(self, shard: Shard) -> None:
        rows = zip(shard.sources, shard.targets, shard.alignments, strict=True)
        linked = [row for row in rows if b"-" in row[2]]
        self.rows += linked[-self._linked_pairs % self.stride :: self.stride]
        self.pairs += len(shard)
        self._linked_pairs += len(linked)
        if len(self.rows) > _MAX_SAMPLE_PAIRS:
            self.rows, self.stride = self.rows[::2], 2 * self.stride


@interruptible
def sorters(sample: Sample, extractor: Extractor, folders: list[Path]) -> list[Sorter]:
    """One by target side and, given a second folder, one by source side."""
    try:
        lines, _ = extractor.occurrences(Shard(1, *map(list, zip(*sample.rows, strict=True))))
    except InputError:  # It will come again, with its true line number.
        lines = b""
    expected_bytes = len(lines) * sample.stride
    require_room(folders[0], expected_bytes, "sorting the extracted pairs")
    count = min(expected_bytes // _RANGE_BYTES + 1, _MAX_RANGES)
    fields = [line.split(b" ||| ", 2) for line in lines.split(b"\n")[:-1:4]]
    return [
        Sorter(folder, [sides[side] for sides in fields], count)
        for side, folder in enumerate(folders)
    ]


def each_range(
    stage: str, task: Callable[[Range], Result], sorter: Sorter, runs: list[Run], workers: Workers
) -> Iterator[Result]:
    with progress.stage(stage, sorter.count) as advance:
        for result in workers.map(task, sorter.ranges(runs)):
            yield result
            advance(1)


def _extract(extractor: Extractor, by_target: Sorter, shard: Shard) -> tuple[Run, RuleCounts, int]:
    lines, refusals = extractor.occurrences(shard)
    return by_target.write_run(lines), refusals, len(shard)


def _gather(task: Callable[[bytes], Result], repeated: bool, found: Range) -> tuple[Result, int]:
    lines = found.read()
    if not repeated:
        return task(lines), 0
    kept = kernels.repeated_rules(lines)
    return task(kept), count_lines(lines) - count_lines(kept)


def map_occurrences(
    stage: str,
    task: Callable[[bytes], Result],
    corpus: Corpus,
    pairs: int,
    extractor: Extractor,
    by_target: Sorter,
    workers: Workers,
) -> Iterator[Result]:
    """Extract from the corpus' ``pairs``, and give ``task`` the occurrences in each range."""
    runs, total, single = [], RuleCounts(), 0
    extract = partial(_extract, extractor, by_target)
    with progress.stage("Extracting", pairs) as advance:
        for run, refusals, done in workers.map(extract, corpus.shards(SHARD_BYTES)):
            runs.append(run)
            total.update(refusals)
            advance(done)
    if isinstance(extractor, RuleExtractor):
        total.report(extractor.constraints.active)
    gather = partial(_gather, task, extractor.repeated)
    for result, dropped in each_range(stage, gather, by_target, runs, workers):
        single += dropped
        yield result
    if extractor.repeated:
        log.info(f"{single:,} rules with gaps were found only once, and are left out")
