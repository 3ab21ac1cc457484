"""N-best lists, as columns, and Moses' way of writing them."""

from __future__ import annotations

import re
from array import array
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain, repeat
from typing import TypeAlias

import numpy as np

from moses_ext.arrays import Floats, Ints
from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.outputs import atomic_file

#: The name and the number of values of each dense feature, in column order.
Layout: TypeAlias = tuple[tuple[str, int], ...]

_SPARSE = re.compile(rb"(?<!\S)([^\s_]*_\S*)= (\S+)")
#: Converting a whole list's numbers in one call would keep Ctrl-C waiting.
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class NBestList:
    """Hypotheses in order of sentence, and best first within a sentence."""

    layout: Layout
    #: The input sentence of each hypothesis, from 0.
    sentences: Ints
    texts: list[bytes]
    #: [hypotheses, dense feature values], unweighted.
    features: Floats
    #: Model scores. They include hidden features, such as the unknown word penalty.
    totals: Floats
    #: Each hypothesis' sparse features, if any hypothesis has some.
    sparse: list[dict[bytes, float]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.texts)

    @property
    def ranks(self) -> Ints:
        """Each hypothesis' place in its sentence's list, from 1."""
        first = np.searchsorted(self.sentences, self.sentences)
        return np.arange(1, len(self) + 1, dtype=np.int64) - first

    def best(self, sentence_count: int) -> list[bytes]:
        """The best translation of each sentence; empty where the decoder found none."""
        translations = [b""] * sentence_count
        for row in np.flatnonzero(self.ranks == 1).tolist():
            translations[self.sentences[row]] = self.texts[row]
        return translations

    def with_blanks(self, numbers: Sequence[int], sentence_count: int) -> NBestList:
        """Renumber sentence ``i`` as ``numbers[i]``, and give the others an empty hypothesis."""
        sentences = np.asarray(numbers, np.int64)[self.sentences]
        missing = np.setdiff1d(np.arange(sentence_count), sentences)
        if not len(missing):
            return self
        sentences = np.concatenate([sentences, missing])
        order = np.argsort(sentences, kind="stable")
        texts, sparse = [*self.texts, b""], [*self.sparse, {}]
        rows = np.minimum(order, len(self)).tolist()
        return NBestList(
            self.layout,
            sentences[order],
            [texts[row] for row in rows],
            np.pad(self.features, ((0, len(missing)), (0, 0)))[order],
            np.pad(self.totals, (0, len(missing)))[order],
            [sparse[row] for row in rows] if self.sparse else [],
        )

    @classmethod
    def join(cls, parts: Sequence[NBestList], starts: Sequence[int]) -> NBestList:
        """Join the lists of consecutive shards, whose first sentences are ``starts``."""
        filled = [(part, start) for part, start in zip(parts, starts, strict=True) if len(part)]
        if not filled:
            return cls((), np.zeros(0, np.int64), [], np.zeros((0, 0)), np.zeros(0))
        lists = [part for part, _ in filled]
        sparse = [part.sparse or [{}] * len(part) for part in lists]
        return cls(
            lists[0].layout,
            np.concatenate([part.sentences + start for part, start in filled]),
            [text for part in lists for text in part.texts],
            np.concatenate([part.features for part in lists]),
            np.concatenate([part.totals for part in lists]),
            list(chain(*sparse)) if any(part.sparse for part in lists) else [],
        )


class _DenseFormat:
    """Reads feature fields that are laid out like a list's first one."""

    def __init__(self, first: bytes) -> None:
        counts: dict[str, int] = {}
        name = None
        for token in first.split():
            if token.endswith(b"="):
                name = token[:-1].decode("utf-8", "replace")
                counts[name] = 0
            elif name is not None:
                counts[name] += 1
        self.layout = tuple(counts.items())
        self.width = sum(counts.values())
        parts = (re.escape(name.encode()) + b"=" + rb" +(\S+)" * n for name, n in self.layout)
        self._pattern = re.compile(rb"\s*" + b" +".join(parts) + rb"\s*")

    def values(self, text: bytes) -> list[float]:
        match = self._pattern.fullmatch(text)
        if match is None:
            raise ValueError("its features differ from the first line's")
        return list(map(float, match.groups()))


def read_nbest(path: StrPath, dense: Collection[str] = ()) -> NBestList:
    return parse_nbest(read_lines(path), path, dense)


def parse_nbest(lines: Iterable[bytes], path: StrPath, names: Collection[str] = ()) -> NBestList:
    """Parse a list in Moses' format, whose dense features have these ``names``.

    If none are given, then as in Moses a label with ``_`` in it is sparse.
    """
    dense = None
    known = b"|".join(re.escape(name.encode()) for name in names)
    pattern = re.compile(rb"(?<!\S)(?!(?:%s)= )(\S+)= (\S+)" % known) if names else _SPARSE
    # Hypotheses share their names and values, which would otherwise be most of a list's memory.
    shared_name, shared_value = cache(bytes), cache(float)
    sentences: list[int] = []
    texts, sparse = [], []
    values = array("d")
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            sentence, text, features, total, *_ = _split_fields(line)
            found = {}
            if names or b"_" in features:
                parts = pattern.split(features)
                labels, numbers = map(shared_name, parts[1::3]), map(shared_value, parts[2::3])
                found, features = dict(zip(labels, numbers, strict=True)), b"".join(parts[::3])
            sparse.append(found)
            dense = dense or _DenseFormat(features)
            values.fromlist(dense.values(features))
            values.append(float(total))
            if not (sentences[-1] if sentences else 0) <= int(sentence) < 1 << 40:
                raise ValueError("its sentence number is out of order")
        except ValueError as fault:
            cause = f"{quoted(line)} is not an n-best entry: {fault}"
            raise InputError(path, cause, "Check that the decoder finished.", number) from None
        sentences.append(int(sentence))
        texts.append(text.strip(b" \t"))
    matrix = np.array(values).reshape(len(texts), 1 + (dense.width if dense else 0))
    return NBestList(
        dense.layout if dense else (),
        np.array(sentences, np.int64),
        texts,
        np.ascontiguousarray(matrix[:, :-1]),
        matrix[:, -1].copy(),
        sparse if any(sparse) else [],
    )


def _split_fields(line: bytes) -> list[bytes]:
    fields = line.split(b"|||")
    if len(fields) < 4:
        raise ValueError("it needs 'sentence ||| text ||| features ||| score'")
    return fields


def write_nbest(path: StrPath, nbest: NBestList) -> None:
    """Write the texts, features and totals in Moses' format."""
    labels = [name.encode().replace(b"%", b"%%") + b"=" + b" %g" * n for name, n in nbest.layout]
    template = b"%d ||| %s ||| " + b" ".join(labels) + b"%s ||| %g\n"
    entry = cache(b" %s= %g".__mod__)
    with atomic_file(path, quick=True) as file:
        for start in range(0, len(nbest), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            sparse = (b"".join(map(entry, found.items())) for found in nbest.sparse[part])
            rows = zip(
                nbest.sentences[part].tolist(),
                nbest.texts[part],
                *nbest.features[part].T.tolist(),
                sparse if nbest.sparse else repeat(b""),
                nbest.totals[part].tolist(),
                strict=False,
            )
            file.write(b"".join(map(template.__mod__, rows)))
