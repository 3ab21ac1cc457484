"""Ablation, our criterion for budgets: leave rows out at random, and see what BLEU does."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.errors import BadValueError
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.criteria.base import Criterion, option, percent_option, sample_option
from moses_ext.pruning.criteria.utility import Utility
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, top_percent
from moses_ext.pruning.selection.sorting import best_first
from moses_ext.pruning.selection.words import best_entries, put_first
from moses_ext.pruning.usage.counting import count_words, evenly_spaced, is_large
from moses_ext.pruning.usage.folds import Fold, split_corpus
from moses_ext.pruning.usage.trials import Trials
from moses_ext.values import whole_number

log = logging.getLogger(__name__)

_FOLDS = 3
#: Past about this worth, in uses, a row is common enough to be judged by its measured effect.
_WELL_MEASURED = 4.0
#: The rows with this share of all worth (utility times bytes) are offered in most trials.
_LIKELY_SHARE = 0.85
#: How fast the chance of an offer falls with a row's rank.
_STEEPNESS = 1.3
#: Even the best rows are sometimes left out, since a common one may be doing harm.
_GREATEST_CHANCE = 0.9
#: Rows beyond this rank are too far from the cut of a useful budget to be tried at all.
_CANDIDATES = 2_000_000
#: A large corpus is tried in rounds of about this many words, until the ranking settles.
_TRIAL_WORDS = 800_000
_MOST_ROUNDS = 4
#: It has settled when a round replaces less than this share of the rows that are likely to stay.
_SETTLED = 0.005
_LIKELY_CHANCE = 0.2


def _chances(utility: Floats, columns: Columns, fallbacks: Mask) -> Floats:
    """Each row's chance of being offered: near a half where budgets cut, since that tells most."""
    order = best_first([utility], _CANDIDATES)
    worth = np.cumsum(utility[order] * columns.sizes[order])
    middle = 1 + np.searchsorted(worth, _LIKELY_SHARE * worth[-1])
    chances = memory.zeros(len(utility))
    falling = 1 / (1 + (np.arange(len(order)) / middle) ** _STEEPNESS)
    chances[order] = np.minimum(falling, _GREATEST_CHANCE)
    chances[fallbacks] = chances[columns.glue] = 1
    return chances


def _score(share: float, utility: Floats, sizes: Ints, *effects: Floats) -> Floats:
    """The ``effects`` were measured on this ``share`` of the text that utility comes from."""
    worth = share * utility * sizes
    scores = _WELL_MEASURED * np.log1p(worth / _WELL_MEASURED)
    for effect in effects:
        # One chance use in a sample must not outweigh what the whole text says of a rare row.
        scores += effect if share == 1 else effect * worth / (worth + _WELL_MEASURED)
    return np.asarray(scores / share / sizes)


def _replaced(before: Floats, after: Floats, count: int) -> float:
    """The share of the best ``count`` rows that are no longer among them."""
    return len(np.setdiff1d(best_first([before], count), best_first([after], count))) / count


@dataclass(frozen=True)
class Ablation(Criterion):
    """Scores utility plus a row's measured effect on BLEU for each byte; keeps the top ``percent``.

    Each fold of the corpus is translated ``trials`` times, as new text would be, with a different
    random part of the table each time. That finds the rows that others can replace, and the ones
    that do harm. The measure is noisy for a rare row, which utility therefore steadies.
    """

    name = "ablation"
    needs = Utility.needs
    ranks_words = for_budgets = True

    percent: float = percent_option(4.0)
    sample: int | None = sample_option()
    trials: int = option(
        16, "trials", "times to decode the training text; more is better", whole_number(2, 256)
    )

    def __post_init__(self) -> None:
        if self.trials < 2:
            raise BadValueError("ablation compares trials, so it needs at least two")

    def score(self, evidence: Evidence) -> Floats:
        sentences = evenly_spaced(evidence.need_corpus(self.name).source, self.sample)
        key = [evidence.decoding_key, self.sample, self.trials]
        if not is_large(sentences):
            return self._scores(evidence, key, [split_corpus(evidence, _FOLDS, self.sample)], 1)
        if evidence.columns.has_gaps.any():
            log.info("A large grammar is ranked by utility alone, as its trials would take hours")
            return self._scores(evidence, key, [], 1)
        share = _TRIAL_WORDS / count_words(sentences)
        count = min(_MOST_ROUNDS, int(1 / share))
        folds = split_corpus(
            evidence, count, count * math.ceil(share * len(sentences)), singletons=False
        )
        key.append(_TRIAL_WORDS)
        scores = partial(self._scores, evidence, key, [[fold] for fold in folds], share)
        return self._cached(evidence, [*key, _SETTLED], scores)

    def _scores(
        self, evidence: Evidence, key: list[object], rounds: list[list[Fold]], share: float
    ) -> Floats:
        """Each round's folds hold this ``share`` of the text."""
        columns, utility = evidence.columns, Utility(sample=self.sample).score(evidence)
        # Each word's best entry is in every trial, as it is in every pruned model.
        fallbacks = best_entries(columns, utility)
        chances, scores, effects = _chances(utility, columns, fallbacks), utility, []
        trials, likely = (
            Trials(chances, self.trials),
            memory.total(lambda own: own > _LIKELY_CHANCE, chances),
        )
        for number, folds in enumerate(rounds, 1):
            for fold in folds:
                own = [*key, fold.index]
                effects.append(self._cached(evidence, own, partial(trials.effects, fold, own)))
            score = partial(_score, number * share)
            before, scores = scores, memory.computed(score, utility, columns.sizes, *effects)
            if number == len(rounds) or _replaced(before, scores, likely) < _SETTLED:
                break
        # A word's other entries were only ever tried beside its fallback.
        put_first(scores, columns, fallbacks)
        return scores

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
