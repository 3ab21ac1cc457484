"""From an aligned corpus to a scored table: Moses' ``extract``, ``score`` and ``consolidate``.

Occurrences are sorted once by target side, which gives every score but p(e|f). The distinct pairs
are then sorted by source side, which gives that one and the table's order.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias, TypeVar

from moses_ext import progress
from moses_ext._kernels import extraction as kernels
from moses_ext.errors import InputError
from moses_ext.extraction.constraints import Tally
from moses_ext.extraction.lexicon import Lexicon, LinkCounts
from moses_ext.extraction.phrases import PhraseExtractor
from moses_ext.extraction.rules import RuleExtractor
from moses_ext.extraction.sorting import Range, Run, Sorter
from moses_ext.formats.alignment import Corpus, Shard
from moses_ext.formats.outputs import scratch_folder
from moses_ext.parallel import Workers

Extractor: TypeAlias = PhraseExtractor | RuleExtractor
Block = TypeVar("Block")

_SHARD_BYTES = 200_000
_RANGE_BYTES = 6 << 20
#: Every run has a piece of every range, so past this the ranges grow instead.
_MAX_RANGES = 2048
_MAX_SAMPLE_PAIRS = 4000


@dataclass(frozen=True)
class _Survey:
    """What one pass over the corpus tells."""

    links: LinkCounts
    pairs: int
    #: Evenly spaced pairs.
    sample: Shard


def _survey(corpus: Corpus) -> _Survey:
    links, sample, pairs, stride = LinkCounts(), Shard(1), 0, 32
    for shard in corpus.shards(_SHARD_BYTES):
        links.add(shard)
        taken = shard.select(slice(-pairs % stride, None, stride))
        sample.sources.extend(taken.sources)
        sample.targets.extend(taken.targets)
        sample.alignments.extend(taken.alignments)
        pairs += len(shard)
        if len(sample) > _MAX_SAMPLE_PAIRS:
            sample, stride = sample.select(slice(None, None, 2)), 2 * stride
    return _Survey(links, pairs, sample)


def _sorters(survey: _Survey, extractor: Extractor, folders: list[Path]) -> list[Sorter]:
    """One by target side and one by source side, with ranges cut to fit the sample."""
    try:
        lines = extractor.occurrences(survey.sample)[0]
    except InputError:  # It will come again, with its true line number.
        lines = b""
    expected_bytes = len(lines) * survey.pairs // max(len(survey.sample), 1)
    count = min(expected_bytes // _RANGE_BYTES + 1, _MAX_RANGES)
    fields = [line.split(b" ||| ", 2) for line in lines.split(b"\n")[:-1:4]]
    return [
        Sorter(folder, [sides[side] for sides in fields], count)
        for side, folder in enumerate(folders)
    ]


def _extract(extractor: Extractor, by_target: Sorter, shard: Shard) -> tuple[Run, Tally, int]:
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
    with progress.stage("Counting word translations"):
        survey = _survey(corpus)
        lexicon = survey.links.save(folder)
    scratch = workers.scratch or folder
    with scratch_folder(scratch) as pair_folder:
        with scratch_folder(scratch) as occurrence_folder:
            by_target, by_source = _sorters(survey, extractor, [occurrence_folder, pair_folder])
            runs = _extract_all(corpus, survey.pairs, extractor, by_target, workers)
            score = partial(_score, lexicon, extractor.hierarchical, by_source)
            runs = list(_each_range("Scoring", score, by_target, runs, workers))
        yield from _each_range("Writing", partial(_finish, encode), by_source, runs, workers)


def _extract_all(
    corpus: Corpus, pairs: int, extractor: Extractor, by_target: Sorter, workers: Workers
) -> list[Run]:
    runs, total = [], Tally()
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
