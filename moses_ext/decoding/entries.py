"""The n-best list of one tokenised sentence as values, where Moses would write lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from moses_ext._kernels import decoder
from moses_ext.decoding.translation import as_str
from moses_ext.io.sentences import split_words

_PAIR = re.compile(r"(\d+)-(\d+)")
_SPAN = re.compile(r"(\d+)(?:-(\d+))?=(\d+)")


class Entry(NamedTuple):
    """A translation of tokenised text, whose places count words."""

    words: list[str]
    score: float
    #: As in an n-best file.
    features: str
    #: Each phrase's start and end in the source, and then in ``words``.
    spans: list[tuple[int, int, int, int]]
    links: list[tuple[int, int]]


def entries_format(
    size: int, distinct: bool, features: Sequence[decoder.ShownFeature]
) -> decoder.Format:
    return decoder.Format(
        nbest_size=size,
        distinct=distinct and size > 1,
        spans_in_text=False,
        segmentation_in_nbest=True,
        links_in_nbest=True,
        links_in_best=False,
        rules_of_best=False,
        rows_only=False,
        features=features,
    )


def read_entry(line: bytes, length: int, *, hierarchical: bool) -> Entry:
    """Parse a line in ``entries_format``, for a sentence of ``length`` words."""
    # From the right, since a word may be "|||".
    text, features, score, segmentation, links = as_str(line).partition("|||")[2].rsplit("|||", 4)
    words = [word for word in text.split(" ") if word]
    pairs = [(int(f), int(e)) for f, e in _PAIR.findall(links)]
    if hierarchical:  # A chart counts and links <s> and </s>, and has no phrases.
        inner = [(f - 1, e - 1) for f, e in pairs if 0 < f <= length and 0 < e <= len(words)]
        return Entry(words, float(score), features.rstrip(), [], inner)
    phrases = _SPAN.findall(segmentation)
    # An empty phrase is written like one of a word, so only the next one's start shows its end.
    ends = [*(int(start) for *_, start in phrases[1:]), len(words)]
    spans = [
        (int(first), int(last or first) + 1, int(start), end)
        for (first, last, start), end in zip(phrases, ends, strict=False)
    ]
    return Entry(words, float(score), features.rstrip(), spans, pairs)


class TokenisedTerms:
    """A glossary for tokenised text, whose terms are found as they are in raw text."""

    def __init__(self, terms: Iterable[tuple[bytes, bytes]]) -> None:
        self._targets = {}
        for source, target in terms:
            if source and target:
                text = as_str(source)
                self._targets[text if text[1:2].isupper() else text.lower()] = target
        self._longest = max((term.count(" ") + 1 for term in self._targets), default=0)

    def markup(self, sentence: bytes) -> decoder.Markup | None:
        """What makes the search use the terms that the sentence has, the longest first."""
        words = [*map(as_str, split_words(sentence))]
        phrases, free = [], [True] * len(words)
        for length in range(min(self._longest, len(words)), 0, -1):
            for start in range(len(words) - length + 1):
                text = " ".join(words[start : (end := start + length)])
                target = self._targets.get(text) or self._targets.get(text.lower())
                if target and all(free[start:end]):
                    free[start:end] = [False] * length
                    phrases.append((start, end, target, 1.0))
        return decoder.Markup(len(words), phrases, [], [], [], False, True) if phrases else None
