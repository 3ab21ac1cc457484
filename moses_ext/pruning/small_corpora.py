"""The default vote, which keeps more than its voters on a small corpus, and samples a huge one.

All three voters judge a pair by how the corpus repeats it. A small corpus repeats little, so new
text needs many pairs that were seen once, and a wider share does not find them: significance
prefers the rarest phrases, which are the least likely to recur.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.io.sentences import Sentences
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import OPERATION_MODEL
from moses_ext.model.tables.phrases import Phrases
from moses_ext.pruning.criteria.entropy import Entropy
from moses_ext.pruning.criteria.relevance import Relevance
from moses_ext.pruning.criteria.utility import irreplaceability
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.vote import Decision, Vote, Voter
from moses_ext.pruning.usage.counting import count_words

#: The share of the bytes that the sparsest corpus keeps.
_LARGEST_SHARE = 0.65
#: An operation sequence model tells the good pairs among those seen once, so it misses them even
#: where the text repeats itself.
_SHARE_WITH_OPERATIONS = 0.1
#: Of the pairs of adjacent words in new text, the shares that the corpus lacks: up to which the
#: vote alone is safe, and from which the largest share is needed.
_NOVELTY = 0.2, 0.34
#: Between these numbers of distinct such pairs, the share falls to nothing: any one of them is then
#: too unlikely to recur to be worth its bytes.
_VARIETY = 100_000, 250_000
#: In a corpus of more words, a row that matters is used in either half.
_HUGE_CORPUS = 10_000_000
#: The cost of a source word. That of a byte is 1, so that bytes only break ties.
_WORD_COST = 10_000
_MOST_COST = 300 * _WORD_COST


@dataclass(frozen=True, eq=False)
class ToppedUp(Decision):
    #: How many kept rows are there only because the corpus is small.
    added: int


@dataclass(frozen=True)
class DefaultVote(Vote):
    def voters(self, evidence: Evidence) -> list[Voter]:
        source, criteria = evidence.need_corpus("the vote").source, self.criteria
        if count_words(source) > _HUGE_CORPUS and not evidence.columns.has_gaps.any():
            half = Relevance(sample=(len(source) + 1) // 2)
            criteria = tuple(half if one == Relevance() else one for one in criteria)
        return Vote.voters(replace(self, criteria=criteria), evidence)

    def count(self, evidence: Evidence, voters: list[Voter]) -> Decision:
        decision, sizes = super().count(evidence, voters), evidence.columns.sizes
        features = evidence.model.features if isinstance(evidence.model, MosesIni) else ()
        least = _SHARE_WITH_OPERATIONS * any(f.kind == OPERATION_MODEL for f in features)
        limit = share_needed(evidence.need_corpus("the vote").source, least) * int(sizes.sum())
        if limit <= memory.total(np.multiply, sizes, decision.kept):
            return decision
        kept = _filled(evidence, decision.kept, limit)
        added = memory.total(np.greater, kept, decision.kept)
        return ToppedUp(voters, decision.quorum, kept, decision.rescued, added)


def share_needed(sentences: Sequence[bytes], least: float = 0) -> float:
    """The share of a table's bytes to keep, by how much of new text its corpus would lack.

    New text has unseen pairs of words as often as the corpus has ones seen once (Good 1953).
    """
    pairs: Keys = np.zeros(0, np.uint64)
    counts: NDArray[Any] = np.zeros(0)
    for text in map(Phrases.of_text, Sentences.of(sentences).chunks()):
        inside = np.ones(len(text.ids), np.bool_)
        inside[text.offsets[1:][text.lengths > 0] - 1] = False
        keys = (3 * text.ids + np.roll(text.ids, -1))[inside]  # The ids are hashes already.
        pairs, places = np.unique(np.append(pairs, keys), return_inverse=True)
        counts = np.bincount(places, np.append(counts, np.ones(len(keys))))
        if len(pairs) >= _VARIETY[1]:
            return 0
    novelty = np.count_nonzero(counts == 1) / max(1, counts.sum())
    need, worth = np.interp(novelty, _NOVELTY, (0, 1)), np.interp(len(pairs), _VARIETY, (1, 0))
    return float(max(least, _LARGEST_SHARE * need**1.5) * worth)


def _costs(kept: Mask, lengths: Ints, divergences: Floats, sizes: Ints) -> Ints:
    """Each row's cost: roughly -ln of the chance that new text has its source and needs it."""
    need = irreplaceability(divergences)
    return np.where(kept, -1, _WORD_COST * (lengths + 1.0 - np.log(need)) + sizes).astype(np.int32)


def _filled(evidence: Evidence, kept: Mask, limit: float) -> Mask:
    """The ``kept`` rows, joined by the cheapest others that fit into ``limit`` bytes."""
    lengths, sizes = evidence.columns.source_lengths, evidence.columns.sizes
    costs = memory.computed(_costs, kept, lengths, Entropy().divergences(evidence), sizes)

    def size_up_to(cost: int) -> int:
        return memory.total(lambda own, size: size[own <= cost], costs, sizes)

    too_much = bisect_right(range(_MOST_COST), limit, key=size_up_to)
    return memory.computed(lambda own: own < too_much, costs)
