"""Choosing the reader for a file: by its content, and by its name where that shows nothing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, open_bytes
from moses_ext.memories import mo, xlsx
from moses_ext.memories.delimited import read_delimited
from moses_ext.memories.markup import read_markup
from moses_ext.memories.po import read_po
from moses_ext.memories.tmx import Tmx
from moses_ext.memories.units import Unit, read_head, suffix
from moses_ext.memories.xliff import Xliff
from moses_ext.progress import Advance

Reader = Callable[[StrPath, str | None, Advance], Iterator[Unit]]

_read_xml: Reader = partial(read_markup, {"tmx": Tmx, "xliff": Xliff})
_XML_START = re.compile(rb"\s*<(\?xml|(!DOCTYPE |!--[^\t]*<)?(\w+:)?(tmx|xliff))")
_PO_START = re.compile(rb'(?:[ \t\r]*(?:#[^\n]*)?\n)*[ \t]*(?:msgid|msgctxt|domain)\s*"')
_BY_SUFFIX = dict.fromkeys(("tmx", "xlf", "xliff"), _read_xml) | {"po": read_po}
#: What translators may have that we do not read, and the way out.
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": (
        "an Office file of the old or the encrypted kind",
        "Save it as xlsx or CSV.",
    ),
    b"SQLite format 3": ("a database, such as a Trados memory", "Export it as TMX."),
    b"%PDF-": ("a PDF document", "Give a memory: TMX, XLIFF, PO, CSV or xlsx."),
}


def reader_for(path: StrPath) -> Reader:
    with open_bytes(path) as stream:
        start = stream.read(16)
    for signature, (kind, remedy) in _FOREIGN.items():
        if start.startswith(signature):
            raise InputError(path, f"this is {kind}", remedy)
    if start.startswith(mo.MAGIC):
        return mo.read_mo
    if start.startswith(xlsx.MAGIC):
        return xlsx.read_xlsx
    head = read_head(path)
    if _XML_START.match(head):
        return _read_xml
    return read_po if _PO_START.match(head) else _BY_SUFFIX.get(suffix(path), read_delimited)
