"""What a cdec grammar holds. Its rules name their features, and need not all have the same."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import file_version, read_chunks, read_lines
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.table import Syntax, Table

#: p(e|f). A converted model's further tables have a number after the name.
DIRECT = re.compile(r"EgivenF(Coherent)?(_[0-9]+)?")
#: log10(1 + c(f,e))
COUNT = "CountEF"
MAX_WEIGHTED_FEATURES = 1000
_POSITIONAL = "PhraseModel_"
_SAMPLED_RULES = 200
#: Past so many names, as with sparse weights, it is quicker to list all that a grammar has.
_SEARCHED_ONE_BY_ONE = 30
_NAME = re.compile(rb"[ \t;]([^\s;=]+)=")


def _names(block: Block, row: int) -> Iterator[str]:
    for place, feature in enumerate(block.field(row, Field.SCORES).replace(b";", b" ").split()):
        name, equals, _ = feature.partition(b"=")
        yield name.decode("utf-8", "replace") if equals else f"{_POSITIONAL}{place}"


def leading_names(block: Block) -> tuple[str, ...]:
    """The features of a block's first rule, then the probabilities and counts of the next ones."""
    later = (name for row in range(min(len(block), _SAMPLED_RULES)) for name in _names(block, row))
    meaningful = (name for name in later if name == COUNT or DIRECT.fullmatch(name))
    return tuple(dict.fromkeys([*_names(block, 0), *meaningful]))


def with_score_names(blocks: Iterable[Block]) -> Iterator[Block]:
    """Name the scores of a piped grammar's blocks by its first rules."""
    table = None
    for block in blocks:
        block.table = table = table or replace(block.table, score_names=leading_names(block))
        yield block


def score_names(path: Path, weighted: tuple[str, ...]) -> tuple[str, ...]:
    """A grammar's columns: its ``leading_names``, then the ``weighted`` ones of any other rule."""
    return _scanned_names(path, weighted, file_version(path)) if path.is_file() else ()


@lru_cache
def _scanned_names(path: Path, weighted: tuple[str, ...], version: object) -> tuple[str, ...]:
    first = next(read_blocks(Table(path, Syntax.CDEC), size=1 << 16), None)
    leading = leading_names(first) if first else ()
    unseen = {name for name in weighted if name not in leading and not name.startswith(_POSITIONAL)}
    for _, chunk in read_chunks(path) if unseen else ():
        if len(unseen) > _SEARCHED_ONE_BY_ONE:
            unseen -= set(map(os.fsdecode, set(_NAME.findall(chunk))))
        else:
            unseen -= {name for name in unseen if _has_feature(chunk, os.fsencode(name))}
    found = [name for name in weighted if name not in unseen]
    if len(found) > (limit := MAX_WEIGHTED_FEATURES):
        cause = f"{len(found):,} of its features have weights; the limit is {limit:,}"
        raise InputError(path, cause, "Take the rules' sparse features out of the weights.")
    return tuple(dict.fromkeys([*leading, *found]))


def _has_feature(text: bytes, name: bytes) -> bool:
    # Looking behind only after the name lets the search skip ahead to it.
    return bool(re.search(rb"%s=(?<=[ \t;].{%d}=)" % (re.escape(name), len(name)), text))


def is_glue(path: Path) -> bool:
    """Whether the grammar has rules, but none with a source word other than the sentence marks."""
    found = False
    for line in read_lines(path) if path.is_file() else ():
        for symbol in b"".join(line.split(b"|||")[1:2]).split():
            if symbol not in (b"<s>", b"</s>") and not re.fullmatch(rb"\[.+\]", symbol):
                return False
            found = True
    return found
