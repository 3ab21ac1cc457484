"""Constraints on rules with gaps: the source spans that may be neither a parent nor a hole."""

from __future__ import annotations

import enum
import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Ints, Mask
from moses_ext.extraction.collocation_file import Collocations
from moses_ext.extraction.collocations import join_collocations
from moses_ext.io.sentences import split_words

log = logging.getLogger(__name__)

#: ``Constraint`` bits for each span, as ``[first word, length - 1]``.
Objections: TypeAlias = NDArray[np.uint8]

_PAIRED_MARKS = """
    ( )  [ ]  { }  &#91; &#93;  -lrb- -rrb-  -LRB- -RRB-  -lsb- -rsb-  -LSB- -RSB-
    " "  &quot; &quot;  ' '  &apos; &apos;  `` ''  `` &apos;&apos;
    “ ”  ‘ ’  „ “  „ ”  ‚ ‘  « »  » «  ‹ ›
    （ ）  ［ ］  ｛ ｝  《 》  〈 〉  「 」  『 』  【 】  〔 〕  〖 〗
""".encode().split()
_PARTNERS = frozenset(zip(_PAIRED_MARKS[::2], _PAIRED_MARKS[1::2], strict=True))
_OPENING = frozenset(_PAIRED_MARKS[::2])
_MARKS = frozenset(_PAIRED_MARKS)


class Constraint(enum.Flag):
    NONE = 0
    #: No parent or hole begins or ends inside a collocation.
    COLLOCATIONS = 1
    #: No parent or hole has one of a pair of quotes or brackets without the other.
    PAIRED_PUNCTUATION = 2
    #: No hole is made of the most frequent words alone.
    BACKBONE_WORDS = 4
    #: Parents and holes begin and end with aligned words; rules without gaps need not.
    ALIGNED_EDGES = 8
    #: The rule is found more than once in the corpus.
    REPEATED = 16


PUBLISHED = Constraint.COLLOCATIONS | Constraint.PAIRED_PUNCTUATION | Constraint.BACKBONE_WORDS
NEED_STATISTICS = Constraint.COLLOCATIONS | Constraint.BACKBONE_WORDS


def paired_marks(words: Sequence[bytes]) -> Iterator[tuple[int, int]]:
    """The positions of marks that open and close each other, matched by nesting."""
    opened: list[int] = []
    for position, word in enumerate(words):
        if word not in _MARKS:
            continue
        for depth in reversed(range(len(opened))):
            if (words[opened[depth]], word) in _PARTNERS:
                yield opened[depth], position
                del opened[depth:]  # Marks opened since then have no partner.
                break
        else:
            if word in _OPENING:
                opened.append(position)


def _windows(values: NDArray[Any], width: int) -> NDArray[Any]:
    """``[i, k]`` is ``values[i + k]``; past the end, where no span reaches, it is 0."""
    padded = np.concatenate([values, np.zeros(width, values.dtype)])
    return np.lib.stride_tricks.sliding_window_view(padded, width)[: len(values)]


def _cuts_collocation(sentences: list[list[bytes]], known: Collocations, width: int) -> Mask:
    units = [unit for words in sentences for unit in join_collocations(words, known.rounds)]
    ends = np.cumsum([unit.count(b" ") + 1 for unit in units], dtype=np.int64)
    inside = np.ones(sum(map(len, sentences)) + 1, np.bool_)  # The place before each word.
    inside[0] = inside[ends] = False
    cuts: Mask = np.logical_or(inside[:-1, None], _windows(inside[1:], width))
    return cuts


def _splits_pair(sentences: list[list[bytes]], width: int) -> Mask:
    positions = np.arange(sum(map(len, sentences)))
    partners = positions.copy()
    start = 0
    for words in sentences:
        for left, right in paired_marks(words):
            partners[start + left], partners[start + right] = start + right, start + left
        start += len(words)
    reached = _windows(partners, width) - positions[:, None]
    before = np.minimum.accumulate(reached, axis=1) < 0
    splits: Mask = before | (np.maximum.accumulate(reached, axis=1) > np.arange(width))
    return splits


def _only_backbone(sentences: list[list[bytes]], known: Collocations, width: int) -> Mask:
    backbone = frozenset(known.backbone_words)
    marked = np.array([word in backbone for words in sentences for word in words], np.bool_)
    return np.logical_and.accumulate(_windows(marked, width), axis=1)


@dataclass(frozen=True)
class Constraints:
    active: Constraint = Constraint.NONE
    #: Of the whole corpus. Needed by the constraints in ``NEED_STATISTICS``.
    statistics: Collocations = field(default_factory=Collocations)

    def objections(self, sources: Sequence[bytes], max_span: int) -> tuple[Objections, Objections]:
        """What objects to each span as a parent, and as a hole. Words count through all sources."""
        sentences = [split_words(source) for source in sources]
        as_parent = np.zeros((sum(map(len, sentences)), max_span), np.uint8)
        if Constraint.COLLOCATIONS in self.active:
            cuts = _cuts_collocation(sentences, self.statistics, max_span)
            as_parent[cuts] |= Constraint.COLLOCATIONS.value
        if Constraint.PAIRED_PUNCTUATION in self.active:
            as_parent[_splits_pair(sentences, max_span)] |= Constraint.PAIRED_PUNCTUATION.value
        as_hole = as_parent.copy()
        if Constraint.BACKBONE_WORDS in self.active:
            backbone = _only_backbone(sentences, self.statistics, max_span)
            as_hole[backbone] |= Constraint.BACKBONE_WORDS.value
        return as_parent, as_hole


class RuleCounts(Counter[Constraint]):
    """Occurrences of rules with gaps, by the set of constraints that refused them."""

    @classmethod
    def of(cls, counts: Ints) -> RuleCounts:
        return cls({Constraint(bits): n for bits, n in enumerate(counts.tolist()) if n})

    def refused_by(self, constraint: Constraint) -> int:
        return sum(count for objections, count in self.items() if constraint & objections)

    def report(self, active: Constraint) -> None:
        if not (active := active & ~Constraint.REPEATED):  # That one comes after extraction.
            return
        total = self.total()
        log.info(
            f"The constraints refused {self.refused_by(active):,} of {total:,} occurrences of "
            "rules with gaps; several may refuse the same one:"
        )
        for name, constraint in Constraint.__members__.items():
            if constraint & active:
                refused = self.refused_by(constraint)
                label = name.lower().replace("_", " ")
                log.info(f"  {label}: {refused:,} ({refused / max(total, 1):.1%})")
