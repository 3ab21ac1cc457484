"""Word translation probabilities: relative frequencies of links, as in Moses' ``lex`` files."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moses_ext._kernels import extraction as kernels
from moses_ext.arrays import Floats, Ints, Keys
from moses_ext.extraction.alignment import Shard, sentence_lengths
from moses_ext.io.outputs import atomic_file
from moses_ext.io.sentences import split_words
from moses_ext.parallel import interruptible

_DECIMALS = 7
_ID_BITS = 31


class Vocabulary(dict[bytes, int]):
    """Numbers words in order of first appearance."""

    def __missing__(self, word: bytes) -> int:
        self[word] = len(self)
        return self[word]

    def encode(self, sentences: Iterable[bytes]) -> Ints:
        words = split_words(b" ".join(sentences))
        return np.fromiter(map(self.__getitem__, words), np.int64, len(words))


@dataclass(frozen=True)
class Lexicon:
    #: Sorted keys of the linked pairs of words.
    keys: Keys
    #: w(e|f) and w(f|e) for each key.
    probabilities: Floats


class LinkCounts:
    """Counts the links between words. An unaligned word counts once against ``NULL``."""

    def __init__(self) -> None:
        self._vocabulary = Vocabulary({b"NULL": 0})
        self._pairs: Ints = np.zeros(0, np.int64)
        self._counts: Floats = np.zeros(0)
        self._pending: list[Ints] = []

    def add(self, shard: Shard) -> None:
        rows, positions = shard.links()
        linked, unaligned = [], []
        for side, sentences in enumerate((shard.sources, shard.targets)):
            words, lengths = self._vocabulary.encode(sentences), sentence_lengths(sentences)
            places = (lengths.cumsum() - lengths)[rows] + positions[:, side]
            linked.append(words[places])
            unaligned.append(np.delete(words, places))
        self._pending += [linked[0] << _ID_BITS | linked[1], unaligned[0] << _ID_BITS, unaligned[1]]
        # Merging only when the pending links outnumber the distinct ones keeps the work linear.
        if sum(map(len, self._pending)) > max(len(self._pairs), 1 << 20):
            self._merge()

    @interruptible
    def _merge(self) -> None:
        pairs = np.concatenate([self._pairs, *self._pending])
        counts = np.concatenate([self._counts, np.ones(len(pairs) - len(self._pairs))])
        self._pairs, index = np.unique(pairs, return_inverse=True)
        self._counts = np.bincount(index, counts).astype(np.float64)
        self._pending = []

    def _given(self, words: Ints) -> Floats:
        """Rounded as Moses rounds them, but never to 0, which would give a score of -inf."""
        shares = self._counts / np.bincount(words, self._counts)[words]
        return np.array([round(share, _DECIMALS) or 10**-_DECIMALS for share in shares.tolist()])

    def save(self, folder: Path) -> Lexicon:
        """Write ``lex.f2e`` and ``lex.e2f``, and return their content."""
        self._merge()
        source_ids, target_ids = np.divmod(self._pairs, 1 << _ID_BITS)
        words = np.array(list(self._vocabulary), object)
        sources, targets = words[source_ids], words[target_ids]
        direct, inverse = self._given(source_ids), self._given(target_ids)
        _write(folder / "lex.f2e", targets, sources, direct)
        text = _write(folder / "lex.e2f", sources, targets, inverse)
        return _lexicon(text, np.column_stack([direct, inverse]))


@interruptible
def _lexicon(e2f: bytes, probabilities: Floats) -> Lexicon:
    keys = kernels.lexicon_keys(e2f)
    order = keys.argsort()
    return Lexicon(keys[order], probabilities[order])


def _write(path: Path, words: Iterable[bytes], given: Iterable[bytes], shares: Floats) -> bytes:
    text = b"".join(
        b"%s %s %.7f\n" % row for row in zip(words, given, shares.tolist(), strict=True)
    )
    with atomic_file(path) as file:
        file.write(text)
    return text
