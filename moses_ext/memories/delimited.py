"""TSV and CSV, with the separator and the quoting found from the text."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from moses_ext.errors import InputError
from moses_ext.io.inputs import MAX_LINE_BYTES, StrPath, read_text_lines
from moses_ext.io.pipes import regular_file
from moses_ext.lazy import lazy
from moses_ext.memories.table import EXPORTED_ID, Row, find_header, table_units, width
from moses_ext.memories.units import Unit, suffix
from moses_ext.progress import Advance, ignore

log = logging.getLogger(__name__)

_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}
#: Excel's way to name the separator, in a first line.
_DECLARATION = re.compile(r'"?sep=([\t,;|])"?[\s,;|]*')
_SAMPLE_LINES = 200
#: Of OmegaT's glossaries, which have no header, and comments in an optional third column.
_GLOSSARY_SUFFIXES = "txt", "tab", "utf8"
#: Files that were joined have a byte-order mark each. Inside quotes, it is text.
_MARK = "\ufeff"

_Lines = Iterable[tuple[int, str]]


@dataclass(frozen=True)
class _Dialect:
    path: StrPath
    separator: str
    quote: str = '"'

    @lazy
    def _cell(self) -> re.Pattern[str]:
        """The pattern of a cell: quoted, perhaps with blanks or backslashes, or else plain."""
        q, end = self.quote, re.escape(self.separator)
        tabs = self.separator == "\t"
        escaped = "(?!)" if tabs else rf"[^{q}\\]*(?:\\.[^{q}\\]*)*"
        blanks = " *" if tabs else "[ \t]*"
        cell = f"{blanks}{q}(?:([^{q}]*(?:{q}{q}[^{q}]*)*)|({escaped})){q}{blanks}|([^{end}]*)"
        return re.compile(rf"(?:\A|(?<={end}))(?:{cell})(?={end}|\Z)", re.DOTALL)

    def loose_cells(self, text: str) -> list[str]:
        """Split a row that ``csv`` refuses, and keep the quotes that are part of a sentence."""
        q = self.quote
        return [
            plain or doubled.replace(2 * q, q) or re.sub(rf"\\([\\{q}])", r"\1", escaped)
            for doubled, escaped, plain in self._cell.findall(text)
        ]

    def is_quoted(self, cell: str, text: str) -> bool:
        return self.quote + cell.replace(self.quote, 2 * self.quote) + self.quote in text

    def records(self, lines: _Lines) -> Iterator[tuple[int, list[str], str]]:
        """Yield each row's line number, cells and text. A quoted cell may span lines."""
        # The limit is the process's, so it is only ever raised.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
        lines = iter(lines)
        for number, line in lines:
            line = line.removeprefix(_MARK)
            if self.quote not in line:
                yield number, line.split(self.separator), line
            else:
                yield number, *self._record(number, line, lines)

    def rows(self, lines: _Lines) -> Iterator[Row]:
        return (record[:2] for record in self.records(lines))

    def _closes(self, text: str) -> bool:
        return not any(
            cell.lstrip().startswith(self.quote) for *_, cell in self._cell.findall(text)
        )

    def _record(self, number: int, line: str, more: _Lines) -> tuple[list[str], str]:
        if "\\" + self.quote in line and self._closes(line):
            return self.loose_cells(line), line
        taken, ended = [line], []

        def feed() -> Iterator[str]:
            yield line + "\n"
            for _, later in more:
                taken.append(later)
                yield later + "\n"
            ended.append(True)

        quoting = {"delimiter": self.separator, "quotechar": self.quote}
        reader = csv.reader(feed(), strict=True, skipinitialspace=True, **quoting)  # type: ignore[arg-type]
        with suppress(csv.Error):
            return next(reader), "\n".join(taken)
        if ended or (len(taken) > 1 and not self._closes("\n".join(taken))):
            raise InputError(
                self.path,
                "a quoted cell begins here and is never closed",
                "Close it, and double each quote that is part of its text.",
                number,
            )
        return self.loose_cells(text := "\n".join(taken)), text

    def sampled(self, sample: _Lines) -> list[Row]:
        """The rows that are not blank, up to any cell that the sample cuts short."""
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(row for row in self.rows(sample) if width(row[1]))
        return rows

    def misfits(self, sample: _Lines) -> int:
        """How many rows have another width than the header or, without one, than a pair."""
        rows = self.sampled(sample)
        place = find_header(rows)
        count, below = (2, rows) if place is None else (width(rows[place][1]), rows[place + 1 :])
        return sum(len(cells) < 2 or width(cells) > count for _, cells in below) if rows else 1


def _with_quote(path: StrPath, separator: str, sample: _Lines) -> _Dialect:
    """The dialect of this separator, with the quote that the sample shows.

    Apostrophes are quotes only if they stand round every cell, or mend the rows' widths.
    """
    double, single = _Dialect(path, separator), _Dialect(path, separator, "'")
    with suppress(InputError):
        rows = single.records(sample)
        quoted = [single.is_quoted(c, text) for _, row, text in rows for c in row if c.strip()]
        if separator != "\t" and quoted and all(quoted):
            return single
    mended = separator != "\t" and double.misfits(sample) and not single.misfits(sample)
    return single if mended else double


def _dialect(path: StrPath, sample: Sequence[tuple[int, str]], named_csv: bool) -> _Dialect:
    """Choose tabs if they fit, else a separator that shows a header, else one that gives pairs."""
    tabs, *others = dialects = [_with_quote(path, separator, sample) for separator in _SEPARATORS]
    tabbed = any("\t" in line.strip(" \t") for _, line in sample)
    unquoted = _Dialect(path, "\t", quote="\n")  # Which no line has.
    if tabbed and not (tabs.misfits(sample) and unquoted.misfits(sample)):
        return tabs
    if headed := [each for each in dialects if find_header(each.sampled(sample)) is not None]:
        return headed[0]
    if tabbed and not named_csv:
        return tabs
    others.sort(key=lambda each: each.misfits(sample))
    fitting = [each for each in others if not each.misfits(sample)]
    if len(fitting) > 1:
        raise InputError(
            path,
            f"both {' and '.join(_SEPARATORS[each.separator] for each in fitting[:2])} split the "
            "lines in two",
            f"Add a header, or a first line such as 'sep={fitting[1].separator}'.",
        )
    # In a file of sentences, each comma has a space after it.
    prose = all(cell[:1] == " " for _, row in others[0].sampled(sample) for cell in row[1:])
    return others[0] if named_csv or (fitting and not prose) else tabs


def _saved_by_a_spreadsheet(tabs: _Dialect, lines: _Lines, columns: int) -> bool:
    """Whether quotes are markup in a TSV, where most programs write them as text.

    They are if every cell has them, or just the cells that need them: those with a quote, a line
    break or a tab, and for some programs a comma or a semicolon.
    """
    reasons = {re.compile(f'["\n\t{more}]') for more in ("", ",", ";", ",;")}
    rows = plain_cells = 0
    seen = torn = False
    try:
        for _, cells, written in tabs.records(lines):
            rows += 1
            if len(filled := [*filter(str.strip, cells)]) > columns:
                return False
            for text in filled:
                quoted = tabs.is_quoted(text, written)
                # Two rows whose quotes happen to match look like a cell with tabs and line breaks.
                if ('"' in text and not quoted) or ("\t" in text and "\n" in text):
                    return False
                reasons = {each for each in reasons if bool(each.search(text)) == quoted}
                plain_cells += not quoted
                seen, torn = seen or quoted, torn or "\n" in text
    except InputError:
        return False
    return seen and (bool(reasons) or torn or (rows > 1 and not plain_cells))


def _quotes_are_markup(dialect: _Dialect, sample: _Lines, read: Callable[[], _Lines]) -> bool:
    if dialect.separator != "\t":
        return True
    rows = dialect.sampled(sample)
    if (place := find_header(rows)) is not None:
        header = dict(sample)[rows[place][0]]
        if header.startswith('"') or EXPORTED_ID in header:
            return True
    quotes = any('"' in line for _, line in read())
    columns = 2 if place is None else width(rows[place][1])
    return quotes and _saved_by_a_spreadsheet(dialect, read(), columns)


def _literal_rows(tabs: _Dialect, lines: _Lines) -> Iterator[Row]:
    """Split a TSV whose quotes are text, except in a cell where doubled ones show otherwise."""
    for number, line in lines:
        cells = line.removeprefix(_MARK).split("\t")
        yield number, [tabs.loose_cells(cell)[0] if '""' in cell else cell for cell in cells]


def _without_comments(path: StrPath, rows: Iterable[Row]) -> Iterator[Row]:
    warned = False
    for number, cells in rows:
        if (commented := width(cells) == 3) and not warned:
            log.warning("%s: from line %d on, a third column is taken for a comment", path, number)
            warned = True
        if len(cells) > 1 or not cells[0].startswith("#"):
            yield number, cells[:2] if commented else cells


def read_delimited(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    with regular_file(path) as file:

        def lines(advance: Advance = ignore) -> Iterator[tuple[int, str]]:
            for number, line in enumerate(read_text_lines(file, encoding, advance=advance), 1):
                if number > 1 or not declared:
                    yield number, line

        declared = _DECLARATION.fullmatch(next(read_text_lines(file, encoding), ""))
        sample = list(islice(lines(), _SAMPLE_LINES))
        if declared:
            dialect = _with_quote(file, declared[1], sample)
        else:
            dialect = _dialect(file, sample, suffix(path) == "csv")
        if _quotes_are_markup(dialect, sample, lines):
            rows = dialect.rows(lines(advance))
        else:
            rows = _literal_rows(dialect, lines(advance))
        first = dialect.sampled(sample)
        if suffix(path) in _GLOSSARY_SUFFIXES and dialect.separator == "\t":
            paired = any(width(cells) == 2 for _, cells in first) and not any(
                width(cells) == 3 and not cells[0] for _, cells in first
            )
            rows = _without_comments(path, rows) if paired and find_header(first) is None else rows
        yield from table_units(file, rows, f" with {_SEPARATORS[dialect.separator]} between them")
