"""Tables flow in blocks: runs of lines, cut between source phrases and parsed into columns.

A row is a line that is not blank. Columns are parsed when first asked for, so a pass pays only for
what it uses, and a block travels to a worker as little more than its text.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import tables
from moses_ext.arrays import Floats, Ints, Keys, Mask
from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import CHUNK_BYTES, count_lines, file_size, read_chunks
from moses_ext.io.sentences import split_words
from moses_ext.lazy import lazy
from moses_ext.model.tables.phrases import Phrases, pair_keys
from moses_ext.model.tables.table import LARGEST_NUMBER, Syntax, Table
from moses_ext.parallel import ahead
from moses_ext.progress import Advance, ignore


class Field(IntEnum):
    """Moses' fields. cdec's first four, after its left-hand side, are the same."""

    SOURCE = 0
    TARGET = 1
    SCORES = 2
    LINKS = 3
    COUNTS = 4
    SPARSE = 5


_REMEDY = "Repair or remove the line."
_FAULTS = {
    "fields": "expected 'source ||| target ||| scores', but found {token}",
    "number": "{token} is not a finite number",
    "width": "expected {width} scores, but found {token}",
    "label": "a rule's side must end with a label such as [X], not {token}",
    "link": "the alignment link {token} is not inside the rule",
    "gaps": "the gaps of {token} do not pair up with the other side's",
}


class Block:
    """Consecutive lines of a table. ``start`` is the number of rows before them."""

    def __init__(self, table: Table, text: bytes, first_line: int = 1, start: int = 0) -> None:
        self.table = table
        self.text = text
        self.first_line = first_line
        self.start = start
        #: [rows, 2]: where each row starts in ``text``, and where its newline is.
        self.bounds = tables.find_rows(text)

    def __len__(self) -> int:
        return len(self.bounds)

    def __reduce__(self) -> tuple[Any, ...]:
        return Block, (self.table, self.text, self.first_line, self.start)

    @property
    def rows(self) -> slice:
        """This block's place in an array that has a value for each row of the table."""
        return slice(self.start, self.start + len(self))

    @property
    def sizes(self) -> Ints:
        """How many bytes each row has, with its newline."""
        return (self.bounds[:, 1] - self.bounds[:, 0]).astype(np.int64) + 1

    @lazy
    def fields(self) -> NDArray[np.uint32]:
        """Where each field starts and ends in ``text``, as [rows, Field, 2]."""
        with self.naming_bad_rows():
            skipped = int(self.table.syntax is Syntax.CDEC)
            return tables.find_fields(self.text, self.bounds, skipped, 2)

    @lazy
    def _sides(self) -> tuple[Phrases, Phrases]:
        with self.naming_bad_rows():
            source, target = tables.parse_sides(self.text, self.fields, self.table.syntax)
        return Phrases(*source), Phrases(*target)

    @property
    def source(self) -> Phrases:
        return self._sides[0]

    @property
    def target(self) -> Phrases:
        return self._sides[1]

    def first_fields(self) -> tuple[Keys, NDArray[np.uint32]]:
        """A phrase table's ``source.keys()`` and ``source.lengths``, without parsing the rest."""
        with self.naming_bad_rows():
            return tables.first_fields(self.text, self.bounds)

    @lazy
    def _first_target_factor(self) -> Phrases:
        form = self.table.syntax, self.table.text.delimiter
        with self.naming_bad_rows():
            return Phrases(*tables.parse_sides(self.text, self.fields, *form)[1])

    def keys_in(self, reordering: Table) -> Keys:
        """The keys by which a reordering table knows these rows."""
        source = self.factors(Field.SOURCE, reordering.source_factors)
        if reordering.source_only:
            return source.keys()
        return pair_keys(source, self.factors(Field.TARGET, reordering.target_factors))

    def factors(self, side: Field, wanted: tuple[int, ...]) -> Phrases:
        """One side's phrases, with only the ``wanted`` ones of the factors that it has."""
        has = self.table.source_factors if side is Field.SOURCE else self.table.target_factors
        if has == wanted:
            return self._sides[side]
        if side is Field.TARGET and wanted == has[:1]:
            return self._first_target_factor
        texts = (self.field(row, side) for row in range(len(self)))
        return Phrases.of([self.table.text.project(text, wanted, has) for text in texts])

    def has_more_factors(self, side: Field) -> bool:
        """Whether words have factors that the ini does not declare, and that Moses so ignores."""
        table, rows = self.table, (0, len(self) // 2, len(self) - 1)
        places = range(len(table.source_factors if side is Field.SOURCE else table.target_factors))
        # Not by ``field``, which would parse the whole block.
        sides = (
            split_words(b"".join(self.line(row).split(b"|||")[side : side + 1])) for row in rows
        )
        return all(table.text.project(b" ".join(w), places) != b" ".join(w) for w in sides)

    @lazy
    def pair_keys(self) -> Keys:
        return pair_keys(self.source, self.target)

    @lazy
    def source_text_keys(self) -> Keys:
        """A hash of each source side with its labels, which ``source`` leaves out of a rule."""
        if self.table.syntax is Syntax.PHRASES:
            return self.source.keys()
        return Phrases(*tables.parse_sides(self.text, self.fields, Syntax.PHRASES)[0]).keys()

    @lazy
    def scores(self) -> Floats:
        """The [rows, scores] as written: Moses' probabilities, or cdec's feature values."""
        with self.naming_bad_rows():
            if self.table.syntax is Syntax.CDEC:
                values = tables.parse_named(self.text, self.fields, self.table.score_names)
                return self._within_limit(values)
            return tables.parse_numbers(
                self.text, self.fields, self._score_field, self._width, True
            )

    def score_column(self, column: int) -> Floats:
        """One of Moses' scores, however many each line has; NaN where a line has too few."""
        with self.naming_bad_rows():
            scores = tables.parse_numbers(self.text, self.fields, Field.SCORES, column + 1, False)
        return scores[:, column]

    @lazy
    def counts(self) -> Floats:
        """Each row's c(e), c(f) and c(f,e), or NaN where the table does not give them."""
        if self.table.syntax is Syntax.CDEC:
            return np.full((len(self), 3), np.nan)
        with self.naming_bad_rows():
            counts = tables.parse_numbers(self.text, self.fields, Field.COUNTS, 3, False)
        return self._within_limit(counts)

    def _within_limit(self, values: Floats) -> Floats:
        """Refuse a number so large that sums of it would overflow."""
        extreme = np.abs(values) > LARGEST_NUMBER
        if extreme.any():
            row, column = np.argwhere(extreme)[0]
            cause = f"{values[row, column]:g} is beyond the limit of ±{LARGEST_NUMBER:g}"
            raise self.fault(row, cause, _REMEDY)
        return values

    @property
    def _score_field(self) -> Field:
        return Field.TARGET if self.table.source_only else Field.SCORES

    @property
    def _width(self) -> int:
        if self.table.score_count is not None:
            return self.table.score_count
        return max(1, len(split_words(self.field(0, self._score_field)))) if len(self) else 1

    def line(self, row: int) -> bytes:
        start, end = self.bounds[row]
        return self.text[start:end]

    def field(self, row: int, field: Field) -> bytes:
        start, end = self.fields[row, field]
        return self.text[start:end].strip(b" \t")

    def line_number(self, row: int) -> int:
        return self.first_line + self.text.count(b"\n", 0, int(self.bounds[row, 0]))

    def part(self, mask: Mask) -> Block:
        """A block of the chosen rows, so that only those are parsed.

        Its ``rows`` have no meaning.
        """
        if mask.all():
            return self
        part = Block(self.table, b"", self.first_line)
        part.text, part.bounds = self.text, self.bounds.compress(mask, 0)
        return part

    def select(self, mask: Mask) -> bytes:
        """The chosen rows, byte for byte."""
        return tables.copy_rows(self.text, self.bounds.compress(mask, 0))

    def select_tagged(self, mask: Mask) -> bytes:
        """The chosen rows, each with a sparse feature ``TABLE_rROW``, which has no weight."""
        if self.table.syntax is Syntax.CDEC:
            field, before, after = Field.SCORES, f" {self.table.name}_r".encode(), b"=1 "
        else:  # Moses puts the table's name in front by itself.
            field, before, after = Field.SPARSE, b" r", b" 1 "
        numbers = self.start + np.flatnonzero(mask)
        bounds, fields = self.bounds[mask], self.fields[mask]
        return tables.tag_rows(self.text, bounds, fields, numbers, field, before, after)

    def fault(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(self.table.path, cause, remedy, self.line_number(row))

    @contextmanager
    def naming_bad_rows(self) -> Iterator[None]:
        """Turn a kernel's ``BadRow`` into a message with the file and line."""
        try:
            yield
        except ValueError as bad:
            if len(bad.args) != 3:
                raise
            row, kind, token = bad.args
            width = self._width if kind == "width" else None
            cause = _FAULTS.get(kind, kind).format(token=quoted(token.strip()), width=width)
            remedy = _REMEDY
            if kind == "width" and self.table.name:
                remedy = f"Repair the line, or correct num-features of {self.table.name}."
            raise self.fault(row, cause, remedy) from None


def read_blocks(
    table: Table, advance: Advance = ignore, size: int = CHUNK_BYTES, *, threaded: bool = False
) -> Iterator[Block]:
    """Stream a table. Adjacent lines with the same source phrase share a block.

    If ``threaded``, a file is read and decompressed by another thread.
    """
    source_field = int(table.syntax is Syntax.CDEC)
    held: list[bytes] = []
    chunk_line, chunk, start = 1, b"", 0
    chunks = read_chunks(table.path, size, advance=advance)
    for chunk_line, chunk in ahead(chunks) if threaded and file_size(table.path) else chunks:
        cut = tables.last_group_start(chunk, source_field)
        if cut == 0:
            held.append(chunk)
            continue
        line = chunk_line - sum(map(count_lines, held))
        block = Block(table, b"".join([*held, memoryview(chunk)[:cut]]), line, start)
        held = [chunk[cut:]]
        start += len(block)
        if len(block):
            yield block
    line = chunk_line + count_lines(chunk) - sum(map(count_lines, held))
    block = Block(table, b"".join(held), line, start)
    if len(block):
        yield block
