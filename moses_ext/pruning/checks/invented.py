"""Source text that no part of the model has seen, made by chaining the tables' own phrases.

It is nonsense, but pruning changes the length of its translation much as it does that of real text.
"""

from __future__ import annotations

import random
from collections import Counter, defaultdict

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Ints, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.io.sentences import split_words
from moses_ext.lazy import lazy
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.table import Syntax
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.evidence import Evidence

#: So many words show a slight change of length to about 0.04%. A small table gets one for each row.
_WORDS, _FINE_WORDS = 40_000, 100_000
_LONGEST_SENTENCE = 60
#: In a sparse corpus, a pair of two words recurs far less often than its count says (Good 1953).
#: These are the shares of such pairs' counts that are 1, and what each count then loses.
_SPARSENESS, _DISCOUNT = (0.6, 0.9), (0, 0.85)
#: A word ends a sentence if it closes this many times as many phrases as it opens.
_FINAL = 10


def _counts(counts: Floats, lengths: Ints, has_gaps: Mask, glue: Mask) -> Ints:
    """The counts of phrases of several words, in whole hundredths so that sums are exact."""
    own = 100 * np.nan_to_num(counts, nan=1).clip(0, 1e9)
    return np.asarray(own.astype(np.int64) * ((lengths > 1) & ~has_gaps & ~glue))


def _sampled_rows(columns: Columns, place: slice, count: int) -> Ints:
    """Draw rows of several words, each about as often as new text would have it."""
    own = columns.counts, columns.source_lengths, columns.has_gaps, columns.glue
    counts = memory.computed(_counts, *(column[place] for column in own))
    lengths = columns.source_lengths[place]
    single = memory.total(lambda c, n: c[(n == 2) & (c <= 100)], counts, lengths)
    sparseness = single / (memory.total(lambda c, n: c[n == 2], counts, lengths) or 1)
    sparseness *= not columns.has_gaps[place].any()  # A phrase's count is shared among its rules.
    discount, total = np.interp(sparseness, _SPARSENESS, _DISCOUNT), 0
    for part in memory.parts(len(counts)):
        # Longer pairs that were seen once are most of a table, and hardly ever recur.
        lost = np.where(lengths[part] == 2, discount, 1) * np.minimum(counts[part], 100)
        counts[part] = sums = total + np.cumsum(counts[part] - lost.astype(np.int64))
        total = int(sums.max(initial=0))
    marks = (np.arange(count if total else 0) + 0.5) / count * total
    return counts.searchsorted(marks.astype(np.int64), "right")


class InventedText:
    """Makes the text from phrases that it picks up while the tables are written."""

    def __init__(self, evidence: Evidence, *, fine: bool = False) -> None:
        """A ``fine`` text is longer and is searched harder, unless a chart makes that too slow."""
        columns, factors = evidence.columns, evidence.need_model("invented text").text.input_factors
        self.fine = fine = fine and not columns.has_gaps.any()
        self.search = Search.QUICK if fine else Search.ROUGH
        self._words = min(_FINE_WORDS if fine else _WORDS, len(columns))
        self._phrases: dict[int, list[bytes]] = {}
        self._name, self._rows = "", np.zeros(0, np.int64)
        # Only a table with all the input's factors has its words.
        if whole := [table for table in columns.rows if table.source_factors == (factors or (0,))]:
            table = max(whole, key=lambda own: columns.rows[own].stop - columns.rows[own].start)
            self._name = table.name
            self._rows = _sampled_rows(columns, columns.rows[table], self._words)

    def note(self, block: Block) -> None:
        if block.table.name != self._name:
            return
        rows = np.unique(
            self._rows[slice(*self._rows.searchsorted([block.start, block.rows.stop]))]
        )
        mask = np.zeros(len(block), np.bool_)
        mask[rows - block.start] = True
        part, end = block.part(mask), -1 if block.table.syntax is Syntax.RULES else None
        for place, row in enumerate(rows.tolist()):
            self._phrases[row] = split_words(part.field(place, Field.SOURCE))[:end]

    @lazy
    def sentences(self) -> list[bytes]:
        """Chain the phrases, so that each starts with the last word so far if any does."""
        phrases = [self._phrases[row] for row in self._rows.tolist()]
        # A word with a bracket could be taken for markup, or for a sentence mark.
        phrases = [own for own in phrases if not any(b"<" in word for word in own)]
        opened, closed = defaultdict(list), Counter(phrase[-1] for phrase in phrases)
        for phrase in phrases:
            opened[phrase[0]].append(phrase)
        starts = [phrase for word, own in opened.items() for phrase in own[closed[word] :]]
        draw, sentences, left = random.Random(0), [], self._words if phrases else 0
        while left > 0:
            words = list(draw.choice(starts or phrases))
            while len(words) < _LONGEST_SENTENCE:
                following = opened[words[-1]]
                if closed[words[-1]] > _FINAL * (len(following) + 1):
                    break
                words += draw.choice(following)[1:] if following else draw.choice(phrases)
            sentences.append(b" ".join(words))
            left -= len(words)
        return sentences
