"""Converting text to UTF-8, where it marks another encoding or the user names one."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from itertools import chain

from moses_ext.errors import InputError, UsageError, worded

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, if they show one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero halves of its spaces, digits and line ends. A stray zero
    # in other text lies beside few of the spaces.
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if not (even or odd):
        return None
    few = (head.count(b" ") + head.count(b"\n")) / 8
    if odd > 4 * even and head.count(b"\n\0") + head.count(b" \0") > few:
        return "utf-16-le"
    if even > 4 * odd and head.count(b"\0\n") + head.count(b"\0 ") > few:
        return "utf-16-be"
    return None


def _transcoder(encoding: str | None) -> codecs.IncrementalDecoder | None:
    try:
        if encoding is None or codecs.lookup(encoding).name == "utf-8":
            return None
        "".encode(encoding)  # Refuses codecs that are not for text, such as base64.
    except LookupError:
        raise UsageError(
            worded(
                "{!r} is not an encoding. Give `encoding` a name such as latin-1 or gb18030.",
                encoding,
            )
        ) from None
    return codecs.getincrementaldecoder(encoding)()


def undecodable(path: str, encoding: str, line: int) -> InputError:
    return InputError(
        path,
        f"the text is not valid {encoding}",
        worded(
            "Name its encoding with `encoding` (latin-1, gb18030, ...), or convert it to UTF-8."
        ),
        line,
    )


def as_utf_8(pieces: Iterator[bytes], encoding: str | None, path: str) -> Iterator[bytes]:
    """Convert a file's pieces to UTF-8.

    An encoding that the first piece shows overrules ``encoding``. With neither, bytes pass
    unchecked.
    """
    head = next(pieces, b"")
    encoding = marked_encoding(head) or encoding
    decoder = _transcoder(encoding)
    if decoder is None:
        yield head.removeprefix(codecs.BOM_UTF8)
        yield from pieces
        return
    line = 1
    for piece in chain([head], pieces, [b""]):
        try:
            text = decoder.decode(piece, final=not piece).encode()
        except UnicodeError as fault:
            if isinstance(fault, UnicodeDecodeError):
                line += fault.object[: fault.start].decode(fault.encoding, "replace").count("\n")
            raise undecodable(path, str(encoding), line) from None
        line += text.count(b"\n")
        yield text
