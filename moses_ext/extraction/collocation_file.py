"""The collocation file: all that constrained extraction needs to know of a whole corpus.

It is text with tab-separated fields, in which blank lines and those that start with ``#`` mean
nothing. The first line has the header and the version, and the last is ``end``. Between them,
``backbone`` and ``stop`` lines have a word each, though stop words are only a record. A ``pair``
line has its round, its log-likelihood ratio and its two parts.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.outputs import atomic_file
from moses_ext.io.sentences import split_words

#: Two adjacent units: words, or collocations of earlier rounds with spaces between their words.
Pair: TypeAlias = tuple[bytes, bytes]
#: The pairs accepted in one round, with their log-likelihood ratios.
Round: TypeAlias = Mapping[Pair, float]

_VERSION = 2
_HEADER = b"moses-ext collocations"
_MAX_ROUNDS = 9
_REMEDY = "Write it again with 'moses-ext collocations'."
#: From version 2, an apostrophe goes where a spreadsheet would begin a formula or a quoted cell,
#: and before an apostrophe there. To a spreadsheet, a CR begins a row.
_NEEDS_GUARD = re.compile(rb"""(?:\A|(?<=\r))(?=[=+\-@"'])""")
_GUARD = re.compile(rb"""(?:\A|(?<=\r))'(?=[=+\-@"'])""")


@dataclass(frozen=True)
class Collocations:
    #: The most frequent words, in order.
    backbone_words: tuple[bytes, ...] = ()
    stop_words: tuple[bytes, ...] = ()
    rounds: tuple[Round, ...] = ()


def _cell(words: bytes) -> bytes:
    return _NEEDS_GUARD.sub(b"'", words)


def write_collocations(path: StrPath, collocations: Collocations) -> None:
    with atomic_file(path) as file:
        file.write(b"%s\t%d\n" % (_HEADER, _VERSION))
        file.writelines(b"backbone\t%s\n" % _cell(word) for word in collocations.backbone_words)
        file.writelines(b"stop\t%s\n" % _cell(word) for word in collocations.stop_words)
        for number, accepted in enumerate(collocations.rounds, 1):
            file.writelines(
                b"pair\t%d\t%.4f\t%s\t%s\n" % (number, ratio, _cell(left), _cell(right))
                for (left, right), ratio in accepted.items()
            )
        file.write(b"end\n")


def _records(path: StrPath) -> Iterator[tuple[int, list[bytes]]]:
    """The fields of each line between the header and the end mark."""
    lines = enumerate((line.strip(b" \t") for line in read_lines(path)), 1)
    filled = ((number, line) for number, line in lines if line and not line.startswith(b"#"))
    number, first = next(filled, (1, b""))
    header = re.fullmatch(_HEADER + rb"\t([0-9]{1,9})", first)
    if not header:
        raise InputError(path, "this is not a collocation file", _REMEDY, number)
    if int(header[1]) > _VERSION:
        cause = f"its format is version {int(header[1])}, and we read up to version {_VERSION}"
        raise InputError(path, cause, "Upgrade moses-ext.", number)
    for number, line in filled:
        if line == b"end":
            for extra, _ in filled:
                raise InputError(path, "it goes on after 'end'", "Put that line last.", extra)
            return
        fields = [b" ".join(split_words(part)) for part in line.split(b"\t")]
        yield number, [_GUARD.sub(b"", cell) for cell in fields] if int(header[1]) > 1 else fields
    raise InputError(path, "it is cut short: the last line is not 'end'", _REMEDY)


def _is_pair(fields: list[bytes]) -> bool:
    try:
        kind, round_number, ratio, left, right = fields
        in_range = 1 <= int(round_number) <= _MAX_ROUNDS and math.isfinite(float(ratio))
    except ValueError:
        return False
    return kind == b"pair" and in_range and bool(left and right)


def read_collocations(path: StrPath) -> Collocations:
    words: dict[bytes, list[bytes]] = {b"backbone": [], b"stop": []}
    rounds: list[dict[Pair, float]] = []
    for number, fields in _records(path):
        if fields[0] in words and len(fields) == 2:
            words[fields[0]].append(fields[1])
        elif _is_pair(fields):
            rounds += [{} for _ in range(len(rounds), int(fields[1]))]
            rounds[int(fields[1]) - 1][fields[3], fields[4]] = float(fields[2])
        else:
            cause = f"{quoted(b' '.join(fields))} is not a backbone, stop or pair line"
            raise InputError(path, cause, _REMEDY, number)
    return Collocations(tuple(words[b"backbone"]), tuple(words[b"stop"]), tuple(rounds))
