"""Telling a document's format, and translating it from bytes to bytes."""

from __future__ import annotations

import re

from moses_ext.documents.document import Document, Translate
from moses_ext.errors import BadValueError, worded
from moses_ext.io.encoding import marked_encoding
from moses_ext.io.inputs import StrPath
from moses_ext.memories.units import suffix
from moses_ext.text.languages import standard_tag

FORMATS = "text", "html", "po", "xliff"

_HEAD_BYTES = 1 << 16
_PROLOGUE = r"(?:\s|<\?[^>]*>|<!--(?:(?!-->).)*-->)*"
_STARTS = {
    "po": r'(?:\s|#[^\n]*\n)*(?:msgid|msgctxt|domain)\s*"',
    "xliff": rf"{_PROLOGUE}<(?:!DOCTYPE\s+)?(?:\w+:)?xliff\b",
    "html": rf"{_PROLOGUE}<(?i:!DOCTYPE\s+html|html|head|body|meta|title|div|p|h[1-6]|[uo]l|table"
    r"|section|article|header|main|nav|form)[\s>]",
}
SUFFIXES = {
    **dict.fromkeys(("html", "htm", "xhtml"), "html"),
    **dict.fromkeys(("po", "pot"), "po"),
    **dict.fromkeys(("xlf", "xliff"), "xliff"),
}


def format_of(data: bytes, name: StrPath = "") -> str:
    """The format that a file's start shows, or else its name."""
    head = data[:_HEAD_BYTES]
    text = head.decode(marked_encoding(head) or "utf-8", "replace").removeprefix("\ufeff")
    shown = (format for format, start in _STARTS.items() if re.match(start, text, re.DOTALL))
    return next(shown, SUFFIXES.get(suffix(name), "text"))


def _translate_text(document: Document) -> bytes:
    parts = re.split(r"(\r?\n)", document.text)
    found = document.translations(parts[::2])
    return document.encoded("".join(found.get(part, part) for part in parts))


def translate_document(
    data: bytes,
    format: str,
    translate: Translate,
    source_language: str,
    target_language: str,
    name: StrPath = "the document",
) -> bytes:
    """The same file with its text translated. A malformed one is an ``InputError`` in ``name``."""
    # Each format imports its own libraries, which the others should not wait for.
    if format == "html":
        from moses_ext.documents.html import translate_html as rewrite
    elif format == "po":
        from moses_ext.documents.po import translate_po as rewrite
    elif format == "xliff":
        from moses_ext.documents.xliff import translate_xliff as rewrite
    elif format == "text":
        rewrite = _translate_text
    else:
        raise BadValueError(worded("`format` is one of {}, not {!r}.", ", ".join(FORMATS), format))
    languages = standard_tag(source_language), standard_tag(target_language)
    return rewrite(Document(data, name, translate, *languages))
