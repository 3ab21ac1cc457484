"""Ranking examples: in the two stages of Zhang, Chen, Huang and Yu, or by edit distance.

Their coarse stage keeps the examples that share most words with the query. The fine stage orders
those by how rare the shared words are; on its own, it would let one rare word win.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Literal, get_args

from moses_ext._kernels import retrieval as kernel
from moses_ext.errors import UsageError
from moses_ext.retrieval import analysis
from moses_ext.retrieval.segment import split_record
from moses_ext.retrieval.store import Snapshot

Ranking = Literal["entropy", "fuzzy", "overlap", "blend"]
RANKINGS = get_args(Ranking)
DEFAULT_COARSE = 20
BLEND_COARSE = 50


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    #: How many matches to return.
    top: int = 5
    #: How many examples the coarse stage keeps: by default 20, 50 to blend, or ``top`` if more.
    coarse: int | None = None
    #: With "overlap" there is no fine stage. "fuzzy" has no stages, and sees every example.
    #: "blend" adds to the fuzzy score the share of the query's entropy that an example has,
    #: because the fuzzy score alone does badly on text with few close matches, such as news.
    rank: Ranking = "entropy"
    #: Examples with a lower fuzzy score are dropped.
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
    #: 1 - word edit distance / longer length. Only the query's own text has 1.
    fuzzy: float


class Query:
    """One text, and one state of an index that has had its first add."""

    def __init__(self, snapshot: Snapshot, text: str) -> None:
        assert snapshot.manifest
        analyser = analysis.analyser(snapshot.manifest.analysis)
        words = analyser.words(text)
        self.snapshot, self.forms, self.text = snapshot, analyser.forms, text.encode()
        self.words = words.encode().split(b" ") if words else []
        self.kernel = kernel.Query(text, words, analyser.forms(text), analyser.marks)
        self.segments = [segment.kernel for segment in snapshot.segments]
        self.examples = len(snapshot)
        self.repeats = {word: count for word, count in Counter(self.words).items() if count > 1}
        #: How many examples have each word.
        self.frequency: dict[bytes, int] = {}

    def exact(self) -> bytes | None:
        """The newest translation of this very text, or else of it with tags, which then go."""
        bare, text = None, self.text.decode()
        for record in self.snapshot.records(self.kernel.same_words(self.segments)[::-1]):
            _, source, target = split_record(record)
            if source == self.text:
                return target
            if not bare and analysis.without_tags(source.decode(), None) == text:
                bare = analysis.without_tags(target.decode(), None).encode()
        return bare

    def covering(self, per_word: int, cells: int) -> list[tuple[int, float, bytes]]:
        """The id, the similarity and the record of examples that together cover the text."""
        found = self.kernel.covering(self.segments, self.examples, per_word, cells)
        records = self.snapshot.records([example for example, _ in found])
        return [(*each, record) for each, record in zip(found, records, strict=True)]

    def fuzzy(self, record: bytes) -> float:
        words, source, _ = split_record(record)
        return self.kernel.fuzzy(source, words, self.forms(source.decode()))

    def greatest_overlaps(self, count: int) -> list[_Candidate]:
        return self._candidates(*self.kernel.greatest_overlaps(self.segments, count))

    def closest(self, count: int, minimum: float) -> list[_Candidate]:
        return self._candidates(*self.kernel.closest(self.segments, count, minimum))

    def _candidates(
        self, found: list[tuple[int, float, int]], frequencies: list[int]
    ) -> list[_Candidate]:
        # Only the first of a repeated word has the number of examples that contain it at all.
        self.frequency = dict(zip(reversed(self.words), reversed(frequencies), strict=True))
        records = self.snapshot.records([example for example, _, _ in found])
        return [_Candidate(self, *pair) for pair in zip(found, records, strict=True)]


class _Candidate:
    def __init__(self, query: Query, found: tuple[int, float, int], record: bytes) -> None:
        self._query, (self.id, self.kernel_score, seniority) = query, found
        self._record, (text, self._source, self._target) = record, split_record(record)
        words = text.split(b" ")
        shared = [*query.frequency.keys() & words]
        for word, wanted in query.repeats.items():
            shared += [word] * (min(wanted, words.count(word)) - 1)
        self._overlap = len(shared)
        self._frequencies = math.prod(map(query.frequency.__getitem__, shared))
        self._ties = abs(len(words) - len(query.words)), seniority
        self._fuzzy: float | None = None

    def fuzzy(self) -> float:
        if self._fuzzy is None:
            self._fuzzy = self._query.fuzzy(self._record)
        return self._fuzzy

    def overlap(self) -> int:
        return self._overlap

    def rarity(self) -> int:
        """Rises with entropy, but is whole: sums of logarithms would break ties by rounding."""
        unshared = len(self._query.words) - self._overlap
        return -self._frequencies * int(self._query.examples**unshared)

    def entropy(self) -> float:
        return math.log10(self._query.examples**self._overlap) - math.log10(self._frequencies)

    def place(self, score: float) -> tuple[bool, float, tuple[int, int]]:
        """Sorts as the kernel does."""
        return self._source != self._query.text, -score, self._ties

    def match(self) -> Match:
        source, target = self._source.decode(), self._target.decode()
        return Match(
            self.id, source, target, self._overlap, round(self.entropy(), 10), self.fuzzy()
        )


def _ranked(
    candidates: Iterable[_Candidate], score: Callable[[_Candidate], float]
) -> list[_Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.place(score(candidate)))


def _closest(query: Query, top: int, minimum: float) -> list[_Candidate]:
    """The kernel is blind to forms, so its scores are bounds. Ask until no other can win."""
    count = 2 * top
    while True:
        found = query.closest(count, minimum)
        best = [each for each in _ranked(found, _Candidate.fuzzy)[:top] if each.fuzzy() >= minimum]
        if len(found) < count:
            return best
        if len(best) == top:
            minimum = best[-1].fuzzy()
            if best[-1].place(minimum) <= found[-1].place(found[-1].kernel_score):
                return best
        count *= 8


def _blended(query: Query, count: int, minimum: float) -> list[_Candidate]:
    """Edit distance knows the order of words, and entropy which of them matter."""
    found = [*query.closest(count, minimum), *query.greatest_overlaps(count)]
    # A word that no example has is as rare as can be.
    whole = sum(math.log10(query.examples / (query.frequency[word] or 1)) for word in query.words)
    distinct = {candidate.id: candidate for candidate in found}.values()
    return _ranked(distinct, lambda each: round(each.fuzzy() + each.entropy() / (whole or 1), 10))


def find_matches(snapshot: Snapshot, text: str, settings: SearchSettings) -> list[Match]:
    query = Query(snapshot, text)
    top = min(settings.top, query.examples)
    if not (query.words and top):
        return []
    usual = BLEND_COARSE if settings.rank == "blend" else DEFAULT_COARSE
    coarse = min(settings.coarse or max(usual, top), query.examples)
    if settings.rank == "fuzzy":
        ranked = _closest(query, top, settings.min_fuzzy)
    elif settings.rank == "blend":
        ranked = _blended(query, coarse, settings.min_fuzzy)
    else:
        score = _Candidate.rarity if settings.rank == "entropy" else _Candidate.overlap
        ranked = _ranked(query.greatest_overlaps(coarse), score)
    kept = (each for each in ranked if each.fuzzy() >= settings.min_fuzzy)
    return [candidate.match() for candidate in islice(kept, top)]
