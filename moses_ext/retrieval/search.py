"""The two-stage search of Zhang, Chen, Huang and Yu.

The coarse stage keeps the examples that share most words with the query. The fine stage orders
those by how rare the shared words are; on its own, it would let one rare word win.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Literal, get_args

from moses_ext._kernels import retrieval as kernel
from moses_ext.errors import UsageError
from moses_ext.lazy import lazy
from moses_ext.retrieval.segment import split_record
from moses_ext.retrieval.store import Snapshot

Ranking = Literal["entropy", "fuzzy", "overlap"]
RANKINGS = get_args(Ranking)
DEFAULT_COARSE = 20


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    #: How many matches to return.
    top: int = 5
    #: How many examples the coarse stage keeps. By default 20, or ``top`` if that is more.
    coarse: int | None = None
    #: What orders those examples. With "overlap" there is no fine stage.
    rank: Ranking = "entropy"
    #: Those of them with a lower fuzzy score are dropped.
    min_fuzzy: float = 0.0

    def __post_init__(self) -> None:
        if self.top < 1 or (self.coarse is not None and self.coarse < 1):
            raise UsageError("top and coarse must be at least 1.")
        if self.rank not in RANKINGS:
            raise UsageError(f"rank must be one of {', '.join(RANKINGS)}, not {self.rank!r}.")
        if not 0 <= self.min_fuzzy <= 1:
            raise UsageError(f"min_fuzzy must be from 0 to 1, not {self.min_fuzzy}.")


@dataclass(frozen=True)
class Match:
    #: The example's place in the order of insertion, from 0.
    id: int
    source: str
    target: str
    #: How many words it shares with the query, repeats included.
    overlap: int
    #: The sum over those words of log10(examples / examples that have the word).
    entropy: float
    #: 1 - word edit distance / longer length.
    fuzzy: float


@dataclass
class _Query:
    text: bytes
    #: Each word, how often the query has it, and how many examples have it.
    words: list[tuple[bytes, int, int]]
    length: int
    examples: int


class _Candidate:
    def __init__(self, example: int, record: bytes, query: _Query) -> None:
        self._id, self._query = example, query
        self._text, self._source, self._target = split_record(record)
        words = self._text.split(b" ")
        self._length = len(words)
        self._overlap, self._frequencies = 0, 1
        counts = Counter(words)
        for word, wanted, frequency in query.words:
            if word in counts:
                shared = min(wanted, counts[word])
                self._overlap += shared
                self._frequencies *= frequency**shared

    @lazy
    def fuzzy(self) -> float:
        longer = max(self._length, self._query.length)
        # One division, so that 7 words of 10 reach a minimum of 0.7 exactly.
        return (longer - kernel.edit_distance(self._query.text, self._text)) / longer

    def sort_key(self, rank: Ranking) -> tuple[float, int, int]:
        score: float
        if rank == "entropy":
            # A whole number that falls as entropy rises. Sums of logarithms would break ties
            # by their rounding.
            unshared = self._query.length - self._overlap
            score = self._frequencies * self._query.examples**unshared
        else:
            score = -self.fuzzy if rank == "fuzzy" else -self._overlap
        return score, abs(self._length - self._query.length), self._id

    def match(self) -> Match:
        entropy = math.log10(self._query.examples**self._overlap) - math.log10(self._frequencies)
        source, target = self._source.decode(), self._target.decode()
        return Match(self._id, source, target, self._overlap, round(entropy, 10), self.fuzzy)


def find_matches(snapshot: Snapshot, sentence: str, settings: SearchSettings) -> list[Match]:
    """Search for an analysed sentence."""
    if not sentence:
        return []
    words = sentence.split(" ")
    postings = [segment.postings for segment in snapshot.segments]
    coarse = min(settings.coarse or max(DEFAULT_COARSE, settings.top), len(snapshot) or 1)
    ids, frequencies = kernel.greatest_overlaps(postings, words, coarse)
    # Only the first of a repeated word has the number of examples that contain it at all.
    frequency = dict(zip(reversed(words), reversed(frequencies), strict=True))
    counted = [(word.encode(), count, frequency[word]) for word, count in Counter(words).items()]
    query = _Query(sentence.encode(), counted, len(words), len(snapshot))
    candidates = [_Candidate(*pair, query) for pair in zip(ids, snapshot.records(ids), strict=True)]
    if settings.min_fuzzy:
        candidates = [each for each in candidates if each.fuzzy >= settings.min_fuzzy]
    candidates.sort(key=lambda candidate: candidate.sort_key(settings.rank))
    return [candidate.match() for candidate in candidates[: settings.top]]
