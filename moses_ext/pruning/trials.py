"""Translating a fold again and again, each time with a different part of the table on offer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.formats.outputs import scratch_folder
from moses_ext.formats.phrases import Phrases
from moses_ext.ngrams import count_ngrams
from moses_ext.progress import Advance, stage
from moses_ext.pruning.effects import bleu_shares, row_effects
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.pruning.folds import Fold
from moses_ext.pruning.uses import BATCH_SENTENCES, UseCounter

#: BLEU against the unpruned model's output says less than BLEU against the reference, but it is
#: steadier. It counts this much.
_AGREEMENT_WEIGHT = 0.25


def draw_offers(chances: Floats, trials: int, random: np.random.Generator) -> Mask:
    """[rows, trials]. Each row is offered in its share of the trials, as nearly as can be."""
    times = np.floor(chances * trials + random.random(len(chances)))
    return random.permuted(np.arange(trials) < times[:, None], axis=1)


class Trials:
    """``count`` trials, in each of which a row is offered with its own chance."""

    def __init__(self, counter: UseCounter, chances: Floats, count: int) -> None:
        self._counter = counter
        self._chances = chances
        self._count = count

    def effects(self, fold: Fold) -> Floats:
        """What offering each row adds to the fold's BLEU, times the fold's words."""
        source, references = fold.source, fold.references
        effects = np.zeros(len(self._chances))
        with scratch_folder(fold.evidence.workers.scratch) as folder:
            allowed = self._counter.traceable(fold.allowed_rows(), folder / "allowed")
            allowed = allowed.with_model(fold.with_unseeing_lm(allowed.model, folder))
            with stage(f"Trials on {fold.name}", (1 + self._count) * len(source)) as advance:
                for start in range(0, len(source), BATCH_SENTENCES):
                    batch = slice(start, start + BATCH_SENTENCES)
                    usable = allowed.usable_by(source[batch], folder / "usable")
                    random = np.random.default_rng(fold.numbers[start])
                    offered = draw_offers(self._chances[usable.present], self._count, random)
                    effects[usable.present] += self._run(
                        usable, offered, source[batch], references[batch], folder, advance
                    )
        return effects

    def _run(
        self,
        usable: Excerpt,
        offered: Mask,
        source: Sequence[bytes],
        references: Sequence[bytes],
        folder: Path,
        advance: Advance,
    ) -> Floats:
        translate = partial(self._counter.translate, search=Search.ROUGH, advance=advance)
        unpruned = translate(usable.model, source).best(len(source))
        standards = Phrases.of(references), Phrases.of(unpruned)
        rows, sentences = np.flatnonzero(usable.present), np.arange(len(source))
        counts: list[list[Ints]] = []
        uses = []
        for offer in offered.T:
            kept = np.zeros_like(usable.present)
            kept[rows[offer]] = True
            lists = translate(usable.only(kept, folder / "offered").model, source)
            found = Phrases.of(lists.best(len(source)))
            counts.append([count_ngrams(found, sentences, standard) for standard in standards])
            hypotheses, used = self._counter.tracer.uses(lists, source)
            # An unknown word that was copied through may look like a row that was not offered.
            real = kept[used]
            uses.append((lists.sentences[hypotheses[real]], np.searchsorted(rows, used[real])))
        right, agreeing = (
            bleu_shares(np.stack(part, axis=1)) for part in zip(*counts, strict=True)
        )
        return row_effects(offered, uses, right + _AGREEMENT_WEIGHT * agreeing)
