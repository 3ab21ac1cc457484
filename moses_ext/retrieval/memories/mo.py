"""Compiled gettext catalogues, which is how installed programs carry their translations."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, open_bytes
from moses_ext.progress import Advance, ignore
from moses_ext.retrieval.memories.po import Message, message_units
from moses_ext.retrieval.memories.units import Unit

MAGIC = (b"\xde\x12\x04\x95", b"\x95\x04\x12\xde")
_MAX_BYTES = 256 << 20


def _strings(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    order = "<>"[MAGIC.index(data[:4])]
    count, originals, translations = struct.unpack_from(order + "3I", data, 8)

    def string(table: int, number: int) -> bytes:
        size, start = struct.unpack_from(order + "2I", data, table + 8 * number)
        if start + size >= len(data):
            raise ValueError
        return data[start : start + size]

    return ((string(originals, n), string(translations, n)) for n in range(count))


def _messages(data: bytes, encoding: str | None) -> Iterator[Message]:
    # The header sorts first, so its charset is known before any message needs it.
    for original, translation in _strings(data):
        if not original and (charset := re.search(rb"charset=(?!CHARSET)([\w.:-]+)", translation)):
            encoding = encoding or charset[1].decode()
        # A context ends in EOT, and NUL separates plural forms.
        sources = original.decode(encoding or "utf-8").rpartition("\x04")[2].split("\0")
        yield Message(None, sources, translation.decode(encoding or "utf-8").split("\0"))


def read_mo(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Like ``read_po``. The units have no line."""
    with open_bytes(path, advance) as stream:
        data = stream.read(_MAX_BYTES)
    try:
        yield from message_units(_messages(data, encoding))
    except (ValueError, LookupError, struct.error):
        raise InputError(
            path,
            f"the MO catalogue is truncated, damaged or over {_MAX_BYTES >> 20} MiB",
            "Give its PO file, or name another --encoding.",
        ) from None
