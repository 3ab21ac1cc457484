"""Counting how often a decoder uses each row, in batches of bounded size."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.errors import DecoderError
from moses_ext.formats.model import Model
from moses_ext.formats.nbest import NBestList
from moses_ext.formats.outputs import scratch_folder
from moses_ext.lazy import lazy
from moses_ext.progress import Advance, stage
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.pruning.passes import table_stage
from moses_ext.pruning.subsets import all_tables
from moses_ext.pruning.tracing import Tracer, tracer_for

log = logging.getLogger(__name__)

Item = TypeVar("Item")

#: One run of the decoder gets at most this many sentences, and returns at most this many
#: hypotheses. That bounds its memory and ours, and is what an interrupted run can lose.
BATCH_SENTENCES = 100_000
_BATCH_HYPOTHESES = 200_000
_USER = "counting uses"


def held_out_rows(evidence: Evidence) -> Mask:
    """The rows that would exist without any one sentence, roughly, and all one-word rows."""
    if evidence.survey.has_gaps.any() and evidence.corpus and evidence.corpus.target:
        # A phrase's count is shared among its rules, so even a common rule may stay below 1.
        counts = evidence.corpus_counts
    else:
        counts = evidence.counts
    return np.logical_or(evidence.survey.source_lengths <= 1, counts > 1)


def evenly_spaced(items: Sequence[Item], count: int | None) -> Sequence[Item]:
    if count is None or count >= len(items):
        return items
    return [items[i * len(items) // count] for i in range(count)]


class UseCounter:
    """A use in the i-th best of ``nbest`` translations counts 1 / i ** ``power``."""

    def __init__(self, evidence: Evidence, nbest: int = 1, power: int = 1) -> None:
        self._evidence = evidence
        self._decoder = evidence.need_decoder(_USER)
        self._nbest = nbest
        self._power = power

    @property
    def key(self) -> object:
        """For cache keys: changes with the model, the corpus or the decoder."""
        corpus = self._evidence.need_corpus(_USER)
        return self._evidence.model_key, corpus.digest, self._decoder.fingerprint()

    @lazy
    def tracer(self) -> Tracer:
        return tracer_for(self._evidence.survey)

    def count(self, allowed: Mask, sentences: Sequence[bytes], what: str, key: object) -> Floats:
        """Decode with the ``allowed`` rows. After an interruption, the same ``key`` resumes."""
        cache, workers = self._evidence.cache, self._evidence.workers
        size = min(BATCH_SENTENCES, _BATCH_HYPOTHESES // self._nbest + 1)
        size *= workers.count if workers.remote else 1
        # The last element counts the sentences done.
        state = cache.load("unfinished", key)
        state = np.zeros(len(allowed) + 1) if state is None else state
        with scratch_folder(workers.scratch) as folder:
            excerpt = self.traceable(allowed, folder / "allowed")
            with stage(f"Decoding {what}", len(sentences) - state[-1]) as advance:
                for start in range(int(state[-1]), len(sentences), size):
                    batch = sentences[start : start + size]
                    whole = len(batch) == len(sentences)
                    usable = excerpt if whole else excerpt.usable_by(batch, folder)
                    # One use at a time, so that the sums do not depend on where batches are cut.
                    np.add.at(state, *self._weighted_uses(usable.model, batch, advance))
                    state[-1] += len(batch)
                    if state[-1] < len(sentences):
                        cache.store("unfinished", key, state)
        cache.discard("unfinished", key)
        self._check_used(state[:-1], what)
        return state[:-1]

    def _check_used(self, uses: Floats, what: str) -> None:
        remedy = "Check that the corpus is the model's, and that no table is marked tuneable=false."
        if not uses.any():
            raise DecoderError(f"the decoder's n-best lists show no use of any line. {remedy}")
        for table, rows in self._evidence.survey.rows.items():
            if not uses[rows].any():
                log.warning(f"{what} used no line of {table.name}, so few will stay. {remedy}")

    def traceable(self, allowed: Mask, folder: Path) -> Excerpt:
        """The ``allowed`` rows, written so that ``tracer`` can tell which of them were used."""
        whole = Excerpt.whole(self._evidence)
        with table_stage("Preparing the decoder's tables", all_tables(whole.model)) as advance:
            return whole.only(allowed, folder, advance, tagged=self.tracer.needs_tags)

    def translate(
        self, model: Model, sentences: Sequence[bytes], search: Search, advance: Advance
    ) -> NBestList:
        trace = not self.tracer.needs_tags
        return self._decoder.translate(
            model, sentences, nbest=self._nbest, search=search, trace=trace, advance=advance
        )

    def _weighted_uses(
        self, model: Model, sentences: Sequence[bytes], advance: Advance
    ) -> tuple[Ints, Floats]:
        lists = self.translate(model, sentences, Search.QUICK, advance)
        hypotheses, rows = self.tracer.uses(lists, sentences)
        return rows, 1.0 / lists.ranks[hypotheses] ** self._power
