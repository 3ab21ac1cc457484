"""Which table rows each hypothesis of an n-best list used."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from moses_ext.arrays import Ints
from moses_ext.errors import DecoderError
from moses_ext.formats.factors import project
from moses_ext.formats.nbest import NBestList
from moses_ext.formats.phrases import Phrases, pair_keys
from moses_ext.formats.table import Syntax
from moses_ext.formats.text import split_words
from moses_ext.pruning.survey import Survey


class Tracer(Protocol):
    #: Whether the tables given to the decoder must carry their row numbers.
    needs_tags: bool

    def uses(self, lists: NBestList, sentences: Sequence[bytes]) -> tuple[Ints, Ints]:
        """A hypothesis and a row for each use of a row, in the order of the hypotheses."""


def tracer_for(survey: Survey) -> Tracer:
    """Segmentation leaves the tables as they are, but it identifies only plain phrase pairs."""
    (table, *others) = survey.rows
    plain = table.syntax is Syntax.PHRASES and table.target_factors == (0,)
    return SegmentationTracer(survey) if plain and not others else TagTracer(survey)


class TagTracer:
    """Reads the sparse features ``TABLE_rROW`` that ``Block.select_tagged`` adds."""

    needs_tags = True

    def __init__(self, survey: Survey) -> None:
        self._tables = {table.name.encode(): rows for table, rows in survey.rows.items()}

    def uses(self, lists: NBestList, sentences: Sequence[bytes]) -> tuple[Ints, Ints]:
        hypotheses: list[int] = []
        rows: list[int] = []
        for hypothesis, features in enumerate(lists.sparse):
            for label, times in features.items():
                name, _, number = label.rpartition(b"_r")
                table = self._tables.get(name)
                if table and number.isdigit() and table.start + int(number) < table.stop:
                    hypotheses += [hypothesis] * round(times)
                    rows += [table.start + int(number)] * round(times)
        return np.array(hypotheses, np.int64), np.array(rows, np.int64)


def _span(written: bytes) -> slice:
    first, _, last = written.partition(b"-")
    return slice(int(first), int(last or first) + 1)


class SegmentationTracer:
    """Cuts each sentence and its translation as ``0-1=0-2 2=3`` says, and looks the pairs up."""

    needs_tags = False

    def __init__(self, survey: Survey) -> None:
        (self._table,) = survey.rows
        self._keys = survey.pair_keys
        # Of lines that repeat a pair, the decoder would take the one that scores highest.
        order = np.argsort(self._keys)
        if np.any(np.diff(self._keys[order]) == 0):
            order = np.lexsort((-survey.model_scores, self._keys))
        self._order = order

    def uses(self, lists: NBestList, sentences: Sequence[bytes]) -> tuple[Ints, Ints]:
        hypotheses, sources, targets = self._pairs(lists, sentences)
        keys = pair_keys(Phrases.of(sources), Phrases.of(targets))
        places = np.searchsorted(self._keys, keys, sorter=self._order)
        rows = self._order[np.minimum(places, len(self._order) - 1)]
        found = self._keys[rows] == keys  # The others are unknown words, copied through.
        return np.array(hypotheses, np.int64)[found], rows[found]

    def _pairs(
        self, lists: NBestList, sentences: Sequence[bytes]
    ) -> tuple[list[int], list[bytes], list[bytes]]:
        words = [split_words(project(line, self._table.source_factors)) for line in sentences]
        spans: dict[bytes, tuple[slice, slice]] = {}
        hypotheses, sources, targets = [], [], []
        entries = zip(lists.sentences.tolist(), lists.texts, lists.segmentations, strict=False)
        for hypothesis, (sentence, text, segmentation) in enumerate(entries):
            source, target = words[sentence], split_words(text)
            for segment in segmentation.split():
                f, e = spans.get(segment) or spans.setdefault(segment, self._parse(segment))
                hypotheses.append(hypothesis)
                sources.append(b" ".join(source[f]))
                targets.append(b" ".join(target[e]))
        return hypotheses, sources, targets

    @staticmethod
    def _parse(segment: bytes) -> tuple[slice, slice]:
        source, _, target = segment.partition(b"=")
        try:
            return _span(source), _span(target)
        except ValueError:
            raise DecoderError(f"the decoder printed {segment!r} in a segmentation.") from None
