"""TSV and CSV, with the separator and the quoting found from the text.

The csv module would drop quotes that are part of a sentence, and cannot tell which cells had them.
"""

from __future__ import annotations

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

_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}
#: Excel's way to name the separator, in a first line.
_DECLARATION = re.compile(r'"?sep=([\t,;|])"?[\s,;|]*')
_SAMPLE_LINES = 200
#: Files that were joined have a byte-order mark each. Inside quotes, it is text.
_MARK = "\ufeff"

_Lines = Iterable[tuple[int, str]]


@dataclass(frozen=True)
class _Dialect:
    path: StrPath
    separator: str
    quote: str = '"'

    @lazy
    def _inside(self) -> re.Pattern[str]:
        return re.compile(f"[^{self.quote}]*(?:{self.quote}{self.quote}[^{self.quote}]*)*")

    @lazy
    def _quoted(self) -> re.Pattern[str]:
        """A whole cell, whose own quotes are doubled or, in a CSV, follow a backslash."""
        escaped = "(?!)" if self.separator == "\t" else rf"(?:[^{self.quote}\\]|\\.)*"
        blanks = " *" if self.separator == "\t" else "[ \t]*"
        text = f"(?:({self._inside.pattern})|({escaped}))"
        end = rf"(?={re.escape(self.separator)}|\Z)"
        return re.compile(blanks + self.quote + text + self.quote + blanks + end, re.DOTALL)

    def is_quoted(self, cell: str) -> bool:
        return self.quote in cell and bool(self._quoted.fullmatch(cell))

    def value(self, cell: str) -> str:
        if not (found := self.quote in cell and self._quoted.fullmatch(cell)):
            return cell
        if found[1] is None:
            return re.sub(rf"\\([\\{self.quote}])", r"\1", found[2])
        return found[1].replace(2 * self.quote, self.quote)

    def written_rows(self, lines: _Lines) -> Iterator[Row]:
        """Cells as they are written, quotes and all. A quoted one may span lines."""
        lines = iter(lines)
        for number, line in lines:
            line = line.removeprefix(_MARK)
            plain = self.quote not in line
            yield number, line.split(self.separator) if plain else self._cells(number, line, lines)

    def rows(self, lines: _Lines) -> Iterator[Row]:
        return ((n, list(map(self.value, cells))) for n, cells in self.written_rows(lines))

    def _cells(self, number: int, line: str, more: Iterator[tuple[int, str]]) -> list[str]:
        cells, start = [], 0
        opening = re.compile(f" *{self.quote}{self._inside.pattern}")
        while start <= len(line):
            found = self._quoted.match(line, start)
            if not found and opening.fullmatch(line, start):
                line, start = self._continued(line[start:], more), 0
                if not (found := self._quoted.match(line)):
                    raise InputError(
                        self.path,
                        "a quoted cell begins here and is never closed",
                        "Close it, and double each quote that is part of its text.",
                        number,
                    )
            end = found.end() if found else line.find(self.separator, start) % (len(line) + 1)
            cells.append(line[start:end])
            start = end + 1
        return cells

    def _continued(self, start: str, more: Iterator[tuple[int, str]]) -> str:
        parts, size = [start], 0
        for _, line in more:
            parts.append(line)
            size += len(line) + 1
            if size > MAX_LINE_BYTES or not self._inside.fullmatch(line):
                break
        return "\n".join(parts)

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
    """Apostrophes are quotes only if they stand round every cell, or mend the rows' widths."""
    double, single = _Dialect(path, separator), _Dialect(path, separator, "'")
    with suppress(InputError):
        cells = [cell for _, row in single.written_rows(sample) for cell in row if cell.strip()]
        if separator != "\t" and cells and all(map(single.is_quoted, cells)):
            return single
    mended = separator != "\t" and double.misfits(sample) and not single.misfits(sample)
    return single if mended else double


def _dialect(path: StrPath, sample: Sequence[tuple[int, str]], named_csv: bool) -> _Dialect:
    """Tabs if they fit; else the one that shows a header; else the one that makes pairs."""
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
        for _, cells in tabs.written_rows(lines):
            rows += 1
            if len(filled := [*filter(str.strip, cells)]) > columns:
                return False
            for cell in filled:
                quoted, text = tabs.is_quoted(cell), tabs.value(cell)
                # Two rows whose quotes happen to match look like a cell with tabs and line breaks.
                if ('"' in cell and not quoted) or ("\t" in text and "\n" in text):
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
    """Quotes are text, but where doubled ones in a cell prove that they are not."""
    for number, line in lines:
        cells = line.removeprefix(_MARK).split("\t")
        yield number, [tabs.value(cell) if '""' in cell else cell for cell in cells]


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
        yield from table_units(file, rows, f" with {_SEPARATORS[dialect.separator]} between them")
