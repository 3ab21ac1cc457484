"""Holding out dev and test text, so that no sentence of either is in any other part."""

from __future__ import annotations

import logging
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moses_ext import progress
from moses_ext.arrays import Ints
from moses_ext.errors import InputError
from moses_ext.extraction.alignment import Corpus
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.sentences import stream_parallel
from moses_ext.io.streams import open_output
from moses_ext.training.texts import Texts, write_pairs

log = logging.getLogger(__name__)

#: Each part's share of the distinct pairs, and the most that either takes.
_SHARES, _MOST_PAIRS = {"test": 0.05, "dev": 0.1}, 1000
_FEWEST_PAIRS = 20
#: In bytes of letters. A label says little about a model, and a whole paragraph is slow to decode.
_SHORTEST, _LONGEST = 15, 300
#: A side that is so many times as long as the other may be no translation of it.
_DOUBTFUL_RATIO = 3
_NOT_LETTERS = re.compile(r"[\W\d_]+")


class Split(NamedTuple):
    """The names of the files that are left to train on, and how many pairs each part has."""

    sources: list[str]
    targets: list[str]
    lm_texts: list[str]
    pairs: dict[str, int]


def part_files(folder: Path, part: str) -> list[Path]:
    return [folder / f"{part}.source", folder / f"{part}.target"]


def _letters(line: bytes) -> bytes:
    """Sentences that differ only in case, spacing, punctuation or numbers are duplicates."""
    text = unicodedata.normalize("NFKC", line.decode(errors="replace")).casefold()
    return _NOT_LETTERS.sub("", text).encode()


def _key(line: bytes) -> int:
    """A collision only costs the training text a sentence. A line without letters gives 0."""
    return zlib.crc32(_letters(line))


def _pairs(corpora: Iterable[Corpus]) -> Iterator[tuple[bytes, ...]]:
    return chain.from_iterable(stream_parallel(corpus.paths) for corpus in corpora)


def _measured(corpora: Iterable[Corpus]) -> tuple[Ints, Ints]:
    """The keys and the lengths of the two sides, with a row for each pair."""
    sides = map(_letters, chain.from_iterable(_pairs(corpora)))
    values = chain.from_iterable((zlib.crc32(side), len(side)) for side in sides)
    found = np.fromiter(values, np.int64).reshape(-1, 2, 2)
    return found[:, :, 0], found[:, :, 1]


def _best_first(keys: Ints, lengths: Ints) -> Ints:
    """The pairs that may be held out: sentences before labels, and rare ones before common ones."""
    shorter, longer = lengths.min(axis=1), lengths.max(axis=1)
    odd = (shorter < _SHORTEST) | (longer > _LONGEST) | (longer > _DOUBTFUL_RATIO * shorter)
    _, places, counts = np.unique(keys, return_inverse=True, return_counts=True)
    repeats = counts[places].reshape(keys.shape).max(axis=1)
    order = np.lexsort([keys[:, 0], repeats, odd])
    translated = (shorter > 0) & (keys[:, 0] != keys[:, 1])
    return np.asarray(order[translated[order]])


def _chosen(keys: Ints, rows: Ints, count: int, taken: set[int]) -> set[int]:
    """The first ``count`` rows with no side in ``taken``, which gets theirs."""
    chosen: set[int] = set()
    for row in map(int, rows):
        if len(chosen) == count:
            break
        if taken.isdisjoint(own := keys[row].tolist()):
            taken.update(own)
            chosen.add(row)
    return chosen


def split(texts: Texts, dev: Sequence[Sequence[bytes]], folder: Path) -> Split:
    """Write the parts into ``folder``. ``dev`` has the sides of the user's own dev set, if any."""
    name: StrPath = texts.name(texts.corpora[0].source)
    with progress.stage("Holding out text"):
        keys, lengths = _measured(texts.corpora)
        rows = _best_first(keys, lengths)
        held = set(map(_key, chain(*dev)))
        # A dictionary stays whole, so none of its entries can be held out.
        terms = set(map(_key, chain(*_pairs(texts.parallel[len(texts.corpora) :])))) - held
        distinct = min(len(np.setdiff1d(side, [*held, *terms])) for side in keys[rows].T)
        if distinct < _FEWEST_PAIRS:
            cause = f"only {distinct} distinct sentences have a translation"
            cause += " and are not in the dev set" if dev else ""
            raise InputError(name, cause, f"Give at least {_FEWEST_PAIRS}, and better thousands.")
        taken, counts = held | terms, {"dev": len(dev[0])} if dev else {}
        for part in (part for part in _SHARES if part not in counts):
            chosen = _chosen(keys, rows, min(_MOST_PAIRS, int(_SHARES[part] * distinct)), taken)
            found = (pair for row, pair in enumerate(_pairs(texts.corpora)) if row in chosen)
            write_pairs(found, part_files(folder, part))
            counts[part] = len(chosen)
        held = taken - terms - {0}
        kept = np.asarray(~np.isin(keys, [*held]).any(axis=1))
        if duplicates := len(kept) - kept.sum() - counts["test"] - (0 if dev else counts["dev"]):
            log.info(f"Leaving out {duplicates:,} pairs that repeat a dev or test sentence")
        return _training_text(texts, iter(kept), held, folder, counts)


def _training_text(
    texts: Texts, kept: Iterator[bool], held: set[int], folder: Path, counts: dict[str, int]
) -> Split:
    left = Split([], [], [], counts)
    for number, corpus in enumerate(texts.corpora, 1):
        source, target = paths = part_files(folder, f"train{number}")
        pairs = compress(_pairs([corpus]), kept)
        write_pairs((pair for pair in pairs if all(map(bytes.strip, pair))), paths)
        if source.stat().st_size:
            left.sources.append(source.name)
            left.targets.append(target.name)
    for number, text in enumerate(texts.lm_texts, 1):
        with open_output(path := folder / f"lm{number}.target") as file:
            file.writelines(line + b"\n" for line in read_lines(text) if _key(line) not in held)
        if any(map(bytes.strip, read_lines(path))):
            left.lm_texts.append(path.name)
    return left
