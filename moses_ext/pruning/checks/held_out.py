"""Training text as a dev set: the full and the pruned model, as if neither had learnt from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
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
from moses_ext.model.subsets import all_tables
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import ParallelIndex
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.progress import stage
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.excerpt import Excerpt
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
#: Rows are of one kind if they have the same source length, and are both repeated or both not.
_KINDS = 2 * 256


def _found_rows(usable: UsableRows, text: ParallelIndex, block: Block) -> Ints:
    """Two arrays: the rows that occur in the text, and how many of its sentences have each."""
    rows = np.flatnonzero(mask := usable(block))
    together = text.counts_of(block.part(mask))[:, 0]
    return np.stack([block.start + rows, together])[:, together > 0]


def _kinds(lengths: NDArray[np.uint8], counts: Floats) -> Ints:
    return 2 * lengths.astype(np.int64) + (counts > 1)


@dataclass(frozen=True, eq=False)
class HeldOut:
    fold: Fold
    #: For the language model.
    folder: Path
    #: Gives a copy of the rows that the text can use, if the cache lacks what they show.
    usable: Callable[[], Excerpt]

    @staticmethod
    def shows_lengths(evidence: Evidence) -> bool:
        """Whether the stand-in language model is about as strong as the real one.

        Under a much weaker one, a pruned model's output grows.
        """
        target = evidence.corpus.target if evidence.corpus else None
        return target is not None and sum(map(len, target)) <= 2 * _LM_TEXT_BYTES

    @staticmethod
    def text(evidence: Evidence) -> Fold | None:
        """Choose the sentences to hold out; ``None`` if the corpus is too small to spare any."""
        corpus = evidence.need_corpus(_USER)
        source, target = corpus.source, corpus.need_target(_USER)
        count = min(_MOST_SENTENCES, int(_SHARE * len(source)))
        starts = evenly_spaced(range(len(source)), math.ceil(count / _RUN))
        drawn = [n for start in starts for n in range(start, start + count // len(starts))]
        numbers = [n for n in drawn if target[n] and 0 < len(source[n].split()) <= _MOST_WORDS]
        fold = Fold(evidence, 0, "held-out text", numbers)
        return fold if len(numbers) >= _FEWEST_SENTENCES else None

    @property
    def _evidence(self) -> Evidence:
        return self.fold.evidence

    @lazy
    def _references(self) -> References:
        return References([self.fold.references])

    @lazy
    def _model(self) -> Model:
        model = to_be_scored(self._evidence.need_model(_USER), [self.fold.references])
        target = self._evidence.need_corpus(_USER).need_target(_USER)
        numbers, most = np.arange(len(target)), len(target) * _LM_TEXT_BYTES
        others = np.delete(numbers, self.fold.numbers).tolist()
        seen = evenly_spaced(others, most // sum(map(len, target)) + 1)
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
        """Two arrays: the rows that owe some of their count to the text, and what is left of it."""
        evidence = self._evidence
        if (cached := evidence.cache.load("held-out-rows", self._key)) is not None:
            return cached.astype(np.int64)
        text = evidence.need_corpus(_USER).part(self.fold.numbers)
        excerpt, parts = self.usable(), [np.zeros((2, 0), np.int64)]
        usable = UsableRows(excerpt.model, text.source)
        tables = [t for t in excerpt.model.translation_tables() if t.name in excerpt.places]
        with table_stage("Setting the held-out text's pairs aside", tables) as advance:
            for table in tables:
                task = partial(_found_rows, usable, text.index(table, evidence.workers))
                numbers = excerpt.numbers[excerpt.places[table.name]]
                blocks = map_blocks(task, table, evidence.workers.local(), advance)
                parts += [np.stack([numbers[rows], together]) for rows, together in blocks]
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
        if (cached := evidence.cache.load("held-out-bleu", self._key)) is not None:
            return cached.astype(np.int64)
        with self._loaded(self.usable(), rows[left == 0], fixed=True) as model:
            statistics = self._statistics(model, {}, "before")
        evidence.cache.store("held-out-bleu", self._key, statistics.astype(np.float64))
        return statistics

    @contextmanager
    def pruned(self, kept: Mask, written: Excerpt) -> Iterator[Callable[[Weights], Ints]]:
        """Yield a function that gives the pruned model's BLEU statistics under changed weights."""
        with self._loaded(written, self._undeserved(kept), fixed=False) as ready:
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

    def _loaded(
        self, excerpt: Excerpt, lost: Ints, fixed: bool
    ) -> AbstractContextManager[LoadedModel]:
        decoder, workers = self._evidence.need_decoder(_USER), self._evidence.workers
        model = self._model.with_tables({t.name: t.path for t in all_tables(excerpt.model)})
        rows = excerpt.without(lost)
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
