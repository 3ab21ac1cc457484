"""Excel workbooks, read by openpyxl. Each visible sheet is a table of its own."""

from __future__ import annotations

import datetime
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

from moses_ext.errors import InputError, import_extra, quoted
from moses_ext.io.inputs import StrPath, open_bytes
from moses_ext.memories.table import HEADER_ROWS, Row, find_header, table_units, width
from moses_ext.memories.units import Unit
from moses_ext.progress import Advance, ignore

log = logging.getLogger(__name__)

MAGIC = b"PK\x03\x04"
_MAX_BYTES = 1 << 30
#: How Excel writes control characters.
_ESCAPE = re.compile("_x(00[01][0-9A-F])_")


@contextmanager
def _naming_damage(path: StrPath) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            yield
    except InputError:
        raise
    except Exception as fault:  # openpyxl passes on whatever a damaged part happens to raise.
        raise InputError(
            path,
            f"this zip file is damaged, or is not an xlsx workbook ({quoted(str(fault))})",
            "Save it as xlsx or CSV or, if it is an archive of memories, unpack it.",
        ) from None


def _text(cell: Any) -> str:
    """A formula gives the value that was saved with it. A fault, such as #N/A, is no text."""
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return f"{value * 100:.15g}%" if "%" in cell.number_format else f"{value:.15g}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(value))


def _rows(path: StrPath, sheet: Any, blank: set[int]) -> Iterator[Row]:
    """Those with text. ``blank`` gets the numbers of the others that have cells."""
    sheet.reset_dimensions()  # Some programs write wrong ones.
    rows = ((n, cells) for n, cells in enumerate(sheet.iter_rows(), 1) if cells)
    while True:
        with _naming_damage(path):
            batch = [(n, [*map(_text, cells), "", ""]) for n, cells in islice(rows, 1000)]
        if not batch:
            return
        blank.update(n for n, cells in batch if not width(cells))
        yield from (row for row in batch if width(row[1]))


def _computed_rows(path: StrPath, sheet: Any) -> set[int]:
    """Those with a formula or a fault, in a sheet that was opened without saved values."""
    sheet.reset_dimensions()
    with _naming_damage(path):
        rows = enumerate(sheet.iter_rows(), 1)
        return {n for n, cells in rows if any(cell.data_type in ("f", "e") for cell in cells)}


def _sheets(path: StrPath, advance: Advance = ignore, *, values: bool) -> list[Any]:
    openpyxl = import_extra("openpyxl", "text", "Reading an xlsx workbook")
    with open_bytes(path, advance) as stream:
        content = io.BytesIO(stream.read(_MAX_BYTES))
    with _naming_damage(path):
        if sum(part.file_size for part in zipfile.ZipFile(content).infolist()) > _MAX_BYTES:
            cause = f"the workbook unpacks to more than the limit of {_MAX_BYTES >> 30} GiB"
            raise InputError(path, cause, "Save its sheets as CSV.")
        book = openpyxl.load_workbook(content, read_only=True, data_only=values, keep_links=False)
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def read_xlsx(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Where some sheets have a header, those without one are taken for notes."""
    visible = _sheets(path, advance, values=True)
    # openpyxl shows a formula that has no saved value only in a second reading.
    with_formulas = cache(lambda: dict(zip(visible, _sheets(path, values=False), strict=True)))
    starts = {sheet: [*islice(_rows(path, sheet, set()), HEADER_ROWS)] for sheet in visible}
    sheets = [sheet for sheet, start in starts.items() if start]
    headed = [sheet for sheet in sheets if find_header(starts[sheet]) is not None]
    for sheet in sheets:
        name = f"sheet {quoted(sheet.title)}"
        if headed and sheet not in headed:
            log.warning("%s: %s is left out, since it has no header", path, name)
            continue
        part, blank = name if len(sheets) > 1 else "", set[int]()
        for unit in table_units(path, _rows(path, sheet, blank), f" in {name}"):
            yield unit._replace(part=part)
        if blank:
            lost = blank & _computed_rows(path, with_formulas()[sheet])
            yield from (Unit(number, (), part=part) for number in lost)
