"""Correcting the word penalty, so that a pruned model's output is as long as the full model's.

It takes a translation for each trial. An n-best list would be cheaper, but it varies only a few
places in a long sentence, and so asks for far too large a change.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from moses_ext.arrays import Ints
from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.decoding.language_model import preloading
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.io.sentences import split_words
from moses_ext.metrics.ngrams import LENGTH
from moses_ext.model.load import AnyModel
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.protocol import Weights
from moses_ext.progress import stage
from moses_ext.pruning.checks.invented import InventedText
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.report import Report

#: For the first trial: output grows by about this share when a word's score gains a typical weight.
_USUAL_GROWTH = 0.015
#: In typical weights. A length that needs more has causes that the penalty would only hide.
_LARGEST_CHANGE = 5.0
_TRIALS = 3
#: A smaller share of the length is worth too little BLEU to change a user's weights for, unless a
#: fine text was made to show it.
_NEGLIGIBLE = 0.001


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
    penalty: WordPenalty | None,
    full: Ints,
    pruned: Callable[[Weights], Ints],
    negligible: float = _NEGLIGIBLE,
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
    for _ in range(_TRIALS if abs(first) > negligible else 0):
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


def match_invented_length(
    evidence: Evidence,
    penalty: WordPenalty,
    invented: InventedText,
    full: Callable[[], AnyModel],
    pruned: AnyModel,
) -> Correction:
    """Match the full model's length on invented text, which has no references.

    Of the statistics, only the lengths are filled in.
    """
    decoder, workers = evidence.need_decoder("a word penalty"), evidence.workers
    text, search = invented.sentences, invented.search

    def lengths(when: str, model: LoadedModel, weights: Weights) -> Ints:
        with stage(f"Measuring the output's length {when} pruning", len(text)) as advance:
            lists = model.translate(text, weights=weights or None, search=search, advance=advance)
        statistics = np.zeros((len(text), LENGTH + 1), np.int64)
        statistics[:, LENGTH] = [len(split_words(line)) for line in lists.best(len(text))]
        return statistics

    def for_sentences(model: AnyModel) -> AnyModel:
        if isinstance(model, MosesIni) and not model.text.sentences:
            return model.with_sections({"inputtype": ["0"]})
        return model

    key = [
        evidence.model_key,
        decoder.fingerprint(),
        search,
        hashlib.sha256(b"\n".join(text)).hexdigest(),
    ]
    # So that a language model which both have is loaded once.
    with preloading(pruned) if isinstance(decoder, EmbeddedDecoder) else nullcontext():
        if (before := evidence.cache.load("length", key)) is None:
            with loaded(decoder, for_sentences(full()), text, workers, fixed=True) as model:
                before = lengths("before", model, {}).astype(np.float64)
            evidence.cache.store("length", key, before)
        with loaded(decoder, for_sentences(pruned), text, workers) as model:
            after = partial(lengths, "after", model)
            negligible = 0 if invented.fine else _NEGLIGIBLE
            return match_length(penalty, before.astype(np.int64), after, negligible)
