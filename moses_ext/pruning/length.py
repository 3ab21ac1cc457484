"""Correcting the word penalty, so that a pruned model's output is as long as the full model's.

It takes a translation for each trial. An n-best list would be cheaper, but it varies only a few
places in a long sentence, and so asks for far too large a change.
"""

from __future__ import annotations

from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Ints
from moses_ext.metrics.ngrams import LENGTH
from moses_ext.model.protocol import Weights
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.report import Report

#: For the first trial: output grows by about this share when a word's score gains a typical weight.
_USUAL_GROWTH = 0.015
#: In typical weights. A length that needs more has causes that the penalty would only hide.
_LARGEST_CHANGE = 5.0
_TRIALS = 3


class Correction(NamedTuple):
    #: Empty if they stay.
    weights: Weights
    #: The pruned model's BLEU statistics under them.
    statistics: Ints
    report: Report | None


class WordPenalty(NamedTuple):
    name: str
    weight: float
    #: The change of it that adds a typical weight to each word's score.
    unit: float

    @classmethod
    def of(cls, evidence: Evidence) -> WordPenalty | None:
        """The tuneable weight that sets what a word adds to the score, if there is one."""
        model = evidence.need_model("a word penalty")
        weights = evidence.need_decoder("a word penalty").tuneable_weights(model)
        typical = median([abs(w) for own in weights.values() for w in own if w] or [1.0])
        for name in (name for name, own in weights.items() if len(own) == 1):
            # Moses and cdec name the feature differently, and count words in different units.
            low, high = (model.with_weights({name: (w,)}).other_weights().word for w in (0.0, 1.0))
            if high != low:
                return cls(name, weights[name][0], typical / (high - low))
        return None


def match_length(
    penalty: WordPenalty | None, full: Ints, pruned: Callable[[Weights], Ints]
) -> Correction:
    """The weights under which ``pruned`` gives the length in the ``full`` model's statistics."""
    weights: Weights = {}
    statistics = pruned(weights)
    if penalty is None:
        return Correction(weights, statistics, None)
    wanted = max(1, int(full[:, LENGTH].sum()))

    def excess(found: Ints) -> float:
        return float((found - full)[:, LENGTH].sum() / wanted)

    # A difference within its own standard error may as well be reversed on other text.
    noise = np.std((statistics - full)[:, LENGTH]) * np.sqrt(len(full)) / wanted
    first, growth, change = excess(statistics), _USUAL_GROWTH, 0.0
    for _ in range(_TRIALS):
        last, change = change, float(np.clip(-first / growth, -_LARGEST_CHANGE, _LARGEST_CHANGE))
        if abs(excess(statistics)) <= noise or change == last:
            break
        trial = {penalty.name: (float(f"{penalty.weight + change * penalty.unit:.6g}"),)}
        found = pruned(trial)
        if abs(excess(found)) < abs(excess(statistics)):
            weights, statistics = trial, found
        growth = max((excess(found) - first) / change, growth / 4)
    report = {
        "feature": penalty.name,
        "before": penalty.weight,
        "after": weights[penalty.name][0] if weights else penalty.weight,
        "length_ratio_before": 1 + first,
        "length_ratio_after": 1 + excess(statistics),
    }
    return Correction(weights, statistics, report)
