"""The packed file: a header, a table of contents in JSON, and named arrays."""

from __future__ import annotations

import json
import mmap
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, file_size, require_readable

FORMAT_VERSION = 1
#: The first and last bytes show a copy that took the file for text.
_MAGIC = b"\x89moses-ext\r\n"
#: The version, the CRC-32 of all that follows the header, the contents' size and the file's.
_HEADER = struct.Struct(f"<{len(_MAGIC)}sIIIQ")
_TYPES = ("|u1", "<u4", "<u8", "<f4")
_ONLY_TRANSLATES = "this is a packed model, for 'translate' and 'evaluate' without --decoder"
_REMEDY = "Copy or pack it again."

Arrays: TypeAlias = Mapping[str, NDArray[Any]]


class Stored(NamedTuple):
    """An array as it lies in the file."""

    type: str
    deflated: bool
    content: bytes | memoryview

    def array(self) -> NDArray[Any]:
        if not self.deflated:
            return np.frombuffer(self.content, np.uint8)
        dtype = np.dtype(_TYPES[_TYPES.index(self.type)])
        planes = np.frombuffer(zlib.decompress(self.content), np.uint8).reshape(dtype.itemsize, -1)
        return np.stack([*planes], axis=1).view(dtype).ravel()


#: The arrays of a language model, or of a segment of a table.
Part: TypeAlias = Mapping[str, Stored]
#: By feature name.
Parts: TypeAlias = dict[str, list[Part]]


def mapped(array: NDArray[np.uint8]) -> Stored:
    """For bytes that are read where they lie."""
    return Stored(array.dtype.str, False, array.tobytes())


def deflated(array: NDArray[Any] | bytes) -> Stored:
    """Each number's first bytes come first, then the second ones: most of the last are 0."""
    values = np.frombuffer(array, np.uint8) if isinstance(array, bytes) else array
    planes = values.view(np.uint8).reshape(len(values), values.itemsize).T
    return Stored(values.dtype.str, True, zlib.compress(planes.tobytes()))


def size_of(parts: Parts) -> int:
    return sum(len(a.content) for own in parts.values() for part in own for a in part.values())


def _body(settings: object, parts: Parts) -> list[bytes | memoryview]:
    listed = {
        name: [{key: [*a[:2], len(a.content)] for key, a in part.items()} for part in own]
        for name, own in parts.items()
    }
    contents = zlib.compress(json.dumps({"settings": settings, "parts": listed}).encode())
    return [contents, *(a.content for own in parts.values() for part in own for a in part.values())]


def whole_size(settings: object, parts: Parts) -> int:
    return _HEADER.size + sum(map(len, _body(settings, parts)))


def pieces(settings: object, parts: Parts) -> list[bytes | memoryview]:
    """The file's bytes."""
    body = _body(settings, parts)
    checksum = 0
    for piece in body:
        checksum = zlib.crc32(piece, checksum)
    size = _HEADER.size + sum(map(len, body))
    return [_HEADER.pack(_MAGIC, FORMAT_VERSION, checksum, len(body[0]), size), *body]


def is_packed(path: StrPath) -> bool:
    """Also if its start is cut short, or its line ends were changed."""
    require_readable(path)
    if not file_size(path):
        return False
    with Path(path).open("rb") as file:
        return _MAGIC.startswith(file.read(len(_MAGIC) - 2))


def only_translates(path: StrPath, cause: str = _ONLY_TRANSLATES) -> InputError:
    return InputError(path, cause, "For anything else, run 'moses-ext unpack' first.")


def refuse_packed(path: StrPath, first_line: bytes) -> None:
    """For readers of text, which also see through pipes and compression."""
    if first_line == _MAGIC.rstrip():
        cause = "a packed model is mapped into memory, so it cannot be compressed or piped"
        raise (
            only_translates(path)
            if is_packed(path)
            else InputError(path, cause, "Give the file itself.")
        )


class Container:
    """An open file, whose size, version and checksum are right."""

    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        if not is_packed(path):
            raise InputError(path, "this is not a packed model", "Give a file that pack wrote.")
        with self.path.open("rb") as file:
            self._data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        start = _HEADER.size + self._checked_header()
        with self.reading():
            contents = json.loads(zlib.decompress(self._data[_HEADER.size : start]))
            # Names and settings come from files, so they can be written to one.
            json.dumps(contents, ensure_ascii=False).encode("utf-8", "surrogateescape")
            self.settings: Any = contents["settings"]
            self._parts: dict[str, list[dict[str, Stored]]] = {}
            for name, own in contents["parts"].items():
                self._parts[name] = [{} for _ in own]
                for part, listed in zip(self._parts[name], own, strict=True):
                    for key, (kind, is_deflated, size) in listed.items():
                        part[key] = Stored(kind, is_deflated, self._data[start : start + size])
                        start += size

    def _checked_header(self) -> int:
        found = len(self._data)
        if found < _HEADER.size:
            raise InputError(self.path, f"it is cut short, after {found} bytes", _REMEDY)
        magic, version, checksum, contents, size = _HEADER.unpack_from(self._data)
        if magic != _MAGIC:
            raise InputError(self.path, "its start is damaged", "Copy it again, as a binary file.")
        if version != FORMAT_VERSION:
            cause = f"its format is version {version}, and this release reads {FORMAT_VERSION}"
            raise InputError(self.path, cause, "Upgrade moses-ext.")
        if found != size:
            cause = (
                f"it is {'cut short' if found < size else 'too long'}: {found:,} bytes of {size:,}"
            )
            raise InputError(self.path, cause, _REMEDY)
        if zlib.crc32(self._data[_HEADER.size :]) != checksum:
            raise InputError(self.path, "it is damaged: its checksum is wrong", _REMEDY)
        return int(contents)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """A right checksum does not show that we wrote the file, so its parts may not fit."""
        try:
            yield
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, zlib.error):
            raise InputError(self.path, "it is damaged: its parts do not fit", _REMEDY) from None

    def parts(self, name: str) -> list[Arrays]:
        """Call it while ``reading``."""
        parts = self._parts.get(name, ())
        return [{key: stored.array() for key, stored in part.items()} for part in parts]
