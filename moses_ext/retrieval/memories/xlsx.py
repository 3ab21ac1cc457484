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
from itertools import islice
from typing import Any

from moses_ext.errors import InputError, import_extra, quoted
from moses_ext.io.inputs import StrPath, open_bytes
from moses_ext.progress import Advance, ignore
from moses_ext.retrieval.memories.table import HEADER_ROWS, Row, find_header, table_units, width
from moses_ext.retrieval.memories.units import Unit

logger = logging.getLogger(__name__)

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


def _rows(path: StrPath, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with _naming_damage(path):
            batch = [(n, [*map(_text, cells), "", ""]) for n, cells in islice(rows, 1000)]
        if not batch:
            return
        yield from (row for row in batch if width(row[1]))


def _sheets(path: StrPath, advance: Advance) -> list[Any]:
    openpyxl = import_extra("openpyxl", "text", "Reading an xlsx workbook")
    with open_bytes(path, advance) as stream:
        content = io.BytesIO(stream.read(_MAX_BYTES))
    with _naming_damage(path):
        if sum(part.file_size for part in zipfile.ZipFile(content).infolist()) > _MAX_BYTES:
            cause = f"the workbook unpacks to more than the limit of {_MAX_BYTES >> 30} GiB"
            raise InputError(path, cause, "Save its sheets as CSV.")
        book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def read_xlsx(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Where some sheets have a header, those without one are taken for notes."""
    starts = {sheet: [*islice(_rows(path, sheet), HEADER_ROWS)] for sheet in _sheets(path, advance)}
    sheets = [sheet for sheet, start in starts.items() if start]
    headed = [sheet for sheet in sheets if find_header(starts[sheet]) is not None]
    for sheet in sheets:
        name = f"sheet {quoted(sheet.title)}"
        if headed and sheet not in headed:
            logger.warning("%s: %s is left out, since it has no header", path, name)
            continue
        for unit in table_units(path, _rows(path, sheet), f" in {name}"):
            yield unit._replace(part=name) if len(sheets) > 1 else unit
