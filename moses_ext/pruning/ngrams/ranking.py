"""N-grams in order of merit, so that a language model of any size is one cut.

Merit is relative entropy (Stolcke 1998). That harms a Kneser-Ney model (Chelba et al. 2010), whose
short n-grams' scores hold only for what the long ones leave over. So all is reckoned from the text
that the whole model would write, and the n-grams that stay are fitted to it (Roark et al. 2013).
Favouring the n-grams of the decoder's own translations scored no better.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Floats, Keys, Mask
from moses_ext.model.tables.phrases import Phrases
from moses_ext.parallel import interruptible
from moses_ext.pruning.ngrams.backoff import MARKS, UNKNOWN, BackoffModel, Order
from moses_ext.pruning.ngrams.flows import flows, gathered, probabilities, stationary
from moses_ext.pruning.selection.sorting import best_first

#: The least probability that a context leaves to its suffix. ARPA files have no more digits.
_LEAST_LEFT = 1e-7
_TINY = 1e-30
_FITTING_STEPS = 2
#: A step scales a probability by no more than this.
_LARGEST_FACTOR = 10
#: What the text loses at each use of a word that has become <unk>, in nats. It is set low, as a
#: word's spelling takes the bytes of several n-grams.
_UNKNOWN_LOSS = 0.5


def _left(order: Order, values: Floats, contexts: int) -> Floats:
    """The probability that each context leaves over: 1 less its n-grams' ``values``."""
    return np.maximum(1 - np.bincount(order.context, values, contexts), _LEAST_LEFT)


def _weights(model: BackoffModel, p: Sequence[Floats]) -> list[Floats]:
    """The backoff weights with which each context's probabilities sum to 1."""
    return [
        _left(order, own, len(lower)) / _left(order, lower[order.suffix], len(lower))
        for order, own, lower in zip(model.orders[1:], p[1:], p, strict=False)
    ]


def _folded(model: BackoffModel, values: Sequence[Floats], kept: Mask) -> list[Floats]:
    """Each order's ``values``, after those that are not kept have gone to their suffixes."""
    masks, sums = model.split(kept), [own.copy() for own in values]
    for n in reversed(range(1, len(sums))):
        gone = ~masks[n]
        sums[n - 1] += gathered(model.orders[n].suffix[gone], sums[n][gone], len(sums[n - 1]))
    return [own[mask] for own, mask in zip(sums, masks, strict=False)]


def _with_longer(orders: Sequence[Order], values: Sequence[Floats]) -> list[Floats]:
    """Each n-gram's value, plus those of the longer ones that end with it."""
    sums = [values[-1]]
    for order, own in zip(orders[::-1], values[-2::-1], strict=False):
        sums.append(own + gathered(order.suffix, sums[-1], len(own)))
    return sums[::-1]


def _losses(
    model: BackoffModel, visits: list[Floats], used: list[Floats], open_vocabulary: bool
) -> Iterator[Floats]:
    """What the text would lose if each n-gram alone were gone, and all longer ones."""
    contexts = _with_longer(model.orders[:-1], visits)
    shares = _with_longer(model.orders, used)
    lower = shares[0] + _TINY
    staying = [not open_vocabulary or word in MARKS for word in model.words]
    yield np.where(staying, np.inf, _UNKNOWN_LOSS * lower).astype(np.float32)
    for order, share, context in zip(model.orders[1:], shares[1:], contexts[1:], strict=True):
        p, backed_off = share / (context[order.context] + _TINY) + _TINY, lower[order.suffix]
        left, room = (_left(order, own, len(lower))[order.context] for own in (p, backed_off))
        weight = np.log((left + p) / (room + backed_off))
        loss = p * (np.log(p / backed_off) - weight) + left * (np.log(left / room) - weight)
        yield (context[order.context] * loss).astype(np.float32)
        lower = p


@dataclass(frozen=True, eq=False)
class NGramRanking:
    #: Its scores are still the whole model's.
    model: BackoffModel
    #: No n-gram's is above its context's or its suffix's.
    merits: Floats
    #: See ``flows``.
    visits: list[Floats]
    used: list[Floats]

    @classmethod
    @interruptible
    def of(
        cls, model: BackoffModel, scale: float = 1, open_vocabulary: bool = False
    ) -> NGramRanking:
        """Rank the n-grams, with merits times ``scale``.

        Only an ``open_vocabulary`` loses words.
        """
        visits, used = stationary(model)
        merits = [own * np.float32(scale) for own in _losses(model, visits, used, open_vocabulary)]
        if open_vocabulary and len(merits[1]):  # See ``least``.
            merits[1][merits[1].argmax()] = np.inf
        for n, order in reversed(list(enumerate(model.orders))[1:]):
            np.maximum.at(merits[n - 1], order.context, merits[n])
            np.maximum.at(merits[n - 1], order.suffix, merits[n])
        return cls(model, np.concatenate(merits), visits, used)

    def _subset(self, kept: Mask) -> NGramRanking:
        visits = [self.visits[0], *_folded(self.model, self.visits[1:], kept)]
        used = _folded(self.model, self.used, kept)
        return NGramRanking(self.model.subset(kept), self.merits[kept], visits, used)

    def of_words(self, words: Keys) -> NGramRanking:
        """The ranking of only those n-grams that consist of these words."""
        masks = [np.isin(Phrases.of(self.model.words).ids, np.append(words, Phrases.of(MARKS).ids))]
        for order in self.model.orders[1:]:
            masks.append(masks[-1][order.context] & masks[-1][order.suffix])
        return self._subset(np.concatenate(masks))

    def best(self, count: int) -> NGramRanking:
        if count >= len(self.merits):
            return self
        kept = np.zeros(len(self.merits), np.bool_)
        kept[best_first([self.merits], max(count, self.least))] = True
        best, gone = self._subset(kept), ~kept[: len(self.model.words)]
        if (shares := self.used[0][gone]).any():
            # <unk> now stands for any one of those words, so it gets their usual score.
            scores, unknown = self.model.orders[0].score[gone], best.model.words.index(UNKNOWN)
            best.model.orders[0].score[unknown] = usual = np.average(scores, weights=shares)
            best.used[0][unknown] = 10**usual * shares.sum() / (10**scores).sum()
        return best

    @property
    def least(self) -> int:
        """The fewest n-grams that can stay: the words that must, and a 2-gram for KenLM."""
        words = int(np.isinf(self.merits[: len(self.model.words)]).sum())
        return min(len(self.merits), words + 1)

    def _backing_off(self, used: Sequence[Floats]) -> list[Floats]:
        """How often each context is left for its suffix."""
        found, arriving = [], np.zeros(1)
        for n, order in reversed(list(enumerate(self.model.orders))):
            visits = self.visits[n]
            stayed = gathered(order.context, used[n], len(visits))
            found.append(np.maximum(visits + arriving - stayed, 1e-4 * visits + _TINY))
            if n:
                arriving = gathered(
                    self.model.orders[n - 1].suffix, found[-1], len(self.visits[n - 1])
                )
        return found[::-1]

    @interruptible
    def fitted(self) -> BackoffModel:
        """Scale the scores until each n-gram is used as often as all that it stands for were."""
        model, wanted = self.model, self._backing_off(self.used)
        p = [own.astype(np.float64) for own in probabilities(model)]
        for _ in range(_FITTING_STEPS):
            used = flows(model, p, _weights(model, p), self.visits)
            factors = (
                want / found for want, found in zip(wanted, self._backing_off(used), strict=True)
            )
            for n, (order, factor) in enumerate(zip(model.orders, factors, strict=True)):
                left = _left(order, p[n], len(factor)) * factor * (n > 0)
                change = (self.used[n] + 1e-15) / (used[n] + 1e-15)
                scaled = p[n] * np.clip(change, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
                p[n] = scaled / (left + gathered(order.context, scaled, len(left)))[order.context]
        backoffs = [*map(np.log10, _weights(model, p)), np.zeros(len(p[-1]))]
        scores = [np.log10(np.clip(own, 1e-99, 1)) for own in p]
        orders = [
            order._replace(score=score, backoff=backoff)
            for order, score, backoff in zip(model.orders, scores, backoffs, strict=True)
        ]
        return BackoffModel(model.words, orders[: max(2, sum(len(own) > 0 for own in p))])
