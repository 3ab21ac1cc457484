"""A file that is being translated: its text, its encoding and its languages."""

from __future__ import annotations

import codecs
import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from moses_ext.errors import InputError, quoted
from moses_ext.io.encoding import marked_encoding
from moses_ext.io.inputs import StrPath, shown_name
from moses_ext.text.languages import primary_language

log = logging.getLogger(__name__)

#: Gives a translation for each string. It keeps tags and placeholders, as ``Translator`` does.
Translate = Callable[[list[str]], Iterable[str]]


@dataclass(frozen=True)
class Document:
    data: bytes
    #: The file that the bytes came from, for messages.
    name: StrPath
    translate: Translate
    #: Both as BCP 47 writes them.
    source_language: str
    target_language: str
    #: The encoding that the file itself names.
    declared: str | None = None

    @cached_property
    def encoding(self) -> str:
        """The encoding that the bytes show, or else the declared one, or else UTF-8."""
        if marked := marked_encoding(self.data[:4096]):
            order = "-le" if self.data.startswith(b"\xff") else "-be"
            return marked + order if marked in ("utf-16", "utf-32") else marked
        try:
            "".encode(name := codecs.lookup(self.declared or "utf-8").name)
        except (LookupError, UnicodeError):
            line = self.data.count(b"\n", 0, self.data.find(str(self.declared).encode())) + 1
            cause = f"it declares the unknown encoding {self.declared}"
            self.refuse(line, cause, "Correct the declaration.")
        # UTF-16 is known by its bytes, and a converted file often keeps its old declaration.
        stale = name.startswith("utf") or (name == "ascii" and not self.data.isascii())
        return "utf-8" if stale else name

    @cached_property
    def _whole(self) -> str:
        try:
            text = self.data.decode(self.encoding)
        except UnicodeError as fault:
            before = self.data[: getattr(fault, "start", 0)].decode("latin-1")
            remedy = "Convert it with iconv, or declare its encoding in it."
            self.refuse(before.count("\n") + 1, f"the text is not valid {self.encoding}", remedy)
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            self.refuse(line, "it has a zero byte", "Check that this is a text file.")
        return text

    @cached_property
    def text(self) -> str:
        """The content, without any byte-order mark."""
        return self._whole.removeprefix("\ufeff")

    @cached_property
    def newline(self) -> str:
        first = re.search(r"\r\n?|\n", self.text)
        return first[0] if first else "\n"

    def encoded(self, text: str) -> bytes:
        """Encode new content as the file is encoded, with its byte-order mark if it has one."""
        mark = "\ufeff" if self._whole.startswith("\ufeff") else ""
        return (mark + text).encode(self.encoding, "xmlcharrefreplace")

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def refuse(self, line: int, cause: str, remedy: str) -> NoReturn:
        raise InputError(self.name, cause, remedy, line) from None

    def translations(self, texts: Iterable[str]) -> dict[str, str]:
        """Translate all the texts in one call. A text without a letter stays as it is."""
        found = {text: text for text in texts}
        if wanted := [text for text in found if any(map(str.isalpha, text))]:
            pairs = zip(wanted, self.translate(wanted), strict=True)
            found.update(pair for pair in pairs if pair[1].strip())
        return found

    def is_target(self, tag: str | None) -> bool:
        """Whether a tag names the target language, or a variety of it."""
        return primary_language(tag or "") == primary_language(self.target_language)

    def check_source(self, tag: str | None, line: int) -> None:
        if tag and primary_language(tag) != primary_language(self.source_language):
            log.warning(
                f"{shown_name(self.name)}, line {line}: its source is in {quoted(tag)}, but the "
                f"model translates from {self.source_language}. Check that it is the right model."
            )

    def check_target(self, tag: str | None, line: int, *, translated: bool) -> None:
        """Refuse to mix two languages in a file that is partly ``translated`` into ``tag``."""
        if not tag or self.is_target(tag):
            return
        cause = f"it is for {quoted(tag)}, but the model translates into {self.target_language}"
        if translated:
            self.refuse(line, cause, "Give a model for that language, or an untranslated file.")
        log.warning(f"{shown_name(self.name)}, line {line}: {cause}. The output says so instead.")
