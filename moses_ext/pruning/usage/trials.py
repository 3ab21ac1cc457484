"""Translating a fold again and again, each time with a different part of the table on offer."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Mask
from moses_ext.decoding.protocol import LoadedModel, Search
from moses_ext.errors import worded
from moses_ext.io.outputs import scratch_folder
from moses_ext.metrics.ngrams import MATCHES, ORDERS, count_ngrams
from moses_ext.model.filtering import usable_rows
from moses_ext.model.tables.phrases import Phrases
from moses_ext.progress import Advance, stage
from moses_ext.pruning.usage.checkpoint import BATCH_SENTENCES, Checkpoint
from moses_ext.pruning.usage.effects import bleu_shares, row_effects
from moses_ext.pruning.usage.folds import Fold

log = logging.getLogger(__name__)

#: A batch keeps all its translations' counts, so past this many trials it has fewer sentences.
_TRIALS_OF_A_FULL_BATCH = 16
#: BLEU against the unpruned model's output says less than BLEU against the reference, but it is
#: steadier. It counts this much.
_AGREEMENT_WEIGHT = 0.25


def draw_offers(chances: Floats, trials: int, random: np.random.Generator) -> Mask:
    """Draw [rows, trials], offering each row in its share of the trials as nearly as can be."""
    times = np.floor(chances * trials + random.random(len(chances)))
    return random.permuted(np.arange(trials) < times[:, None], axis=1)


class AblationTrials:
    """Runs ``count`` trials, in each of which a row is offered with its own chance."""

    def __init__(self, chances: Floats, count: int) -> None:
        self._chances = chances
        self._count = count

    def effects(self, fold: Fold, key: object) -> Floats:
        """What offering each row adds to the fold's BLEU, times the fold's words.

        After an interruption, the same ``key`` resumes.
        """
        evidence, source, references = fold.evidence, fold.source, fold.references
        checkpoint = Checkpoint(evidence, key, len(source))
        size = BATCH_SENTENCES // max(1, self._count // _TRIALS_OF_A_FULL_BATCH)
        allowed = evidence.rows(memory.computed(np.logical_and, fold.allowed_rows(), self._chances))
        with scratch_folder(evidence.workers.scratch) as folder:
            model = fold.with_held_out_lm(evidence.need_model("ablation"), folder)
            work = (1 + self._count) * checkpoint.sentences_left
            with stage(f"Trials on {fold.name}", work) as advance:
                for batch in checkpoint.batches(size):
                    usable = usable_rows(model, source[batch], allowed, evidence.workers)
                    random = np.random.default_rng(fold.numbers[batch.start])
                    offered = draw_offers(self._chances[usable], self._count, random)
                    with evidence.loaded(source[batch], usable, model, traced=True) as ready:
                        checkpoint.sums[usable] += self._run(
                            ready, usable, offered, source[batch], references[batch], advance
                        )
        return checkpoint.sums

    def _run(
        self,
        model: LoadedModel,
        usable: Mask,
        offered: Mask,
        source: Sequence[bytes],
        references: Sequence[bytes],
        advance: Advance,
    ) -> Floats:
        unpruned = model.trace(source, Search.ROUGH, advance=advance).best
        standards = Phrases.of(references), Phrases.of(unpruned)
        sentences, rows, kept = (
            np.arange(len(source)),
            np.flatnonzero(usable),
            memory.computed(np.copy, usable),
        )
        right, agreeing = counts = np.empty((2, len(source), self._count, 2 * ORDERS), np.int32)
        uses = []
        for trial, offer in enumerate(offered.T):
            kept[rows] = offer
            trace = model.only(kept).trace(source, Search.ROUGH, advance=advance)
            found, places = Phrases.of(trace.best), np.searchsorted(rows, trace.rows)
            counts[:, :, trial] = [count_ngrams(found, sentences, each) for each in standards]
            uses.append((trace.sentences.astype(np.int32), places.astype(np.int32)))
        if not right[..., MATCHES].any():
            log.warning(
                worded(
                    "no translation shares a word with its reference, so ablation cannot "
                    "tell good lines from bad. Check that the decoder writes the first "
                    "factor of `target`."
                )
            )
        quality = bleu_shares(right) + _AGREEMENT_WEIGHT * bleu_shares(agreeing)
        return row_effects(offered, uses, quality)
