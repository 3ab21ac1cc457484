"""cdec's k-best lines, whose features are sparse and in no order, as an ``NBestList``."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from moses_ext.errors import DecoderError, quoted
from moses_ext.model.cdec.segments import CdecSegment
from moses_ext.model.nbest import NBestList


class _Hypothesis(NamedTuple):
    sentence: int
    text: bytes
    features: list[float]
    total: float
    sparse: dict[bytes, float]


class KBestReader:
    """Gathers the lines of several processes.

    ``names`` become the dense features. The others are sparse, unless they are ``hidden``.
    """

    def __init__(
        self, names: Sequence[str], hidden: Sequence[str], segments: Mapping[int, CdecSegment]
    ) -> None:
        self._layout = tuple((name, 1) for name in names)
        self._names = list(map(os.fsencode, names))
        self._hidden = list(map(os.fsencode, hidden))
        self._originals = {number: segment.originals for number, segment in segments.items()}
        self._hypotheses: list[_Hypothesis] = []
        self.translated: set[int] = set()

    def add(self, lines: Iterable[bytes]) -> None:
        # cdec echoes the blank lines of a grammar among its translations.
        for line in filter(bytes.strip, lines):
            try:
                hypothesis = self._parse(line)
            except (ValueError, KeyError):
                raise DecoderError(f"printed {quoted(line)}, not a k-best entry") from None
            self._hypotheses.append(hypothesis)
            self.translated.add(hypothesis.sentence)

    def _parse(self, line: bytes) -> _Hypothesis:
        number, text, features, total = line.split(b" ||| ")
        pairs = (feature.rpartition(b"=") for feature in features.split())
        values = {name: float(value) for name, _, value in pairs}
        if originals := self._originals[int(number)]:
            text = b" ".join(originals.get(word, word) for word in text.split(b" "))
        dense = [values.pop(name, 0.0) for name in self._names]
        sparse = {name: v for name, v in values.items() if v and name not in self._hidden}
        return _Hypothesis(int(number), text, dense, float(total), sparse)

    def lists(self) -> NBestList:
        found = sorted(self._hypotheses, key=lambda hypothesis: hypothesis.sentence)
        return NBestList(
            self._layout,
            np.array([h.sentence for h in found], np.int64),
            [h.text for h in found],
            np.array([h.features for h in found]).reshape(len(found), len(self._names)),
            np.array([h.total for h in found]),
            sparse=[h.sparse for h in found] if any(h.sparse for h in found) else [],
        )
