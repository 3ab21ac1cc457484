"""The plain words of a bounded sample of a text, and which of them a model or a text knows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TypeAlias

import numpy as np

from moses_ext.errors import MosesExtError
from moses_ext.io.inputs import file_size
from moses_ext.io.sentences import split_words
from moses_ext.model.load import AnyModel, as_model
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.phrases import Phrases

#: The words of each sentence that has any.
Sample: TypeAlias = list[list[str]]

SAMPLE_LINES = 1000
_SAMPLE_WORDS = 100
#: Tags, a token's further factors, and a whole lattice.
_NOT_WORDS = re.compile(rb"</?[A-Za-z][^<>]*>|\|[^ \t<]*|^\( ?\( ?\(.*")
_LABEL = re.compile(rb"\[[^ \]]*\]")
#: Of each block.
_ROWS_FOR_CASE = 100


def sample(sentences: Sequence[bytes], read: Callable[[bytes], bytes] = bytes) -> Sample:
    """Lines from all over the text, as a model would ``read`` them."""
    lines = map(read, sentences[:: len(sentences) // SAMPLE_LINES + 1])
    split = (split_words(_NOT_WORDS.sub(b" ", line))[:_SAMPLE_WORDS] for line in lines)
    return [[word.decode("utf-8", "surrogateescape") for word in words] for words in split if words]


def word_ids(words: Iterable[str]) -> list[int]:
    ids: list[int] = Phrases.of([w.encode("utf-8", "surrogateescape") for w in words]).ids.tolist()
    return ids


def id_counts(lines: Sample) -> Counter[int]:
    return Counter(word_ids(chain.from_iterable(lines)))


@dataclass
class Words:
    """The words that something knows."""

    ids: set[int] = field(default_factory=set)
    has_capitals: bool = False

    @classmethod
    def of(cls, words: Collection[str]) -> Words:
        return cls(set(word_ids(words)), any(word != word.lower() for word in words))

    def share_of(self, counts: Counter[int]) -> float:
        return sum(n for word, n in counts.items() if word in self.ids) / max(counts.total(), 1)


class TableWords:
    """The words on one side of a model's tables, which are read no further than a question needs.

    Common words turn up within a few blocks, so text that suits the model is soon cleared.
    """

    def __init__(self, model: AnyModel, side: Field = Field.SOURCE) -> None:
        self._model, self._side = model, side
        self._words = Words()
        self._complete = False

    def unless(self, cleared: Callable[[Words], bool]) -> Words | None:
        """All the words, or ``None`` as soon as some of them are enough to clear."""
        try:
            if cleared(self._words) or (not self._complete and self._read_until(cleared)):
                return None
        except MosesExtError:
            # Binarised tables show no words, and a damaged one is for its real reader to name.
            self._words = Words()
        self._complete = True
        return self._words

    def _read_until(self, cleared: Callable[[Words], bool]) -> bool:
        # A packed file is not read for this, which would delay its first translation.
        for table in as_model(self._model).translation_tables():
            factors = table.source_factors, table.target_factors
            # Reading a pipe would take it from the decoder.
            if factors[self._side][0] == 0 and file_size(table.path):
                for block in read_blocks(table):
                    self._learn(block)
                    if cleared(self._words):
                        return True
        return False

    def _learn(self, block: Block) -> None:
        self._words.ids.update(np.unique(block.factors(self._side, (0,)).ids).tolist())
        rows = range(0, len(block), len(block) // _ROWS_FOR_CASE + 1)
        text = _LABEL.sub(b"", b" ".join(block.field(row, self._side) for row in rows))
        text = block.table.text.project(text, (0,))
        self._words.has_capitals |= (words := text.decode(errors="replace")) != words.lower()
