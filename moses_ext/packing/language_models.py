"""A back-off model as a packed trie, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Mask
from moses_ext.model.packed.container import Part, Parts
from moses_ext.model.packed.ngrams import Quantised, Trie
from moses_ext.packing.quantising import quantise
from moses_ext.parallel import interruptible
from moses_ext.pruning.ngrams.backoff import BackoffModel, Order

#: Some toolkits write far more than this for the impossible, which would coarsen the other scores.
_LARGEST_LOG = 100


def _contexts(model: BackoffModel) -> list[Mask]:
    """The n-grams that matter to the next word, and their suffixes."""
    marks = [order.backoff != 0 for order in model.orders]
    for n, order in reversed(list(enumerate(model.orders))[1:]):
        marks[n - 1][order.context] = marks[n - 1][order.suffix[marks[n]]] = True
    return marks


@interruptible
def pack_language_models(models: Mapping[str, BackoffModel], step: float) -> Parts:
    """Scores are rounded to ``step``, in ln p."""
    return {name: [_packed(model, step)] for name, model in models.items()}


def _packed(model: BackoffModel, step: float) -> Part:
    bigrams = model.orders[min(1, len(model.orders) - 1)]
    # Common words first, which makes the keys small.
    commonness = np.log2(1 + np.bincount(bigrams.suffix, minlength=len(model.words))).astype(int)
    by_word = np.array(
        sorted(range(len(model.words)), key=lambda i: (-commonness[i], model.words[i]))
    )
    columns: dict[str, list[NDArray[Any]]] = {"fanouts": [np.array([len(by_word)])], "backoffs": []}
    columns |= {"keys": [], "scores": [], "marks": []}
    places = ranks = np.zeros(1, np.int64)
    for n, (order, marks) in enumerate(zip(model.orders, _contexts(model), strict=True)):
        contexts, keys = places[order.context], ranks[order.suffix]
        rows = np.argsort(contexts << 32 | keys) if n else by_word
        fanouts = np.bincount(contexts, minlength=len(places))
        if n:
            columns["fanouts"].append(fanouts[columns["marks"][-1]])
        places = np.empty(len(rows), np.int64)
        places[rows] = np.arange(len(rows))
        ranks = places - (np.cumsum(fanouts) - fanouts)[contexts]
        for name, values in (("keys", keys), ("scores", order.score), ("marks", marks)):
            columns[name].append(values[rows])
        columns["backoffs"].append(order.backoff[rows][marks[rows]])
    whole = {name: np.concatenate(parts) for name, parts in columns.items()}
    scores, (levels, codes) = (
        Quantised(*quantise(whole[name].clip(-_LARGEST_LOG, _LARGEST_LOG), step / np.log(10)))
        for name in ("scores", "backoffs")
    )
    # The empty context never backs off.
    backoffs = Quantised(levels if len(levels) else np.zeros(1), np.append(0, codes))
    words, shape = [model.words[i] for i in by_word], (whole["marks"], whole["fanouts"])
    return Trie(len(model.orders), words, *shape, backoffs, whole["keys"], scores).part()


def unpack_language_model(part: Part) -> BackoffModel:
    order, words, marks, own_fanouts, own_backoffs, keys, own_scores = Trie.of(part)
    fanouts, backoffs = np.zeros(len(marks), np.int64), np.zeros(len(marks), np.float32)
    fanouts[marks], backoffs[marks] = own_fanouts[1:], own_backoffs.values()[1:]
    if fanouts.sum() + len(words) != len(marks):
        raise ValueError("the n-grams do not add up")
    orders: list[Order] = []
    scores = own_scores.values()
    followers, firsts, start = np.array([len(words)]), np.zeros(1, np.int64), 0
    for _ in range(order):
        context = np.repeat(np.arange(len(followers)), followers)
        rows = slice(start, start + len(context))
        suffix = firsts[orders[-1].suffix[context]] + keys[rows] if orders else context
        if (suffix >= len(followers)).any():
            raise ValueError("an n-gram has no context or no suffix")
        orders.append(
            Order(context.astype(np.int32), suffix.astype(np.int32), scores[rows], backoffs[rows])
        )
        firsts, followers, start = np.cumsum(followers) - followers, fanouts[rows], rows.stop
    return BackoffModel(words, orders)
