"""Word-aligned parallel text: source, target and ``source-target`` links, a pair on each line."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from moses_ext.arrays import Ints
from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.sentences import normalise_sentence, side_by_side, split_words
from moses_ext.progress import Advance, ignore
from moses_ext.text.raw import check_tokenised
from moses_ext.text.sides import watched
from moses_ext.text.words import SAMPLE_LINES

_LINK = re.compile(rb"[0-9]{1,9}-[0-9]{1,9}")
_LINKS = re.compile(rb"[ \t]*(?:%s(?:[ \t]+|\Z))*" % _LINK.pattern)
#: Tokens that would be read as a field separator, a non-terminal or a sentence mark.
_RESERVED = re.compile(rb"\||.*\|\|\|.*|\[.*\]|</?s>", re.DOTALL)
_RESERVED_WITHOUT_FACTORS = re.compile(rb".*\|.*|\[.*\]|</?s>", re.DOTALL)
_FACTORED = re.compile(rb"[^|]+(?:\|[^|]+)+")
_MAY_BE_RESERVED = re.compile(rb"[|\[<]")


def join_lines(lines: Iterable[bytes]) -> bytes:
    return b"\n".join([*lines, b""])


def sentence_lengths(sentences: Sequence[bytes]) -> Ints:
    return np.array([line.count(b" ") + 1 if line else 0 for line in sentences], np.int64)


@dataclass(frozen=True)
class Shard:
    """A run of sentence pairs, with words separated by single spaces."""

    #: The number of the first pair in its files, counting from 1.
    first_line: int
    sources: list[bytes] = field(default_factory=list)
    targets: list[bytes] = field(default_factory=list)
    alignments: list[bytes] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.sources)

    def texts(self) -> tuple[bytes, bytes, bytes]:
        return join_lines(self.sources), join_lines(self.targets), join_lines(self.alignments)

    def single(self, row: int) -> Shard:
        sides = (self.sources, self.targets, self.alignments)
        return Shard(self.first_line + row, *([side[row]] for side in sides))

    def links(self) -> tuple[Ints, Ints]:
        """Each link's row in the shard, and its source and target position in that pair."""
        rows = np.repeat(np.arange(len(self)), [line.count(b"-") for line in self.alignments])
        numbers = b" ".join(self.alignments).replace(b"-", b" ")
        positions = np.fromstring(numbers, np.int64, sep=" ") if len(rows) else rows
        return rows, positions.reshape(-1, 2)


@dataclass(frozen=True)
class Corpus:
    """The files of a corpus. Without an ``alignment``, its pairs have no links."""

    source: StrPath
    target: StrPath
    alignment: StrPath | None = None
    #: Whether words may carry factors, as in ``word|tag``.
    factored: bool = False
    #: Whether reading it warns of likely mistakes: so for a user's files, but not for our copies.
    doubted: bool = False

    @property
    def paths(self) -> list[StrPath]:
        return [self.source, self.target, *([self.alignment] if self.alignment else [])]

    def shards(self, size: int, advance: Advance = ignore) -> Iterator[Shard]:
        """Checked shards of about ``size`` bytes of sentences each.

        ``advance`` counts up to the source's ``file_size``.
        """
        readers = [read_lines(self.source, advance=advance), *map(read_lines, self.paths[1:])]
        rows = side_by_side(self.paths, readers)
        try:
            for shard in self._cut(self._with_warnings(rows) if self.doubted else rows, size):
                check_words(self.source, shard.sources, shard.first_line, self.factored)
                check_words(self.target, shard.targets, shard.first_line, self.factored)
                if self.alignment:
                    _check_links(self.alignment, shard)
                yield shard
        except InputError:
            # A missing line shifts all those after it, so unequal lengths are the likelier cause.
            deque(rows, maxlen=0)
            raise

    def _with_warnings(self, rows: Iterable[tuple[bytes, ...]]) -> Iterator[tuple[bytes, ...]]:
        rows = watched(self.paths, rows)
        first = list(islice(rows, SAMPLE_LINES))
        for column, path in enumerate(self.paths[:2]):
            check_tokenised(path, [row[column] for row in first])
        return chain(first, rows)

    def _cut(self, rows: Iterable[tuple[bytes, ...]], size: int) -> Iterator[Shard]:
        shard, filled = Shard(1), 0
        for number, (source, target, *links) in enumerate(rows, 1):
            shard.sources.append(normalise_sentence(source, self.source, number))
            shard.targets.append(normalise_sentence(target, self.target, number))
            shard.alignments.append(links[0] if links else b"")
            filled += len(shard.sources[-1]) + len(shard.targets[-1]) + 2
            if filled >= size:
                yield shard
                shard, filled = Shard(number + 1), 0
        if shard:
            yield shard


def check_words(path: StrPath, sentences: list[bytes], first_line: int, factored: bool) -> None:
    """Refuse the tokens that a table could not hold."""
    reserved = _RESERVED if factored else _RESERVED_WITHOUT_FACTORS
    for number, sentence in enumerate(sentences, first_line):
        if _MAY_BE_RESERVED.search(sentence):
            for word in filter(reserved.fullmatch, sentence.split(b" ")):
                cause = f"the token {quoted(word)} has a special meaning in Moses' tables"
                remedy = "Escape the text, with Moses' escape-special-chars.perl or its tokeniser."
                if all(map(_FACTORED.fullmatch, b" ".join(sentences).split())):
                    cause = f"the text has factors, as in {quoted(word)}, and our training has none"
                    remedy = "Strip them, or train with Moses' train-model.perl."
                raise InputError(path, cause, remedy, number)


def _check_link_syntax(path: StrPath, shard: Shard) -> None:
    for number, line in enumerate(shard.alignments, shard.first_line):
        if not _LINKS.fullmatch(line):
            token = next(token for token in split_words(line) if not _LINK.fullmatch(token))
            raise InputError(
                path,
                f"{quoted(token)} is not an alignment link",
                "Give links as source-target positions, such as 0-0 2-1, and check the order of "
                "the files.",
                number,
            )


def _check_links(path: StrPath, shard: Shard) -> None:
    _check_link_syntax(path, shard)
    rows, positions = shard.links()
    lengths = np.column_stack([sentence_lengths(shard.sources), sentence_lengths(shard.targets)])
    for link in np.flatnonzero((positions >= lengths[rows]).any(axis=1)):
        (source, target), (source_words, target_words) = positions[link], lengths[rows[link]]
        raise InputError(
            path,
            f"the link {source}-{target} is outside its sentence pair, which has {source_words} "
            f"source and {target_words} target words",
            "Links are source-target and count from 0: check that, and the order of the files.",
            shard.first_line + int(rows[link]),
        )
