"""Ablation, our criterion for budgets: leave rows out at random, and see what BLEU does."""

from __future__ import annotations

import logging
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
from moses_ext.pruning.usage.counting import evenly_spaced, is_large
from moses_ext.pruning.usage.folds import split_corpus
from moses_ext.pruning.usage.trials import AblationTrials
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


def _score(utility: Floats, sizes: Ints, *effects: Floats) -> Floats:
    steadying = _WELL_MEASURED * np.log1p(utility * sizes / _WELL_MEASURED)
    return np.asarray(sum(effects, steadying) / sizes)


@dataclass(frozen=True)
class Ablation(Criterion):
    """Scores utility plus a row's measured effect on BLEU for each byte; keeps the top ``percent``.

    Each fold of the corpus is translated ``trials`` times, as new text would be, with a different
    random part of the table each time. That finds the rows that others can replace, and the ones
    that do harm. The measure is noisy for a rare row, which utility therefore steadies.

    On a large corpus trials buy nothing, so the score is utility alone.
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

    def measures_bleu(self, evidence: Evidence) -> bool:
        return not is_large(evenly_spaced(evidence.need_corpus(self.name).source, self.sample))

    def score(self, evidence: Evidence) -> Floats:
        columns, utility = evidence.columns, Utility(sample=self.sample).score(evidence)
        if not self.measures_bleu(evidence):
            log.info("A large corpus is ranked by utility alone, as trials would add nothing")
            return utility
        # Each word's best entry is in every trial, as it is in every pruned model.
        fallbacks = best_entries(columns, utility)
        trials, effects = AblationTrials(_chances(utility, columns, fallbacks), self.trials), []
        for fold in split_corpus(evidence, _FOLDS, self.sample):
            key = [evidence.decoding_key, self.sample, self.trials, fold.index]
            effects.append(self._cached(evidence, key, partial(trials.effects, fold, key)))
        scores = memory.computed(_score, utility, columns.sizes, *effects)
        # A word's other entries were only ever tried beside its fallback.
        put_first(scores, columns, fallbacks)
        return scores

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
