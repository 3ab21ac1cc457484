"""The packed file: a header, and named parts. docs/format.md describes it."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from moses_ext._kernels import decoder
from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath
from moses_ext.model.magic import MAGIC

FORMAT_VERSION = 2
#: The version, the file's size, and the two sums of its checksum.
_HEADER = struct.Struct(f"<{len(MAGIC)}sIQQQ")
#: A number is read with a load of this many bytes, which must stay inside the file.
_SPARE_BYTES = 8
#: No feature has these names, since "#" starts a comment in an ini.
INI, PLAN, RECIPE = "#ini", "#plan", "#recipe"


class Holds(IntEnum):
    FILE = 0
    NGRAMS = 1
    SEGMENT = 2


class Part(NamedTuple):
    holds: Holds
    content: bytes | memoryview

    def reader(self) -> decoder.PartReader:
        """N-grams and segments start with how many n-grams or lines they have."""
        return decoder.PartReader(b"".join([self.content, bytes(_SPARE_BYTES)]))


#: By name. Only a table has several, one for each segment.
Parts: TypeAlias = dict[str, list[Part]]


def size_of(parts: Parts) -> int:
    return sum(len(part.content) for own in parts.values() for part in own)


def _body(parts: Parts) -> list[bytes | memoryview]:
    listed = [(name, part) for name, own in parts.items() for part in own]
    count = decoder.PartWriter()
    count.number(len(listed))
    pieces: list[bytes | memoryview] = [count.written()]
    for name, part in listed:
        head = decoder.PartWriter()
        head.text(os.fsencode(name))
        head.number(part.holds)
        head.number(len(part.content))
        pieces += head.written(), part.content
    return [*pieces, bytes(_SPARE_BYTES + -sum(map(len, pieces)) % 4)]


def whole_size(parts: Parts) -> int:
    return _HEADER.size + sum(map(len, _body(parts)))


def file_bytes(parts: Parts) -> bytes:
    body = b"".join(_body(parts))
    size = _HEADER.size + len(body)
    return _HEADER.pack(MAGIC, FORMAT_VERSION, size, *decoder.checksum(body)) + body


@contextmanager
def reading(path: StrPath) -> Iterator[None]:
    """A right checksum does not show that we wrote the file, so its parts may not fit."""
    try:
        yield
    except decoder.FaultError as fault:
        raise InputError(path, *fault.args) from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, zlib.error):
        cause = "it is damaged: its parts do not fit"
        raise InputError(path, cause, "Copy or pack it again.") from None


class Container:
    """A file's bytes, in memory, so that nothing which happens to the file can change them."""

    def __init__(self, content: bytes) -> None:
        self.kernel = decoder.Pack(content)
        self.parts: Parts = {}
        for name, holds, start, end in self.kernel.parts():
            part = Part(Holds(holds), memoryview(content)[start:end])
            self.parts.setdefault(os.fsdecode(name), []).append(part)

    def file(self, name: str) -> bytes:
        return bytes(self.parts[name][0].content)
