"""Translations in rows and columns: a source and a target, or any columns under a header."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath
from moses_ext.memories.units import Unit, Version
from moses_ext.text.languages import coded_language, named_language, primary_language, shortened

log = logging.getLogger(__name__)

#: The number of a row's line, and its cells.
Row = tuple[int, list[str]]

#: How many rows down a header may be, below titles.
HEADER_ROWS = 10
#: Heads the last column of an export, and so shows that its cells are guarded.
EXPORTED_ID = "moses-ext id"

#: The likeliest first.
_SOURCES = "source", "original", "src", "msgid"
_TARGETS = "target", "translation", "tgt", "msgstr"
_ROLE = re.compile(rf"({'|'.join(_SOURCES + _TARGETS)})(?:[ _:(\[-]+(.+?)[)\]]?)?")
_NOUN = re.compile(r"[ _](?:text|segment|sentence|string|term)s?\b")
#: More often a row's number or a machine's translation than Indonesian, Norwegian or Maltese.
_DOUBTFUL = "id", "no", "mt"
#: In a column "fuzzy", these mark a draft, as the flag of a PO file does.
_TRUE = "true", "yes", "1", "fuzzy"
#: Before what a spreadsheet would run; and inside CR LF, which readers would take for a line's end.
_RISK = r"(?:\A|(?<=\r)(?='*\n)){}(?='*[=+\-@＝＋－＠]|(?<=\r{})'*\n)"
_UNGUARDED, _GUARDED = (re.compile(_RISK.format(guard, guard)) for guard in ("", "'"))


def guarded(cell: str) -> str:
    """The cell with an apostrophe before any formula, which a spreadsheet then keeps as text.

    Reading an export takes the apostrophe away again.
    """
    return _UNGUARDED.sub("'", cell)


def width(cells: Sequence[str]) -> int:
    """How many cells a row has, without the blank ones at its end."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip(" \t")), 0)


class _Column(NamedTuple):
    place: int
    title: str
    role: str | None = None
    language: str | None = None


def _column(place: int, title: str) -> _Column:
    """Read a column's role and language from a title like "source (en)" or "source: english"."""
    parts = _ROLE.fullmatch(title)
    role, name = parts.groups() if parts else (None, title)
    if name in _DOUBTFUL and title.endswith((f" {name}", f"_{name}", f"-{name}")):
        return _Column(place, title)  # "Source ID" is no source, unlike "Source (id)".
    language = name and (coded_language(name) or named_language(name))
    return _Column(place, title, role if language or not name else None, language or None)


def _with_role(columns: Sequence[_Column], roles: Sequence[str]) -> list[_Column]:
    """The columns that have one of these roles. A plain "Target" comes before "Target (MT)"."""
    found = [column for role in roles for column in columns if column.role == role]
    return sorted(found, key=lambda column: bool(column.language))


def _are_distinct(columns: Sequence[_Column]) -> bool:
    """Whether the columns are of two languages. "German" and "Deutsch" are words, not titles."""
    codes = {coded_language(column.title) for column in columns} - {None}
    kinds = {primary_language(column.language or "") for column in columns}
    return len(codes) > 1 or len(kinds) > 1


def header_columns(cells: Sequence[str]) -> tuple[list[_Column], list[_Column]] | None:
    """The columns to read, source first, and the doubtful ones. ``None`` if it is no header."""
    titles = [_NOUN.sub("", cell.strip(' \t"').lower()) for cell in cells]
    # A lone code of three letters, such as "est" or "cat", is more often a word.
    short = [shortened(title) for title in titles]
    if len(set(titles) - set(short)) > 1:
        titles = short
    columns = [_column(*heading) for heading in enumerate(titles)]
    sources, targets = _with_role(columns, _SOURCES), _with_role(columns, _TARGETS)
    if sources and targets:
        named = [column for column in targets if column.language]
        return ([sources[0], *named], []) if named == targets else ([sources[0], targets[0]], named)
    chosen = [column for column in columns if column.language and column.title not in _DOUBTFUL]
    if not _are_distinct(chosen):  # Beside two languages, "Source" is where a row comes from.
        chosen += [column for column in columns if column.role and not column.language][:1]
    # A row's number is most often in the first column.
    first = next((column for column in columns if column.title), None)
    doubtful = sorted((c for c in columns if c.title in _DOUBTFUL), key=lambda c: c == first)
    while doubtful and not _are_distinct(chosen):
        chosen.append(doubtful.pop(0))
    chosen.sort(key=lambda c: (c.role not in _SOURCES, c.role in _TARGETS, c.place))
    doubtful = [column for column in doubtful if column != first or column.title != "id"]
    return (chosen, doubtful) if _are_distinct(chosen) else None


def _is_title(cells: Sequence[str]) -> bool:
    return sum(bool(cell.strip(" \t")) for cell in cells) < 2


def find_header(rows: Sequence[Row]) -> int | None:
    """The header's place among the first rows. Only titles, of one cell each, may be above it."""
    for place, (_, cells) in enumerate(rows[:HEADER_ROWS]):
        if not _is_title(cells):
            return place if header_columns(cells) else None
    return None


def _plain_columns(first: Sequence[Row]) -> list[_Column]:
    for number, cells in first:
        if header_columns(cells):
            log.warning(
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
    return [_Column(margin, ""), _Column(margin + 1, "")]


def table_units(path: StrPath, rows: Iterable[Row], between: str = "") -> Iterator[Unit]:
    """Yield a unit for each row that is not blank, a title or the header."""
    rows = (row for row in rows if width(row[1]))
    first = list(islice(rows, HEADER_ROWS))
    header: list[str] = []
    if (place := find_header(first)) is not None:
        header, first = first[place][1], first[place + 1 :]
        header = header[: width(header)]
        log.info("Taking %r for a header", "\t".join(header))
    columns, doubtful = header_columns(header) or (_plain_columns(first), [])
    start, count = (0, len(header)) if header else (columns[0].place, columns[1].place + 1)
    exported = EXPORTED_ID in map(str.strip, header)
    drafts = [place for place, title in enumerate(header) if title.strip().lower() == "fuzzy"]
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
            versions = [Version(each.language, cells[each.place]) for each in columns + doubtful]
            if any(cells[place].strip().lower() in _TRUE for place in drafts):
                versions[1:] = [version._replace(text="") for version in versions[1:]]
            sure, rest = tuple(versions[: len(columns)]), tuple(versions[len(columns) :])
            yield Unit(number, sure, columns[0].language, doubtful=rest)
