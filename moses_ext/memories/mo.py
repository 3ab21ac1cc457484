"""Compiled gettext catalogues, which is how installed programs carry their translations."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from itertools import count, islice

from moses_ext.errors import InputError, worded
from moses_ext.io.inputs import StrPath, open_bytes
from moses_ext.memories.po import Message, message_units
from moses_ext.memories.units import Unit, trusted_encoding
from moses_ext.progress import Advance, ignore

MAGIC = (b"\xde\x12\x04\x95", b"\x95\x04\x12\xde")
_MAX_BYTES = 256 << 20
_SAMPLE_MESSAGES = 100
_NO_MACRO = 0xFFFFFFFF


def _strings(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    order = "<>"[MAGIC.index(data[:4])]
    revision, plain, originals, translations = struct.unpack_from(order + "4I", data, 4)

    def string(table: int, number: int) -> bytes:
        size, start = struct.unpack_from(order + "2I", data, table + 8 * number)
        if start + size > len(data):
            raise ValueError
        return data[start : start + size]

    def assembled(table: int, number: int) -> bytes:
        """A string that has macros such as <PRIu64> between its pieces."""
        (place,) = struct.unpack_from(order + "I", data, table + 4 * number)
        (start,) = struct.unpack_from(order + "I", data, place)
        text = bytearray()
        for size, macro in (struct.unpack_from(order + "2I", data, n) for n in count(place + 4, 8)):
            text += data[start : start + size]
            start += size
            if macro == _NO_MACRO or max(start, len(text)) > len(data):
                break
            name = string(macros, macro).rstrip(b"\0")
            text += name if name == b"I" else b"<%s>" % name
        if macro != _NO_MACRO or not text.endswith(b"\0"):
            raise ValueError
        return bytes(text[:-1])

    yield from ((string(originals, n), string(translations, n)) for n in range(plain))
    if revision & 0xFFFF:  # Later minor revisions keep system-dependent strings apart.
        macros, dependent, originals, translations = struct.unpack_from(order + "4I", data, 32)
        yield from ((assembled(originals, n), assembled(translations, n)) for n in range(dependent))


def _messages(path: StrPath, data: bytes, encoding: str | None) -> Iterator[Message]:
    # The header sorts first, so its charset is known before any message needs it.
    for original, translation in _strings(data):
        if not original and (charset := re.search(rb"charset=(?!CHARSET)([\w.:-]+)", translation)):
            texts = b"".join(text for _, text in islice(_strings(data), _SAMPLE_MESSAGES))
            encoding = encoding or trusted_encoding(path, charset[1].decode(), texts)
        # A context ends in EOT, and NUL separates plural forms.
        sources = original.decode(encoding or "utf-8").rpartition("\x04")[2].split("\0")
        yield Message(
            None, sources, translation.decode(encoding or "utf-8").split("\0"), not original
        )


def read_mo(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Yield the units of a compiled catalogue, as ``read_po`` does, but with no line numbers."""
    with open_bytes(path, advance) as stream:
        data = stream.read(_MAX_BYTES)
    try:
        yield from message_units(_messages(path, data, encoding))
    except (ValueError, LookupError, struct.error):
        raise InputError(
            path,
            f"the MO catalogue is truncated, damaged or over {_MAX_BYTES >> 20} MiB",
            worded("Give its PO file, or name another `encoding`."),
        ) from None
