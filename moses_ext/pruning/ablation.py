"""Ablation, our criterion for budgets: leave rows out at random, and see what BLEU does."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.parallel import interruptible
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.folds import split_corpus
from moses_ext.pruning.selection import Selection, best_in_groups, top_percent, word_rescue
from moses_ext.pruning.survey import Survey
from moses_ext.pruning.tracing_decoder import TracingDecoder
from moses_ext.pruning.trials import Trials
from moses_ext.pruning.utility import Utility, check_for_utility

_FOLDS = 3
#: Past about this worth, in uses, a row is common enough to be judged by its measured effect.
_WELL_MEASURED = 4.0
#: The rows with this share of all worth (utility times bytes) are offered in most trials.
_LIKELY_SHARE = 0.85
#: How fast the chance of an offer falls with a row's rank.
_STEEPNESS = 1.3
#: Even the best rows are sometimes left out, since a common one may be doing harm.
_GREATEST_CHANCE = 0.9


@interruptible
def _chances(utility: Floats, survey: Survey, fallbacks: Mask) -> Floats:
    """Each row's chance of being offered: near a half where budgets cut, since that tells most."""
    order = np.argsort(-utility, kind="stable")
    worth = np.cumsum((utility * survey.sizes)[order])
    middle = 1 + np.searchsorted(worth, _LIKELY_SHARE * worth[-1])
    chances = np.empty(len(order))
    chances[order] = 1 / (1 + (np.arange(len(order)) / middle) ** _STEEPNESS)
    np.minimum(chances, _GREATEST_CHANCE, out=chances)
    chances[fallbacks | survey.glue] = 1
    return chances


def _put_first(scores: Floats, survey: Survey, fallbacks: Mask) -> None:
    """A word's other entries were only ever tried beside its fallback, so none may outrank that."""
    rows = np.flatnonzero(survey.one_word)
    best = scores[rows[best_in_groups(survey.groups[rows], scores[rows])]]
    scores[fallbacks] = np.nextafter(best[fallbacks[rows]], np.inf)


@dataclass(frozen=True)
class Ablation(Criterion):
    """Scores utility plus a row's measured effect on BLEU for each byte; keeps the top ``percent``.

    Each fold of the corpus is translated ``trials`` times, as new text would be, with a different
    random part of the table each time. That finds the rows that others can replace, and the ones
    that do harm. The measure is noisy for a rare row, which utility therefore steadies.
    """

    name = "ablation"
    percent: float = 4.0
    #: Decode only this many sentences, evenly spaced.
    sample: int | None = None
    trials: int = 16

    def __post_init__(self) -> None:
        if self.trials < 2:
            raise ValueError("ablation compares trials, so it needs at least two")

    def check(self, evidence: Evidence) -> None:
        check_for_utility(evidence, self.name)

    def score(self, evidence: Evidence) -> Floats:
        survey, decoder = evidence.survey, TracingDecoder(evidence)
        utility = Utility(sample=self.sample).score(evidence)
        # Each word's best entry is in every trial, as it is in every pruned model.
        fallbacks = word_rescue(survey, np.zeros(len(survey), np.bool_), utility)
        trials = Trials(decoder, _chances(utility, survey, fallbacks), self.trials)
        scores = _WELL_MEASURED * np.log1p(utility * survey.sizes / _WELL_MEASURED)
        del utility  # Trials take long, and a column of a large table is large.
        for fold in split_corpus(evidence, _FOLDS, self.sample):
            key = [decoder.key, self.sample, self.trials, fold.index]
            scores += self._cached(evidence, key, partial(trials.effects, fold, key))
        scores /= survey.sizes
        _put_first(scores, survey, fallbacks)
        return scores

    def select(self, scores: Floats) -> Selection:
        return top_percent(scores, self.percent)
