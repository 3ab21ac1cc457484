"""Training text as a dev set: the full and the pruned model, as if neither had learnt from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel, Search
from moses_ext.lazy import lazy
from moses_ext.metrics.bleu import References
from moses_ext.model.filtering import UsableRows
from moses_ext.model.protocol import Model, Weights
from moses_ext.model.subsets import Written
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import ParallelIndex
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.model.tables.rows import Rows
from moses_ext.progress import stage
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.usage.counting import evenly_spaced
from moses_ext.pruning.usage.folds import Fold
from moses_ext.text.for_model import to_be_scored

_USER = "holding text out"
#: A fifth of the corpus is held out, within these bounds.
_SHARE, _FEWEST_SENTENCES, _MOST_SENTENCES = 0.2, 50, 1000
#: They come in runs of about this many, as new text does not share a document with the corpus.
_RUN = 100
#: Longer sentences are slow to translate, and training has often left them out.
_MOST_WORDS = 60
#: The language model is estimated again in every run, so from no more text than this.
_LM_TEXT_BYTES = 2 << 20
_LENGTH_BIAS = 0.015
#: Rows are of one kind if they have the same source length, and are both repeated or both not.
_KINDS = 2 * 256


def _found_rows(usable: UsableRows, text: ParallelIndex, block: Block) -> Ints:
    """The rows that occur in the text, over the number of its sentences that have each."""
    rows = np.flatnonzero(mask := usable(block))
    part = block.part(mask)
    together = text.counts(part.source, part.target)[:, 0]
    return np.stack([block.start + rows, together])[:, together > 0]


def _kinds(lengths: NDArray[np.uint8], counts: Floats) -> Ints:
    return 2 * lengths.astype(np.int64) + (counts > 1)


@dataclass(frozen=True, eq=False)
class HeldOut:
    fold: Fold
    #: For the language model.
    folder: Path
    #: The model's own has seen the text. That flatters BLEU, but it shows lengths truly.
    own_language_model: bool = False

    @classmethod
    def of(cls, evidence: Evidence, folder: Path) -> HeldOut | None:
        """``None`` if the corpus is too small to spare any text."""
        corpus = evidence.need_corpus(_USER)
        source, target = corpus.source, corpus.need_target(_USER)
        count = min(_MOST_SENTENCES, int(_SHARE * len(source)))
        starts = evenly_spaced(range(len(source)), math.ceil(count / _RUN))
        drawn = [n for start in starts for n in range(start, start + count // len(starts))]
        numbers = [n for n in drawn if target[n] and 0 < len(source[n].split()) <= _MOST_WORDS]
        fold = Fold(evidence, 0, "held-out text", numbers)
        return cls(fold, folder) if len(numbers) >= _FEWEST_SENTENCES else None

    @property
    def length_bias(self) -> float:
        """Under a much weaker language model, a pruned model's output grows by up to this share."""
        return _LENGTH_BIAS if self._target_bytes > 2 * _LM_TEXT_BYTES else 0

    @lazy
    def _target_bytes(self) -> int:
        return sum(map(len, self._evidence.need_corpus(_USER).need_target(_USER)))

    @property
    def _evidence(self) -> Evidence:
        return self.fold.evidence

    @lazy
    def _references(self) -> References:
        return References([self.fold.references])

    @lazy
    def _model(self) -> Model:
        model = to_be_scored(self._evidence.need_model(_USER), [self.fold.references])
        if self.own_language_model:
            return model
        target = self._evidence.need_corpus(_USER).need_target(_USER)
        numbers, most = np.arange(len(target)), len(target) * _LM_TEXT_BYTES
        others = np.delete(numbers, self.fold.numbers).tolist()
        seen = evenly_spaced(others, most // self._target_bytes + 1)
        unseen = Fold(self._evidence, 0, self.fold.name, np.delete(numbers, seen).tolist())
        return unseen.with_held_out_lm(model, self.folder)

    @property
    def _key(self) -> object:
        return [self._evidence.decoding_key, self.fold.numbers, _LM_TEXT_BYTES]

    @property
    def _counts(self) -> Floats:
        # A phrase's count is shared among its rules, so theirs are not numbers of sentences.
        evidence = self._evidence
        return evidence.corpus_counts if evidence.columns.has_gaps.any() else evidence.counts

    @lazy
    def _learnt(self) -> Ints:
        """The rows that owe some of their count to the text, over the count that is left."""
        evidence = self._evidence
        if (cached := evidence.cache.load("held-out-rows", self._key)) is not None:
            return cached.astype(np.int64)
        text = evidence.need_corpus(_USER).part(self.fold.numbers)
        usable, parts = UsableRows(evidence.need_model(_USER), text.source), []
        with table_stage("Setting the held-out text's pairs aside", evidence.tables) as advance:
            for table, place in evidence.columns.rows.items():
                task = partial(_found_rows, usable, text.index(table, evidence.workers))
                blocks = map_blocks(task, table, evidence.workers.local(), advance)
                parts += [found + np.array([[place.start], [0]]) for found in blocks]
        rows, together = np.hstack(parts)
        left = np.ceil(self._counts[rows]) - together
        # Common phrases meet by chance, and so more often than they were extracted as a pair. A
        # word's entries stay in both models: without the text, pruning would have kept it another.
        longer = (evidence.columns.source_lengths[rows] > 1) & ~evidence.columns.glue[rows]
        learnt = np.stack([rows, left])[:, longer & (left >= 0)]
        evidence.cache.store("held-out-rows", self._key, learnt)
        return learnt.astype(np.int64)

    @lazy
    def before(self) -> Ints:
        """The full model's BLEU statistics, a row for each sentence."""
        evidence, (rows, left) = self._evidence, self._learnt
        name = "held-out-length" if self.own_language_model else "held-out-bleu"
        if (cached := evidence.cache.load(name, self._key)) is not None:
            return cached.astype(np.int64)
        allowed = evidence.rows(_all_but(rows[left == 0], len(evidence.columns)))
        with self._loaded(self._model, allowed, fixed=True) as model:
            statistics = self._statistics(model, {}, "before")
        evidence.cache.store(name, self._key, statistics.astype(np.float64))
        return statistics

    @contextmanager
    def pruned(
        self, kept: Mask, written: Mapping[str, Written]
    ) -> Iterator[Callable[[Weights], Ints]]:
        """The pruned model's, under any changes to its weights. Its own tables load far faster."""
        places = {table.name: place for table, place in self._evidence.columns.rows.items()}
        ends = [0, *accumulate(int(np.count_nonzero(kept[place])) for place in places.values())]
        lost = np.searchsorted(memory.rows_where(np.asarray, kept), self._undeserved(kept))
        rows = Rows(
            dict(zip(places, map(slice, ends, ends[1:]), strict=False)), _all_but(lost, ends[-1])
        )
        model = self._model.with_tables({name: table.path for name, table in written.items()})
        with self._loaded(model, rows, fixed=False) as ready:
            yield partial(self._statistics, ready, when="after")

    def _undeserved(self, kept: Mask) -> Ints:
        """The kept rows that would be missing, or would have been pruned, without the text.

        A row whose count falls to 1 stays at the rate at which true singletons of its length do.
        """
        columns, counts = self._evidence.columns, self._counts
        lengths, totals = columns.source_lengths, np.zeros((2, _KINDS))
        for part in memory.parts(len(kept)):
            kinds = _kinds(lengths[part], counts[part])
            totals += [np.bincount(own, minlength=_KINDS) for own in (kinds[kept[part]], kinds)]
        rates = totals[0] / np.maximum(totals[1], 1)
        rows, left = self._learnt[:, kept[self._learnt[0]]]
        now, then = (rates[_kinds(lengths[rows], count)] for count in (counts[rows], left))
        # A pair's hash is a draw that stays the same at every size.
        pruned = columns.pair_keys[rows] / 2.0**64 * now > then
        return np.asarray(rows[(left == 0) | pruned])

    def _loaded(self, model: Model, rows: Rows, fixed: bool) -> AbstractContextManager[LoadedModel]:
        decoder, workers = self._evidence.need_decoder(_USER), self._evidence.workers
        # Only a traced model takes sentences where its ini asks for lattices.
        traced = not model.text.sentences
        return loaded(decoder, model, self.fold.source, workers, rows, traced=traced, fixed=fixed)

    def _statistics(self, model: LoadedModel, weights: Weights, when: str) -> Ints:
        text = self.fold.source
        with stage(f"Translating held-out text {when} pruning", len(text)) as advance:
            lists = model.translate(
                text, weights=weights or None, search=Search.QUICK, advance=advance
            )
        return self._references.statistics(lists.best(len(text)))


def _all_but(rows: Ints, length: int) -> Mask:
    mask = memory.zeros(length, np.bool_)
    mask[:] = True
    mask[rows] = False
    return mask
