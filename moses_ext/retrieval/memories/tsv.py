"""Tab-separated translations: a source and a target, or any columns under a header."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_text_lines
from moses_ext.progress import Advance, ignore
from moses_ext.retrieval.memories.language_names import named_language
from moses_ext.retrieval.memories.units import (
    Unit,
    Version,
    language_tag,
    looks_like_language,
    primary_language,
)

logger = logging.getLogger(__name__)

_QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*"')
#: A cell that opens a quote and runs to the end of the line.
_UNCLOSED = re.compile(r'\t"[^"\t]*(?:""[^"\t]*)*\Z')
#: How many rows down a header may be, below titles.
_HEADER_ROWS = 10
_PLAIN_COLUMNS: dict[int, str | None] = {0: None, 1: None}


def _cell(text: str, quoting: bool) -> str:
    """Undo a spreadsheet's quoting, if the header or a doubled quote proves that it is one."""
    if (quoting or '""' in text) and _QUOTED.fullmatch(text.strip(" ")):
        return text.strip(" ")[1:-1].replace('""', '"')
    return text


def _header_columns(line: str) -> dict[int, str | None] | None:
    """The language of each column to read, or ``None`` if the line is no header."""
    titles = [
        title.strip(' "').lower().removesuffix(" text") for title in line.rstrip(" \t").split("\t")
    ]
    languages = {n: language_tag(t) for n, t in enumerate(titles) if looks_like_language(t)}
    if len(set(languages.values())) > 1:
        # Before two more languages, "id" is a row's number and not Indonesian.
        numbered = titles[0] == "id" and len(languages) > 2
        return {n: tag for n, tag in languages.items() if n or not numbered}
    for source, target in ("source", "target"), ("source", "translation"), ("src", "tgt"):
        if source in titles and target in titles:
            return {titles.index(source): None, titles.index(target): None}
    languages = {n: tag for n, title in enumerate(titles) if (tag := named_language(title))}
    # "German" and "Deutsch" translate each other, which the names of two languages cannot.
    return dict(languages) if len(set(map(primary_language, languages.values()))) > 1 else None


def _width(line: str) -> int:
    return line.rstrip(" \t").count("\t") + 1


def _find_header(rows: Sequence[tuple[int, str]]) -> int | None:
    """The header's place among the first rows. Only titles, of one cell each, may be above it."""
    for place, (number, line) in enumerate(rows):
        if not _header_columns(line):
            continue
        if all("\t" not in above.strip(" \t") for _, above in rows[:place]):
            logger.info("Taking %r for a header", line.rstrip())
            return place
        logger.warning(
            "line %d, %s, counts as a pair, since pairs come before it. If it is the header, "
            "remove the lines above it.",
            number,
            quoted(line),
        )
        break
    return None


def _cells(line: str, width: int, path: StrPath, number: int) -> list[str]:
    """At least ``width`` cells."""
    cells = line.split("\t")
    if len(cells) < 2 or _width(line) > width:
        raise InputError(
            path,
            f"expected {width} columns with tabs between them, but found {_width(line)}",
            "Give a source and a target on each line, or name the columns in a first line, "
            "by language or as 'source' and 'target'.",
            number,
        )
    if len(cells) < width and _UNCLOSED.search(line):
        raise InputError(
            path,
            "a quoted cell seems to go on in the next line",
            "Remove the line breaks inside cells, or export the memory as TMX.",
            number,
        )
    return cells + [""] * (width - len(cells))


def read_tsv(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Yield a unit for each line that is not blank, a title or the header."""
    lines = enumerate(read_text_lines(path, encoding, advance=advance), 1)
    rows = ((number, line) for number, line in lines if line.strip(" \t"))
    first = list(islice(rows, _HEADER_ROWS))
    header = ""
    if (place := _find_header(first)) is not None:
        header, first = first[place][1], first[place + 1 :]
    columns = (_header_columns(header) or _PLAIN_COLUMNS).items()
    width, quoting = max(_width(header), 2), header.startswith('"')
    # Files that were joined repeat their header, and perhaps their byte-order mark.
    repeats = header, f"\ufeff{header}"
    for number, line in chain(first, rows):
        if line not in repeats:
            cells = _cells(line, width, path, number)
            yield Unit(number, tuple(Version(tag, _cell(cells[n], quoting)) for n, tag in columns))
