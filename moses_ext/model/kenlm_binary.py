"""Where things are in a KenLM binary, format version 5, as ``build_binary`` writes it.

After the header come the words' hashes, the n-grams by length, and the words. The header gives
only counts, so each place follows from the sizes of all before it.
"""

from __future__ import annotations

import mmap
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Ints, Keys, SmallInts
from moses_ext.errors import InputError
from moses_ext.io.inputs import file_size
from moses_ext.io.sentences import split_words
from moses_ext.model.tables.phrases import Phrases

GIVE_ARPA = "Give the ARPA file that it was built from, or run build_binary again."
_MAGIC = b"mmap lm http://kheafield.com/code "
#: It ends with numbers that show the byte order and the sizes of types.
_START = struct.pack("=56s3f3IQ", _MAGIC + b"format version 5\n", 0, 1, -0.5, 1, 2**32 - 1, 0, 1)
#: The order, slots for each key, the layout, whether the words are listed, the layout's version.
_SETTINGS = "=B3xfI?3xI"
_PROBING, _REST_PROBING, _TRIE, _QUANTISED, _COMPRESSED, _BOTH = range(6)
#: So many bytes of words are checked at each end of their list.
_SAMPLE = 512
#: So many n-grams of each length are searched for a positive backoff.
_ROWS = 1 << 13
_ROWS_AT_ONCE = 1 << 18
#: In place of the logarithm of 0, as for an ARPA file.
_IMPOSSIBLE = -99


class BitField(NamedTuple):
    """One field of a run of records. The first three numbers count bits."""

    start: int = 0
    stride: int = 0
    width: int = 0
    size: int = 0
    #: If the field is quantised, the byte where the floats that it numbers start.
    bins: int = 0


class Level(NamedTuple):
    """The n-grams of one length, or the words."""

    #: Hashes; or in a trie's n-grams, the number of the first word.
    keys: BitField = BitField()
    scores: BitField = BitField()
    backoffs: BitField = BitField()
    #: In a trie, the first row that is longer by a word to the left. Of hashed words, the number.
    pointers: BitField = BitField()
    #: If the pointers are compressed, the first row that has each value of their high bits.
    steps: BitField = BitField()


def is_binary(path: Path) -> bool:
    if file_size(path) is None:
        return False
    with path.open("rb") as file:
        return file.read(8) == _MAGIC[:8]


class KenlmBinary:
    """A mapped file. Opening it takes the same time at any size."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self._map = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as fault:
            cause = f"it cannot be mapped into memory ({fault.strerror})"
            raise InputError(path, cause, "Raise ulimit -v, or copy it to a local disk.") from None
        self.data = np.frombuffer(self._map, np.uint8)
        self._at = 0
        self._check_start()
        self.order: int
        self.order, spread, layout, has_words, version = self._read(_SETTINGS)
        counts = self._read(f"={self.order}Q")
        self._skip(-self._at % 8)
        self.trie: bool = layout >= _TRIE
        if layout > _BOTH or version != self.trie:
            self.refuse(f"has an unknown layout (type {layout}, version {version})")
        if self.order < 2 or not 1 <= spread < 1e9 or max(counts) > 8 * len(self.data):
            self.refuse("is cut short, or its header is damaged")
        if not has_words:
            self.refuse("does not list its words")
        #: The words, and then the n-grams by length.
        self.levels = (
            self._trie(counts, layout in (_QUANTISED, _BOTH), layout in (_COMPRESSED, _BOTH))
            if self.trie
            else self._hash_tables(counts, spread, 96 if layout == _REST_PROBING else 64)
        )
        self.word_count = self.levels[1].scores.size
        self.words_start = self._at
        if self._read("6s") != (b"<unk>\0",) or not 0 < self.word_count <= counts[0] + 1:
            self.refuse()

    def refuse(self, fault: str = "is damaged") -> NoReturn:
        raise InputError(self.path, f"this KenLM binary {fault}", GIVE_ARPA)

    def check_words(self, look_up: Callable[[bytes], int]) -> None:
        """The format has no checksum, but the words' hashes must agree with their list."""
        first = self._map[self.words_start : self.words_start + _SAMPLE].split(b"\0")[:-1]
        before = self._map.rfind(b"\0", self.words_start, max(len(self._map) - _SAMPLE, 0))
        *last, rest = self._map[max(before + 1, self.words_start) :].split(b"\0")
        # Numbers may differ for a few words, if the ARPA file repeats them.
        right = sum(look_up(w) == n for n, w in enumerate(last, self.word_count - len(last)))
        unknown = [word for word in first + last if word != b"<unk>" and not look_up(word)]
        if rest or unknown or 2 * right <= len(last):
            self.refuse("is cut short, or its words are damaged")

    def has_positive_backoffs(self) -> bool:
        """Judged by a sample: ``lmplz`` makes none, and SRILM's pruning makes many."""
        columns = (level.backoffs for level in self.levels[1:-1])
        return any(
            (self._floats(own, np.arange(min(own.size, _ROWS))) > 0).any() for own in columns
        )

    def prefer_huge_pages(self) -> None:
        """They speed up look-ups, unless the file is so large that they drive each other out."""
        with suppress(AttributeError, OSError):  # Only some systems have them.
            if 2 * len(self._map) < os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE:
                self._map.madvise(mmap.MADV_HUGEPAGE)

    def bigrams(self) -> tuple[Keys, Keys] | None:
        """The ids of their first and second words. Hash tables keep no record of them."""
        if not self.trie:
            return None
        pairs = np.vstack([np.zeros((0, 2), np.int32), *(ids for ids, _ in self.ngrams(2))])
        first, second = Phrases.of(self.words()).ids[pairs.T]
        return first, second

    def words(self) -> list[bytes]:
        """The words in the order of their numbers, which starts with ``<unk>``."""
        words = self._map[self.words_start : -1].split(b"\0")
        if len(words) != self.word_count or split_words(b" ".join(words)) != words:
            self.refuse("is cut short, or its words are damaged")
        return words

    def ngrams(self, length: int) -> Iterator[tuple[SmallInts, NDArray[np.float32]]]:
        """A trie's n-grams, in parts: the numbers of their words, and their scores and backoffs."""
        if not self.trie:
            self.refuse("keeps only hashes of its n-grams")
        level, starts = self.levels[length], {n: self._starts(n) for n in range(2, length + 1)}
        for first in range(0, level.scores.size, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, level.scores.size))
            # A score's sign is not stored.
            scores = -abs(self._floats(level.scores, rows))
            logs = np.column_stack([scores, self._floats(level.backoffs, rows)])
            logs[logs == -np.inf] = _IMPOSSIBLE
            words = []
            for n in range(length, 1, -1):
                words.append(self._values(self.levels[n].keys, rows))
                rows = np.searchsorted(starts[n], rows, "right") - 1
            ids = np.column_stack([*words, rows])
            if ids.max() >= self.word_count or not (abs(logs) < 1e9).all():
                self.refuse()
            logs[logs == 0] = 0  # KenLM marks n-grams with -0.
            yield ids.astype(np.int32), logs

    def _starts(self, length: int) -> Ints:
        """For each n-gram that is a word shorter, the first row that ends in it; then the end."""
        level = self.levels[length - 1]
        starts = self._values(level.pointers, rows := np.arange(level.pointers.size))
        if level.steps.size:
            steps = self._values(level.steps, np.arange(level.steps.size))
            starts += (np.searchsorted(steps, rows, "right") - 1) << level.pointers.width
        whole = (starts[0], starts[-1]) == (0, self.levels[length].keys.size)
        if not whole or (starts[1:] < starts[:-1]).any():
            self.refuse()
        return starts

    def _values(self, column: BitField, rows: Ints) -> Ints:
        at_each_byte = np.ndarray(len(self.data) - 7, np.int64, self.data, strides=(1,))
        bits = column.start + column.stride * rows
        values: Ints = at_each_byte[bits // 8] >> bits % 8 & 2 ** min(column.width, 63) - 1
        return values

    def _floats(self, column: BitField, rows: Ints) -> NDArray[np.float32]:
        values = self._values(column, rows)
        if column.bins:
            return np.frombuffer(self._map, np.float32, 2**column.width, column.bins)[values]
        return values.astype(np.uint32).view(np.float32)

    def _skip(self, size: int) -> int:
        """Pass so many bytes. Returns where they start."""
        if self._at + size > len(self.data):
            self.refuse("is cut short, or its header is damaged")
        self._at += size
        return self._at - size

    def _read(self, form: str) -> tuple[Any, ...]:
        return struct.unpack_from(form, self._map, self._skip(struct.calcsize(form)))

    def _check_start(self) -> None:
        kind = self._map[len(_MAGIC) : 56].partition(b"\n")[0]
        if kind == b"incomplete":
            self.refuse("was left unfinished by build_binary")
        if (version := kind.removeprefix(b"format version ")).isdigit() and version != b"5":
            self.refuse(f"has format version {int(version)}, and only 5 can be read")
        if self._read(f"{len(_START)}s") != (_START,):
            self.refuse("is damaged, or is from another kind of processor")

    def _records(self, size: int, *widths: int, spare: int = 0) -> list[BitField]:
        """The columns of the records that come next. Some ``spare`` records may follow them."""
        stride = sum(widths)
        start = 8 * self._skip(((size + spare) * stride + 7) // 8)
        return [BitField(start + sum(widths[:i]), stride, w, size) for i, w in enumerate(widths)]

    def _hash_tables(self, counts: tuple[int, ...], spread: float, weights: int) -> list[Level]:
        # In single precision, as KenLM reckons it.
        slots = [max(n + 1, int(np.float32(spread) * np.float32(n))) for n in counts]
        version, word_count = self._read("=II")
        if version:
            self.refuse(f"has an unknown vocabulary (version {version})")
        hashes, numbers = self._records(slots[0], 64, 32)
        fields = 32, 32, weights - 64  # The last is a rest cost, which only guides a search.
        unigrams = self._records(word_count, *fields, spare=counts[0] + 1 - word_count)
        return [
            Level(hashes, pointers=numbers),
            Level(BitField(), *unigrams[:2]),
            *(Level(*self._records(size, 64, *fields)[:3]) for size in slots[1:-1]),
            Level(*self._records(slots[-1], 64, 32)),
        ]

    def _trie(self, counts: tuple[int, ...], quantised: bool, compressed: bool) -> list[Level]:
        (hashed,) = self._read("=Q")  # All words but <unk>.
        if hashed >= counts[0]:
            self.refuse()
        levels = [Level(*self._records(hashed, 64, spare=counts[0] - hashed))]
        score_bits, backoff_bits, bins = 31, 32, [0] * (2 * self.order - 3)
        if quantised:
            version, score_bits, backoff_bits = self._read("3B5x")
            if version != 2 or not (0 < score_bits <= 25 and 0 < backoff_bits <= 25):
                self.refuse(f"has an unknown quantisation (version {version})")
            bins = [self._skip(4 << (score_bits, backoff_bits)[i % 2]) for i in range(len(bins))]
        spare = counts[0] + 1 - hashed
        scores, backoffs, pointers = self._records(hashed + 1, 32, 32, 64, spare=spare)
        levels.append(Level(BitField(), scores, backoffs, pointers._replace(size=hashed + 2)))
        word_bits = counts[0].bit_length()
        for i, (size, longer) in enumerate(pairwise(counts[1:])):
            steps, low = BitField(), longer.bit_length()
            if compressed:
                steps, low = self._steps(size, longer)
            weights = (backoff_bits, score_bits) if quantised else (score_bits, backoff_bits)
            words, scores, backoffs, pointers = self._records(
                size, word_bits, *weights, low, spare=1
            )
            self._skip(8)
            if quantised:  # Then the backoff comes first.
                scores, backoffs = (
                    backoffs._replace(bins=bins[2 * i]),
                    scores._replace(bins=bins[2 * i + 1]),
                )
            levels.append(Level(words, scores, backoffs, pointers._replace(size=size + 1), steps))
        words, scores = self._records(counts[-1], word_bits, score_bits, spare=1)
        self._skip(8)
        return [*levels, Level(words, scores._replace(bins=bins[-1]))]

    def _steps(self, size: int, longer: int) -> tuple[BitField, int]:
        """With how many low bits stay in the records: the number that makes the file smallest."""
        padding = -self._at % 8
        version, most = self._read("2B6x")
        if version:
            self.refuse(f"has an unknown pointer compression (version {version})")
        bits = longer.bit_length()
        choices = range(bits, max(bits - most, 0) - 1, -1)
        low = min(choices, key=lambda low: 64 * (longer >> low) + low * (size + 1))
        self._skip(padding)
        (steps,) = self._records((longer >> low) + 1, 64)
        self._skip(7 - padding)
        return steps, low


def lists_ngrams(path: Path) -> bool:
    """An ARPA file and a trie do, but a probing binary has only their hashes."""
    return not is_binary(path) or bool(KenlmBinary(path).trie)
