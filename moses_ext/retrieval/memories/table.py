"""Translations in rows and columns: a source and a target, or any columns under a header."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath
from moses_ext.retrieval.memories.language_names import named_language
from moses_ext.retrieval.memories.units import (
    Unit,
    Version,
    language_tag,
    looks_like_language,
    primary_language,
)

logger = logging.getLogger(__name__)

#: The number of a row's line, and its cells.
Row = tuple[int, list[str]]

#: How many rows down a header may be, below titles.
HEADER_ROWS = 10
#: Heads the last column of an export, and so shows that its cells are guarded.
EXPORTED_ID = "moses-ext id"

_ROLES = [
    ("source", "target"),
    ("source", "translation"),
    ("original", "translation"),
    ("src", "tgt"),
    ("msgid", "msgstr"),
]
_ROLE_AND_LANGUAGE = re.compile(r"(source|target)[ _:(\[-]+(.+?)[)\]]?")
#: Before what a spreadsheet would run; and inside CR LF, which readers would take for a line's end.
_RISK = r"(?:\A|(?<=\r)(?='*\n)){}(?='*[=+\-@＝＋－＠]|(?<=\r{})'*\n)"
_UNGUARDED, _GUARDED = (re.compile(_RISK.format(guard, guard)) for guard in ("", "'"))


def guarded(cell: str) -> str:
    """With an apostrophe, which keeps a formula as text. Reading an export takes it away again."""
    return _UNGUARDED.sub("'", cell)


def width(cells: Sequence[str]) -> int:
    """Without the blank cells at the end."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip(" \t")), 0)


def _role_and_language(title: str) -> tuple[str, str | None]:
    """``("source", "en")`` for "Source (en)" or "source: English"."""
    if parts := _ROLE_AND_LANGUAGE.fullmatch(title):
        code = language_tag(parts[2]) if looks_like_language(parts[2]) else named_language(parts[2])
        if code:
            return parts[1], code
    return re.sub("[ _]text$", "", title), None


def header_columns(cells: Sequence[str]) -> dict[int, str | None] | None:
    """The language of each column to read, or ``None`` if the row is no header."""
    headings = [_role_and_language(cell.strip(' \t"').lower()) for cell in cells]
    titles = [title for title, _ in headings]
    languages = {n: language_tag(t) for n, t in enumerate(titles) if looks_like_language(t)}
    # Before two more languages, "id" is a row's number and not Indonesian.
    if len(languages) > 2 and next(filter(None, titles)) == "id":
        del languages[min(languages)]
    if len(set(languages.values())) > 1:
        return dict(languages)
    for roles in _ROLES:
        if set(roles) <= set(titles):
            return {n: headings[n][1] for n in map(titles.index, roles)}
    languages = {n: tag for n, title in enumerate(titles) if (tag := named_language(title))}
    # "German" and "Deutsch" translate each other, which the names of two languages cannot.
    return dict(languages) if len(set(map(primary_language, languages.values()))) > 1 else None


def _is_title(cells: Sequence[str]) -> bool:
    return sum(bool(cell.strip(" \t")) for cell in cells) < 2


def find_header(rows: Sequence[Row]) -> int | None:
    """The header's place among the first rows. Only titles, of one cell each, may be above it."""
    for place, (_, cells) in enumerate(rows[:HEADER_ROWS]):
        if not _is_title(cells):
            return place if header_columns(cells) else None
    return None


def _plain_columns(first: Sequence[Row]) -> dict[int, str | None]:
    for number, cells in first:
        if header_columns(cells):
            logger.warning(
                "line %d, %s, counts as a pair, since pairs come before it. If it is the header, "
                "remove the lines above it.",
                number,
                quoted("\t".join(cells)),
            )
            break
    # A table may stand to the right of blank columns.
    margin = max((width(cells) for _, cells in first), default=0) - 2
    if margin < 0 or any(width(cells[:margin]) for _, cells in first):
        margin = 0
    return {margin: None, margin + 1: None}


def table_units(path: StrPath, rows: Iterable[Row], between: str = "") -> Iterator[Unit]:
    """Yield a unit for each row that is not blank, a title or the header."""
    rows = (row for row in rows if width(row[1]))
    first = list(islice(rows, HEADER_ROWS))
    header: list[str] = []
    if (place := find_header(first)) is not None:
        header, first = first[place][1], first[place + 1 :]
        header = header[: width(header)]
        logger.info("Taking %r for a header", "\t".join(header))
    columns = header_columns(header) or _plain_columns(first)
    start, count = (0, len(header)) if header else (min(columns), max(columns) + 1)
    exported = EXPORTED_ID in map(str.strip, header)
    for number, cells in chain(first, rows):
        if len(cells) < 2 or (len(cells) > count and width(cells) > count) or width(cells[:start]):
            raise InputError(
                path,
                f"expected {count - start} columns{between}, but found {width(cells)}",
                "Give a source and a target on each line, or name the columns in a first line, "
                "by language or as 'source' and 'target'.",
                number,
            )
        cells += [""] * (count - len(cells))
        if exported:
            cells = [_GUARDED.sub("", cell) for cell in cells]
        if cells[:count] != header:  # Files that were joined repeat it.
            yield Unit(number, tuple(Version(tag, cells[n]) for n, tag in columns.items()))
