"""Excel workbooks, Transitional or Strict. Each visible sheet is a table of its own.

openpyxl knows the formats of numbers. Its reader spoils escapes, and pads rows to their last cell.
"""

from __future__ import annotations

import io
import logging
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from itertools import islice
from xml.etree.ElementTree import Element, iterparse

from moses_ext.errors import InputError, import_extra, quoted
from moses_ext.io.inputs import StrPath, open_bytes
from moses_ext.memories.table import HEADER_ROWS, Row, find_header, table_units
from moses_ext.memories.units import Unit
from moses_ext.progress import Advance, ignore

log = logging.getLogger(__name__)

MAGIC = b"PK\x03\x04"
_MAX_BYTES = 1 << 30
#: A unit of UTF-16 (ECMA-376, ST_Xstring). An underscore that would start one is escaped too.
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_COLUMN = re.compile("[A-Z]{0,3}")


@contextmanager
def _naming_damage(path: StrPath) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as fault:  # The zip, its compression, the XML and each value have their own.
        raise InputError(
            path,
            f"this zip file is damaged, or is not an xlsx workbook ({quoted(str(fault))})",
            "Save it as xlsx or CSV or, if it is an archive of memories, unpack it.",
        ) from None


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _string(item: Element) -> str:
    """The text of a string, plain or in runs, without its phonetic hints."""
    parts = [*item.findall("{*}t"), *item.findall("{*}r/{*}t")]
    return "".join(_unescaped(part.text or "") for part in parts)


class _Workbook:
    def __init__(self, path: StrPath, content: bytes) -> None:
        self._openpyxl = import_extra("openpyxl", "text", "Reading an xlsx workbook")
        self._path = path
        with _naming_damage(path):
            self._zip = zipfile.ZipFile(io.BytesIO(content))
            if sum(part.file_size for part in self._zip.infolist()) > _MAX_BYTES:
                cause = f"the workbook unpacks to more than the limit of {_MAX_BYTES >> 30} GiB"
                raise InputError(path, cause, "Save its sheets as CSV.")
            (book,) = self._related("", "officeDocument").values()
            parts = self._related(book, "worksheet")
            #: The part of each visible sheet, by its title.
            self.sheets = {
                sheet.attrib["name"]: parts[value]
                for sheet in self._elements(book, "sheet")
                for key, value in sheet.items()
                if key.endswith("}id") and value in parts
                if sheet.get("state", "visible") == "visible"
            }
            settings = self._elements(book, "workbookPr")
            self._from_1904 = any(own.get("date1904") in ("1", "true") for own in settings)
            tables = self._related(book, "sharedStrings").values()
            self._strings = [_string(own) for part in tables for own in self._elements(part, "si")]
            self._formats = []
            for part in self._related(book, "styles").values():
                codes = dict(self._openpyxl.styles.numbers.BUILTIN_FORMATS)
                for own in self._elements(part, "numFmts"):
                    codes |= {int(each.attrib["numFmtId"]): each.get("formatCode") for each in own}
                for own in self._elements(part, "cellXfs"):
                    self._formats += [codes.get(int(each.get("numFmtId", 0))) or "" for each in own]

    def _elements(self, part: str, tag: str) -> Iterator[Element]:
        with self._zip.open(part) as stream:
            for _, element in iterparse(stream):
                if element.tag.rpartition("}")[2] == tag:
                    yield element
                    element.clear()

    def _related(self, part: str, kind: str) -> dict[str, str]:
        folder, name = posixpath.split(part)
        return {
            own.attrib["Id"]: posixpath.normpath(posixpath.join("/", folder, own.attrib["Target"]))[
                1:
            ]
            for own in self._elements(posixpath.join(folder, f"_rels/{name}.rels"), "Relationship")
            if own.attrib["Type"].endswith(f"/{kind}")
        }

    def _text(self, cell: Element) -> str:
        """A cell's text.

        A formula gives its saved value, and a fault such as #N/A gives nothing.
        """
        kind, value = cell.get("t", "n"), cell.findtext("{*}v")
        if kind == "inlineStr":
            return "".join(map(_string, cell.findall("{*}is")))
        if not value or kind == "e":
            return ""
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "TRUE" if int(value) else "FALSE"
        if kind == "d":
            return value.replace("T", " ").removesuffix("Z").removesuffix(" 00:00:00")
        if kind != "n":
            return _unescaped(value)
        number, style = float(value), int(cell.get("s", 0))
        code = self._formats[style] if style < len(self._formats) else ""
        formats, dates = self._openpyxl.styles.numbers, self._openpyxl.utils.datetime
        if formats.is_date_format(code) and 0 <= number < 2_900_000:
            epoch = dates.MAC_EPOCH if self._from_1904 else dates.WINDOWS_EPOCH
            date = dates.from_excel(number, epoch, formats.is_timedelta_format(code))
            return str(date).removesuffix(" 00:00:00")
        return f"{number * 100:.15g}%" if "%" in code else f"{number:.15g}"

    def rows(self, title: str, lost: list[int]) -> Iterator[Row]:
        """Yield a sheet's rows that have text.

        ``lost`` gets the numbers of the others that have a formula or a fault.
        """
        number = 0
        with _naming_damage(self._path):
            for row in self._elements(self.sheets[title], "row"):
                number, column, texts = int(float(row.get("r", number + 1))), 0, {}
                for cell in row.findall("{*}c"):
                    letters = _COLUMN.findall(cell.get("r", ""))[0].encode()
                    column = (
                        reduce(lambda n, letter: 26 * n + letter - 64, letters, 0) or column + 1
                    )
                    if (text := self._text(cell)).strip(" \t"):
                        texts[column - 1] = text
                if texts:
                    cells = [""] * (max(texts) + 2)
                    for column, text in texts.items():
                        cells[column] = text
                    yield number, cells
                elif row.findall("{*}c/{*}f") or row.findall("{*}c[@t='e']"):
                    lost.append(number)


def read_xlsx(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Yield the units of each sheet. If some have a header, the others are taken for notes."""
    with open_bytes(path, advance) as stream:
        book = _Workbook(path, stream.read(_MAX_BYTES))
    starts = {sheet: [*islice(book.rows(sheet, []), HEADER_ROWS)] for sheet in book.sheets}
    sheets = [sheet for sheet, start in starts.items() if start]
    headed = [sheet for sheet in sheets if find_header(starts[sheet]) is not None]
    for sheet in sheets:
        name = f"sheet {quoted(sheet)}"
        if headed and sheet not in headed:
            log.warning("%s: %s is left out, since it has no header", path, name)
            continue
        part, lost = name if len(sheets) > 1 else "", list[int]()
        for unit in table_units(path, book.rows(sheet, lost), f" in {name}"):
            yield unit._replace(part=part)
        yield from (Unit(number, (), part=part) for number in lost)
