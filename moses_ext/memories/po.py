"""gettext PO catalogues."""

from __future__ import annotations

import gettext
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count, takewhile
from typing import NamedTuple

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import MAX_LINE_BYTES, StrPath, read_text_lines
from moses_ext.io.pipes import regular_file
from moses_ext.memories.units import Unit, Version, declared_encoding
from moses_ext.progress import Advance, ignore
from moses_ext.text.languages import language_tag

# A template has the word CHARSET where its translator will put one.
CHARSET = re.compile(
    rb'(?:"|\\n)Content-Type:[^"\n]*(?:"\s*"[^"\n]*)?charset=(?!CHARSET)([\w.:-]+)'
)
_TOKEN = re.compile(
    r'\s*(?:"(?P<string>[^"\\]*(?:\\.[^"\\]*)*)"|(?P<comment>#.*)'
    r"|(?P<keyword>domain|msgctxt|msgid_plural|msgid|msgstr(?:\s*\[\s*\d{1,3}\s*\])?)(?![\w\[]))"
)
ESCAPE = re.compile(r"((?:\\[0-7]{1,3}|\\x[0-9a-fA-F]{1,2})+)|\\(.)")
_ESCAPED = dict(zip("ntrabfv\\\"'?", "\n\t\r\a\b\f\v\\\"'?", strict=True))
_MAX_SPLICED = 1000
REMEDY = "Check that the file is a whole PO catalogue; 'msgfmt --check' shows its faults."


class Message(NamedTuple):
    """The singular and any plural forms of a message, in each language."""

    line: int | None
    sources: list[str]
    targets: list[str]
    #: The header has a blank msgid and no context.
    is_header: bool


@dataclass
class _Entry:
    line: int
    fuzzy: bool
    strings: dict[str, list[str]] = field(default_factory=dict)
    size: int = 0

    def __getitem__(self, keyword: str) -> str:
        return "".join(self.strings.get(keyword, ()))

    @property
    def complete(self) -> bool:
        return "msgid" in self.strings and ("msgstr" in self.strings or "msgstr[0]" in self.strings)

    def message(self) -> Message:
        sources = [self[key] for key in ("msgid", "msgid_plural") if key in self.strings]
        forms = takewhile(self.strings.__contains__, (f"msgstr[{n}]" for n in count()))
        targets = [self[key] for key in forms] or [self["msgstr"]]
        is_header = not sources[0] and "msgctxt" not in self.strings
        # A fuzzy header still names the language.
        return Message(
            self.line, sources, [""] if self.fuzzy and sources[0] else targets, is_header
        )


def unescape(literal: str, encoding: str) -> str:
    """The value of a C string. Raises ``ValueError`` with the cause."""

    def value(found: re.Match[str]) -> str:
        if found[1]:
            codes = found[1].split("\\")[1:]
            values = (int(code[1:], 16) if code[0] == "x" else int(code, 8) for code in codes)
            return bytes(values).decode(encoding)
        return _ESCAPED[found[2]]

    try:
        return ESCAPE.sub(value, literal)
    except (KeyError, ValueError):
        raise ValueError(f"{quoted(literal)} has a bad escape") from None


class _PoParser:
    def __init__(self, encoding: str) -> None:
        self.entry: _Entry | None = None
        self._encoding = encoding
        self._keyword = ""
        self._next_is_fuzzy = False
        #: Whether the latest keyword has yet to get a string.
        self.waiting = False

    def take(self, number: int, line: str) -> Iterator[_Entry]:
        """Take a line, and yield the entries that it ends. Raises ``ValueError`` with the cause."""
        start = 0
        while start < len(line):
            if not (token := _TOKEN.match(line, start)):
                rest = quoted(line[start:].strip())
                raise ValueError(f"{rest} is neither a keyword nor a whole quoted string")
            start = token.end()
            if token["comment"]:
                self._comment(token["comment"])
            elif not token["keyword"]:
                self._extend(unescape(token["string"], self._encoding))
            elif ended := self._begin(number, "".join(token["keyword"].split())):
                yield ended

    def _comment(self, text: str) -> None:
        if text.startswith("#,"):
            self._next_is_fuzzy |= "fuzzy" in text.replace(",", " ").split()
        elif text.startswith("#~"):
            self._next_is_fuzzy = False  # The flag belonged to this obsolete entry.

    def _begin(self, number: int, keyword: str) -> _Entry | None:
        if self.waiting:
            raise ValueError(f"{self._keyword} has no string")
        self._keyword, self.waiting, ended = keyword, True, None
        if keyword == "domain":
            return None
        if self.entry is None or (self.entry.complete and keyword in ("msgctxt", "msgid")):
            ended, self.entry = self.entry, _Entry(number, self._next_is_fuzzy)
            self._next_is_fuzzy = False
        follows_msgid = keyword not in ("msgctxt", "msgid")
        if keyword in self.entry.strings or follows_msgid != ("msgid" in self.entry.strings):
            raise ValueError(f"{keyword} is out of place: each msgid needs its msgstr")
        self.entry.strings[keyword] = []
        return ended

    def _extend(self, text: str) -> None:
        self.waiting = False
        if self._keyword == "domain":
            return
        if self.entry is None:
            raise ValueError("a string comes before the first msgid")
        self.entry.size += len(text)
        if self.entry.size > MAX_LINE_BYTES:
            raise ValueError(f"the entry is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
        if text:
            self.entry.strings[self._keyword].append(text)


def _spliced(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, joining one that ends in a backslash to the next, as C does."""
    parts: list[str] = []
    for number, line in enumerate(chain(lines, [""]), 1):
        if line.endswith("\\") and not line.startswith("#") and len(parts) < _MAX_SPLICED:
            parts.append(line[:-1])
        else:
            yield number - len(parts), "".join([*parts, line]).strip()
            parts.clear()


def read_messages(path: StrPath, lines: Iterable[str], encoding: str) -> Iterator[Message]:
    parser = _PoParser(encoding)
    for number, line in _spliced(lines):
        try:
            ended = list(parser.take(number, line))
        except ValueError as fault:
            raise InputError(path, str(fault), REMEDY, number) from None
        yield from map(_Entry.message, ended)
    if parser.entry:
        if parser.waiting or not parser.entry.complete:
            raise InputError(path, "the last entry has no msgstr", REMEDY, parser.entry.line)
        yield parser.entry.message()


def _header_language(header: str, name: str) -> str | None:
    found = re.search(rf"^{name}:[ \t]*(\S+)", header, re.MULTILINE | re.IGNORECASE)
    return language_tag(found[1]) if found else None


def _plural_forms(header: str) -> tuple[int, int]:
    """Which forms are for one thing and for three. In Arabic, the first two are for 0 and 1."""
    rule = re.search(r"^Plural-Forms:.*\bplural\s*=([^;\n]+)", header, re.MULTILINE | re.IGNORECASE)
    try:
        form = gettext.c2py(rule[1] if rule else "n != 1")
        return form(1), form(3)
    except (ValueError, SyntaxError, ZeroDivisionError):  # A template has the word EXPRESSION.
        return 0, 1


def message_units(messages: Iterable[Message]) -> Iterator[Unit]:
    """Pair each form with its translation, in the languages that the header message names."""
    source_language = target_language = None
    forms = 0, 1
    for line, sources, targets, is_header in messages:
        if is_header:
            source_language = _header_language(targets[0], "X-Source-Language") or source_language
            target_language = _header_language(targets[0], "Language") or target_language
            forms = _plural_forms(targets[0])
            continue
        for source, form in zip(sources, forms, strict=False):
            # A language with one form, such as Chinese, uses it for the plural too.
            target = targets[form if 0 <= form < len(targets) else 0]
            versions = Version(source_language, source), Version(target_language, target)
            yield Unit(line, versions, source_language, has_msgid=True)


def read_po(
    path: StrPath, encoding: str | None = None, advance: Advance = ignore
) -> Iterator[Unit]:
    """Yield a unit for each message and each plural: the msgid, then the msgstr.

    A fuzzy entry, which no translator has approved, has a blank translation.
    """
    with regular_file(path) as file:
        encoding = encoding or declared_encoding(file, CHARSET)
        lines = read_text_lines(file, encoding, advance=advance)
        yield from message_units(read_messages(file, lines, encoding or "utf-8"))
