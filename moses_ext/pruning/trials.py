"""Translating a fold again and again, each time with a different part of the table on offer."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats, Mask, SmallInts
from moses_ext.decoding.protocol import Search
from moses_ext.formats.factors import project
from moses_ext.formats.nbest import NBestList
from moses_ext.formats.outputs import scratch_folder
from moses_ext.formats.phrases import Phrases
from moses_ext.ngrams import MATCHES, ORDERS, count_ngrams
from moses_ext.progress import Advance, stage
from moses_ext.pruning.effects import bleu_shares, row_effects
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.pruning.folds import Fold
from moses_ext.pruning.tally import BATCH_SENTENCES, Tally
from moses_ext.pruning.tracing_decoder import TracingDecoder

log = logging.getLogger(__name__)

#: A batch keeps all its translations' counts, so past this many trials it has fewer sentences.
_TRIALS_OF_A_FULL_BATCH = 16
#: BLEU against the unpruned model's output says less than BLEU against the reference, but it is
#: steadier. It counts this much.
_AGREEMENT_WEIGHT = 0.25


def draw_offers(chances: Floats, trials: int, random: np.random.Generator) -> Mask:
    """[rows, trials]. Each row is offered in its share of the trials, as nearly as can be."""
    times = np.floor(chances * trials + random.random(len(chances)))
    return random.permuted(np.arange(trials) < times[:, None], axis=1)


def _words(lists: NBestList, source: Sequence[bytes]) -> Phrases:
    """The best translations without their other factors, as the references are."""
    return Phrases.of([project(best, (0,)) for best in lists.best(len(source))])


class Trials:
    """``count`` trials, in each of which a row is offered with its own chance."""

    def __init__(self, decoder: TracingDecoder, chances: Floats, count: int) -> None:
        self._decoder = decoder
        self._chances = chances
        self._count = count

    def effects(self, fold: Fold, key: object) -> Floats:
        """What offering each row adds to the fold's BLEU, times the fold's words.

        After an interruption, the same ``key`` resumes.
        """
        source, references = fold.source, fold.references
        tally = Tally(fold.evidence, key, len(source))
        size = BATCH_SENTENCES // max(1, self._count // _TRIALS_OF_A_FULL_BATCH)
        with scratch_folder(fold.evidence.workers.scratch) as folder:
            allowed = self._decoder.traceable(fold.allowed_rows(), folder / "allowed")
            allowed = allowed.with_model(fold.with_held_out_lm(allowed.model, folder))
            work = (1 + self._count) * tally.sentences_left
            with stage(f"Trials on {fold.name}", work) as advance:
                for batch in tally.batches(size):
                    usable = allowed.usable_by(source[batch], folder / "usable")
                    random = np.random.default_rng(fold.numbers[batch.start])
                    offered = draw_offers(self._chances[usable.present], self._count, random)
                    tally.sums[usable.present] += self._run(
                        usable, offered, source[batch], references[batch], folder, advance
                    )
        return tally.sums

    def _run(
        self,
        usable: Excerpt,
        offered: Mask,
        source: Sequence[bytes],
        references: Sequence[bytes],
        folder: Path,
        advance: Advance,
    ) -> Floats:
        standards = Phrases.of(references), _words(self._decode(usable, source, advance), source)
        sentences = np.arange(len(source))
        right, agreeing = counts = np.empty((2, len(source), self._count, 2 * ORDERS), np.int32)
        uses = []
        for trial, offer in enumerate(offered.T):
            found, used = self._try(usable, offer, source, folder, advance)
            counts[:, :, trial] = [count_ngrams(found, sentences, each) for each in standards]
            uses.append(used)
        if not right[..., MATCHES].any():
            log.warning(
                "no translation shares a word with its reference, so ablation cannot tell good "
                "lines from bad. Check that the decoder writes the first factor of --target."
            )
        quality = bleu_shares(right) + _AGREEMENT_WEIGHT * bleu_shares(agreeing)
        return row_effects(offered, uses, quality)

    def _try(
        self, usable: Excerpt, offer: Mask, source: Sequence[bytes], folder: Path, advance: Advance
    ) -> tuple[Phrases, tuple[SmallInts, SmallInts]]:
        """One trial's translations, and for each use, its sentence and its place in ``offer``."""
        rows, kept = np.flatnonzero(usable.present), np.zeros_like(usable.present)
        kept[rows[offer]] = True
        lists = self._decode(usable.only(kept, folder / "offered"), source, advance)
        hypotheses, used = self._decoder.tracer.uses(lists, source)
        # An unknown word that was copied through may look like a row that was not offered.
        real = kept[used]
        sentences, places = lists.sentences[hypotheses[real]], np.searchsorted(rows, used[real])
        return _words(lists, source), (sentences.astype(np.int32), places.astype(np.int32))

    def _decode(self, excerpt: Excerpt, source: Sequence[bytes], advance: Advance) -> NBestList:
        return self._decoder.translate(excerpt.model, source, Search.ROUGH, advance)
