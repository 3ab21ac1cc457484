"""The ways people save a text file. Each must read as the clean file does."""

import bz2
import codecs
import gzip
import lzma

FORMS = {
    "clean": lambda data: data,
    "bom": lambda data: codecs.BOM_UTF8 + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16-be": lambda data: codecs.BOM_UTF16_BE + data.decode().encode("utf-16-be"),
    "utf-16-unmarked": lambda data: data.decode().encode("utf-16-le"),
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "no-final-newline": lambda data: data[:-1],
    "trailing-blanks": lambda data: data.replace(b"\n", b" \t\n"),
    "gzip": gzip.compress,
    "gzip-members": lambda data: gzip.compress(data[:7]) + gzip.compress(data[7:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "gzip-utf-16-crlf": lambda data: gzip.compress(
        data.decode().replace("\n", "\r\n").encode("utf-16")
    ),
}
