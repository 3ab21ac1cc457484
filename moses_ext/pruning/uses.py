"""Counting how often a decoder uses each row, in batches of bounded size."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.errors import DecoderError
from moses_ext.formats.model import Model
from moses_ext.formats.outputs import scratch_folder
from moses_ext.progress import Advance, stage
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.tally import BATCH_SENTENCES, Tally
from moses_ext.pruning.tracing_decoder import TracingDecoder

log = logging.getLogger(__name__)

Item = TypeVar("Item")

#: One run of the decoder returns at most this many.
_BATCH_HYPOTHESES = 200_000
_REMEDY = "Check that the corpus is the model's, and that no table is marked tuneable=false."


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


def warn_of_unused_tables(evidence: Evidence, uses: Floats) -> None:
    for table, rows in evidence.survey.rows.items():
        if not uses[rows].any():
            log.warning(f"the corpus used no line of {table.name}, so few will stay. {_REMEDY}")


@dataclass(frozen=True)
class UseCounter:
    """A use in the i-th best of ``nbest`` translations counts 1 / i ** ``power``."""

    decoder: TracingDecoder
    nbest: int = 1
    power: int = 1

    def count(self, allowed: Mask, sentences: Sequence[bytes], what: str, key: object) -> Floats:
        """Decode with the ``allowed`` rows. After an interruption, the same ``key`` resumes."""
        evidence = self.decoder.evidence
        workers, tally = evidence.workers, Tally(evidence, key, len(sentences))
        size = min(BATCH_SENTENCES, _BATCH_HYPOTHESES // self.nbest + 1)
        size *= workers.count if workers.remote else 1
        with scratch_folder(workers.scratch) as folder:
            excerpt = self.decoder.traceable(allowed, folder / "allowed")
            with stage(f"Decoding {what}", tally.sentences_left) as advance:
                for part in tally.batches(size):
                    batch = sentences[part]
                    whole = len(batch) == len(sentences)
                    usable = excerpt if whole else excerpt.usable_by(batch, folder)
                    # One use at a time, so that the sums do not depend on where batches are cut.
                    np.add.at(tally.sums, *self._weighted_uses(usable.model, batch, advance))
        if not tally.sums.any():
            raise DecoderError(f"the decoder's n-best lists show no use of any line. {_REMEDY}")
        return tally.sums

    def _weighted_uses(
        self, model: Model, sentences: Sequence[bytes], advance: Advance
    ) -> tuple[Ints, Floats]:
        lists = self.decoder.translate(model, sentences, Search.QUICK, advance, self.nbest)
        hypotheses, rows = self.decoder.tracer.uses(lists, sentences)
        return rows, 1.0 / lists.ranks[hypotheses] ** self.power
