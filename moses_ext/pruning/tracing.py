"""Which table rows each hypothesis of an n-best list used."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from moses_ext.arrays import Ints
from moses_ext.errors import DecoderError
from moses_ext.formats.factors import project
from moses_ext.formats.model import Model
from moses_ext.formats.nbest import NBestList
from moses_ext.formats.phrases import Phrases, pair_keys
from moses_ext.formats.table import Syntax
from moses_ext.formats.text import split_words
from moses_ext.parallel import interruptible
from moses_ext.pruning.survey import Survey

_HYPOTHESES_AT_ONCE = 10_000


class Tracer(Protocol):
    #: Whether the tables given to the decoder must carry their row numbers.
    needs_tags: bool

    def uses(self, lists: NBestList, sentences: Sequence[bytes]) -> tuple[Ints, Ints]:
        """A hypothesis and a row for each use of a row, in the order of the hypotheses."""


def tracer_for(survey: Survey, model: Model) -> Tracer:
    """Segmentation leaves a table as it is, but it identifies only one table's plain pairs."""
    (table, *others) = model.translation_tables()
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


@interruptible
def _by_key(survey: Survey) -> Ints:
    """Of lines that repeat a pair, the one that scores highest is first, as it is for a decoder."""
    order = np.argsort(survey.pair_keys)
    keys = survey.pair_keys[order]
    if np.any(keys[1:] == keys[:-1]):
        return np.lexsort((-survey.model_scores, survey.pair_keys))
    return order


class SegmentationTracer:
    """Cuts each sentence and its translation as ``0-1=0-2 2=3`` says, and looks the pairs up."""

    needs_tags = False

    def __init__(self, survey: Survey) -> None:
        (self._table,) = survey.rows
        self._keys = survey.pair_keys
        self._order = _by_key(survey)
        self._spans: dict[bytes, tuple[slice, slice]] = {}

    def uses(self, lists: NBestList, sentences: Sequence[bytes]) -> tuple[Ints, Ints]:
        starts = range(0, len(lists) + 1, _HYPOTHESES_AT_ONCE)
        parts = [self._uses_from(start, lists, sentences) for start in starts]
        hypotheses, rows = map(np.concatenate, zip(*parts, strict=True))
        return hypotheses, rows

    def _uses_from(
        self, start: int, lists: NBestList, sentences: Sequence[bytes]
    ) -> tuple[Ints, Ints]:
        hypotheses, sources, targets = [], [], []
        for hypothesis in range(start, min(start + _HYPOTHESES_AT_ONCE, len(lists.segmentations))):
            sentence = sentences[lists.sentences[hypothesis]]
            source = split_words(project(sentence, self._table.source_factors))
            target = split_words(lists.texts[hypothesis])
            for segment in lists.segmentations[hypothesis].split():
                f, e = self._spans.get(segment) or self._parse(segment)
                hypotheses.append(hypothesis)
                sources.append(b" ".join(source[f]))
                targets.append(b" ".join(target[e]))
        keys = pair_keys(Phrases.of(sources), Phrases.of(targets))
        # Each distinct pair is sought once, and in order, which a large table's cache needs.
        distinct, which = np.unique(keys, return_inverse=True)
        places = np.searchsorted(self._keys, distinct, sorter=self._order)
        rows = self._order[np.minimum(places, len(self._order) - 1)][which]
        found = self._keys[rows] == keys  # The others are unknown words, copied through.
        return np.array(hypotheses, np.int64)[found], rows[found]

    def _parse(self, segment: bytes) -> tuple[slice, slice]:
        source, _, target = segment.partition(b"=")
        try:
            return self._spans.setdefault(segment, (_span(source), _span(target)))
        except ValueError:
            raise DecoderError(f"the decoder printed {segment!r} in a segmentation.") from None
