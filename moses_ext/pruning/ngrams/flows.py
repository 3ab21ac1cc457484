"""How often a model uses each of its n-grams, in the text that it would write itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from moses_ext.arrays import Floats, SmallInts
from moses_ext.pruning.ngrams.backoff import BEGIN, END, BackoffModel

#: Words of a random walk, after which its start hardly matters.
_STEPS = 8


def gathered(places: SmallInts, values: Floats, length: int) -> Floats:
    return np.asarray(np.bincount(places, values, length), values.dtype)


def probabilities(model: BackoffModel) -> list[Floats]:
    found = [np.exp(order.score * np.float32(np.log(10))) for order in model.orders]
    found[0][[word == BEGIN for word in model.words]] = 0
    return found


def weights(model: BackoffModel) -> list[Floats]:
    return [np.exp(order.backoff * np.float32(np.log(10))) for order in model.orders[:-1]]


def flows(
    model: BackoffModel, p: Sequence[Floats], alpha: Sequence[Floats], visits: Sequence[Floats]
) -> list[Floats]:
    """The share of all words that each n-gram scores, given the share that follow each context.

    ``visits`` counts a word only for its longest context, and starts with the empty one.
    """
    found: list[Floats] = []
    reach, shadow = visits[-1], np.zeros_like(visits[0])
    for n, order in reversed(list(enumerate(model.orders))):
        found.append(p[n] * np.maximum(reach[order.context] - shadow, 0))
        if n:
            # What backs off from a context comes to its suffix, but not for the words that it has.
            passed, lower = reach * alpha[n - 1], model.orders[n - 1]
            shadow = gathered(order.suffix, passed[order.context], len(passed))
            reach = visits[n - 1] + gathered(lower.suffix, passed, len(visits[n - 1]))
    return found[::-1]


def stationary(model: BackoffModel) -> tuple[list[Floats], list[Floats]]:
    """The visits to each context in the long run, and the flows that they give."""
    p, alpha = probabilities(model), weights(model)
    ends = [np.flatnonzero(words == model.words.index(END)) for words in model.last_words()]
    visits = [np.ones(1, p[0].dtype), *(np.zeros_like(own) for own in alpha)]
    for _ in range(_STEPS):
        *shorter, longest = flows(model, p, alpha, visits)
        shorter[-1] += gathered(model.orders[-1].suffix, longest, len(shorter[-1]))
        for own, rows in zip(shorter, ends, strict=False):
            shorter[0][model.words.index(BEGIN)] += own[rows].sum()
            own[rows] = 0
        visits = [np.zeros_like(visits[0]), *shorter]
    return visits, flows(model, p, alpha, visits)
