"""Filling the empty entries of gettext catalogues and templates with translations."""

from __future__ import annotations

import gettext
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from babel.messages.plurals import DEFAULT_PLURAL, PLURALS

from moses_ext.documents.directives import directives
from moses_ext.documents.document import Document
from moses_ext.io.encoding import marked_encoding
from moses_ext.io.inputs import shown_name
from moses_ext.memories.po import CHARSET, ESCAPE, REMEDY, read_messages, unescape
from moses_ext.text.languages import primary_language

log = logging.getLogger(__name__)

_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_STRINGS = rf"(?:\s*{_STRING})+"
_COMMENTS = r"(?:\s|\#[^\n]*(?:\n|\Z))*"
_ENTRY = re.compile(
    rf"""(?P<comments>{_COMMENTS}(?:domain{_STRINGS}{_COMMENTS})?)
    (?:(?:msgctxt(?P<context>{_STRINGS})\s*)?msgid(?P<singular>{_STRINGS})\s*
       (?:msgid_plural(?P<plural>{_STRINGS})\s*)?
       (?P<forms>(?(plural)(?:\s*msgstr\s*\[\s*\d+\s*\]{_STRINGS})+|msgstr{_STRINGS}))
      |(?P<other>.)|\Z)""",
    re.VERBOSE | re.DOTALL,
)
_LITERAL = re.compile(_STRING, re.DOTALL)
_FORM = re.compile(rf'msgstr[^"]*({_STRINGS})', re.DOTALL)
_FLAGS = re.compile(r"^[ \t]*#,([^\r\n]*)", re.MULTILINE)
_ESCAPES = str.maketrans(
    {c: "\\" + e for c, e in zip('\\"\n\t\r\a\b\f\v', '\\"ntrabfv', strict=True)}
)

#: What a template has in its header, and what takes its place.
_BLANKS = {
    "Project-Id-Version": ("PACKAGE VERSION|PROJECT VERSION", "unknown"),
    "PO-Revision-Date": ("YEAR-MO-DA.*", "1970-01-01 00:00+0000"),
    "Last-Translator": ("FULL NAME.*", "Automatically generated"),
    "Language-Team": (".*<LL@li.org>", "none"),
    "MIME-Version": ("", "1.0"),
    "Content-Transfer-Encoding": ("ENCODING", "8bit"),
}
_UTF_8 = "text/plain; charset=UTF-8"


class _WrittenEntry(NamedTuple):
    found: re.Match[str]
    context: str | None
    #: The msgid and any plural.
    sources: list[str]
    targets: list[str]
    flags: list[str]

    @property
    def start(self) -> int:
        return self.found.end("comments")


def _value(document: Document, strings: str) -> str:
    # A line that ends in a backslash goes on in the next, as in C.
    literals = _LITERAL.findall(re.sub(r"\\\r?\n", "", strings))
    return "".join(unescape(literal[1:-1], document.encoding) for literal in literals)


def _own_comments(comments: str) -> int:
    """Where an entry's own comments start, after those of obsolete entries."""
    return max((found.end() for found in re.finditer(r"(?m)^[ \t]*#~.*\n", comments)), default=0)


def _entries(document: Document) -> Iterator[_WrittenEntry]:
    if document.newline == "\r":
        document.refuse(1, "the lines end in CR alone", "Convert them to LF or CRLF.")
    # This names most faults, and by their own line.
    list(read_messages(document.name, re.split(r"\r?\n", document.text), document.encoding))
    seen = set()
    for found in _ENTRY.finditer(document.text):
        cause = "the entry's keywords do not fit together, or a comment stands between them"
        if found["singular"]:
            context = found["context"] and _value(document, found["context"])
            sources = [_value(document, s) for s in found.group("singular", "plural") if s]
            forms = _FORM.findall(found["forms"])
            lines = _FLAGS.findall(found["comments"], _own_comments(found["comments"]))
            flags = [flag.strip() for line in lines for flag in line.split(",")]
            cause = "an earlier entry has the same msgid" if (context, sources[0]) in seen else ""
            seen.add((context, sources[0]))
            yield _WrittenEntry(
                found, context, sources, [_value(document, f) for f in forms], flags
            )
        if cause and (found["singular"] or found["other"]):
            document.refuse(document.line_at(found.end("comments")), cause, REMEDY)


def _literals(text: str) -> list[str]:
    return [f'"{line.translate(_ESCAPES)}"' for line in re.findall(r".*\n|.+", text)]


def _field(header: str, name: str) -> str | None:
    found = re.search(rf"(?im)^{name}:(.*)", header)
    return found[1].strip() if found else None


class _Plurals(NamedTuple):
    rule: str
    forms: int
    #: The form for one thing, and whether it is also for many, as the Russian for 21 is.
    one: int
    shared: bool


def _plurals(rule: str | None) -> _Plurals | None:
    """Parse a Plural-Forms rule; ``None`` if there is none, or it is a template's or faulty."""
    if not (found := re.search(r"nplurals=\s*(\d\d?)\s*;\s*plural=([^;]+)", rule or "")):
        return None
    try:
        forms = [*map(gettext.c2py(found[2]), range(1001))]
    except (ValueError, SyntaxError, ZeroDivisionError):
        return None
    is_sound = min(forms) >= 0 and max(forms) < int(found[1])
    return _Plurals(str(rule), int(found[1]), forms[1], forms[1] in forms[2:]) if is_sound else None


def _header_fields(
    document: Document, entries: list[_WrittenEntry]
) -> tuple[dict[str, str], _Plurals]:
    """The fields that the header must be given, and the rule for plurals that it then has."""
    entry = next(filter(_is_header, entries), None)
    header = entry.targets[0] if entry else ""
    fields = {
        name: new
        for name, (blank, new) in _BLANKS.items()
        if not header or re.fullmatch(blank, _field(header, name) or "?")
    }
    # The date is not today's, so that the same input gives the same bytes.
    if "PO-Revision-Date" in fields and (created := _field(header, "POT-Creation-Date")):
        fields["PO-Revision-Date"] = created
    charset = (_field(header, "Content-Type") or "").lower()
    if document.encoding == "utf-8" and not charset.endswith("charset=utf-8"):
        fields["Content-Type"] = _UTF_8

    done = [entry for entry in entries if entry.sources[0] and any(entry.targets)]
    language = _field(header, "Language")
    language = None if language in ("LANGUAGE", "LL") else language
    place = document.text.find('"Language:', entry.start if entry else 0)
    document.check_target(language, document.line_at(max(place, 0)), translated=bool(done))
    code = document.target_language.replace("-", "_")
    if not document.is_target(language):
        fields["Language"] = code
    # A template may have the rule of its source language.
    plurals = _plurals(_field(header, "Plural-Forms"))
    if not plurals or not (done or document.is_target(language)):
        code = str(fields.get("Language", language))
        usual = PLURALS.get(code) or PLURALS.get(primary_language(code), DEFAULT_PLURAL)
        fields["Plural-Forms"] = "nplurals={}; plural={};".format(*usual)
        plurals = _plurals(fields["Plural-Forms"])
    assert plurals is not None
    for entry in done:
        if entry.sources[1:] and "fuzzy" not in entry.flags and len(entry.targets) != plurals.forms:
            cause = f"it has {len(entry.targets)} plural forms, where {plurals.forms} are expected"
            remedy = "Correct the entry, or Plural-Forms in the header."
            document.refuse(document.line_at(entry.start), cause, remedy)
    return fields, plurals


def _is_header(entry: _WrittenEntry) -> bool:
    return entry.context is None and entry.sources == [""]


def _header(document: Document, forms: str, fields: dict[str, str]) -> str:
    """The header's msgstr with these fields. Its other lines stay as they are."""
    fields, newline = dict(fields), document.newline
    last = ""

    def edit(found: re.Match[str]) -> str:
        nonlocal last
        last = old = _value(document, found[0])
        for name in [name for name in fields if _field(old, name) is not None]:
            line = f"{name}: {fields.pop(name)}".replace("\\", r"\\")
            last = re.sub(rf"(?im)^{name}:.*", line, last)
        return found[0] if last == old else newline.join(_literals(last))

    # A field may be wrapped over several strings.
    forms = re.sub(rf'(?s)(?!""){_STRING}(?:(?<!\\n")\s*{_STRING})*|""', edit, forms)
    added = "".join(f"{name}: {value}\n" for name, value in fields.items())
    if added and last and not last.endswith("\n"):
        added = "\n" + added
    return newline.join([forms, *_literals(added)])


def _kinds(entry: _WrittenEntry) -> list[str]:
    """The kinds of format string that msgfmt takes the entry for."""
    flags = (re.fullmatch(r"(?:possible-)?(?!no-)(.+)-format", flag) for flag in entry.flags)
    return [flag[1] for flag in flags if flag]


def _sources(entry: _WrittenEntry, plurals: _Plurals) -> list[str]:
    """The text that each form translates."""
    if len(entry.sources) == 1:
        return entry.sources
    one, many = entry.sources
    fits = plurals.forms > 1
    # "One file" may stand for "%d files" only where the number is known, and no argument shifts.
    for kind in _kinds(entry) or ["c", "python-brace"]:
        (fixed, named), (all_fixed, all_named) = directives(one, kind), directives(many, kind)
        if (fixed, named) != (all_fixed, all_named):
            fits &= not plurals.shared
            if _kinds(entry):
                lacks_last = kind == "c" and not (fixed or named)
                by_name = kind.startswith(("python", "perl-brace", "sh")) and not all_fixed
                fits &= lacks_last or (by_name and not fixed and {*named} <= {*all_named})
    return [one if fits and form == plurals.one else many for form in range(plurals.forms)]


def _ends(text: str) -> tuple[bool, bool]:
    return text.startswith("\n"), text.endswith("\n")


def _msgstr(
    entry: _WrittenEntry, sources: list[str], found: dict[str, str], newline: str
) -> str | None:
    """The entry's new forms, or ``None`` if msgfmt would refuse them."""
    lines = []
    for form, source in enumerate(sources):
        inner = source.strip("\n")
        target = source.replace(inner, found[inner].strip("\n"), 1)
        if any(directives(target, kind) != directives(source, kind) for kind in _kinds(entry)):
            return None
        literals = _literals(target)
        keyword = f"msgstr[{form}] " if entry.sources[1:] else "msgstr "
        lines.append(keyword + newline.join(literals if len(literals) == 1 else ['""', *literals]))
    return newline.join(lines) if _ends(entry.sources[0]) == _ends(entry.sources[-1]) else None


def _fuzzy(comments: str, newline: str) -> str:
    """Add the flag "fuzzy" to an entry's comments, in the place where gettext's programs put it."""
    start = _own_comments(comments)
    if flags := [*_FLAGS.finditer(comments, start)]:
        return f"{comments[: flags[-1].start(1)]} fuzzy,{comments[flags[-1].start(1) :]}"
    previous = re.compile(r"(?m)^[ \t]*#\|").search(comments, start)
    place = previous.start() if previous else len(comments.rstrip(" \t"))
    return f"{comments[:place]}#, fuzzy{newline}{comments[place:]}"


def _written(
    document: Document,
    entries: list[_WrittenEntry],
    fields: dict[str, str],
    msgstrs: dict[int, str],
) -> str:
    """The catalogue with these ``fields`` in its header, and new ``msgstrs`` in its entries."""
    parts, newline = [], document.newline
    if not any(map(_is_header, entries)):
        parts.append(_header(document, f'msgid ""{newline}msgstr ""', fields) + newline * 2)
    for entry in entries:
        comments, forms = entry.found.group("comments", "forms")
        if _is_header(entry):
            forms = _header(document, forms, fields)
            if "Language" in fields:  # A template's header is fuzzy until it is filled in.
                comments = re.sub(r"(?m)^#, *fuzzy[ \t\r]*\n(?!#~)", "", comments)
        elif entry.start in msgstrs:
            forms = msgstrs[entry.start]
            comments = comments if "fuzzy" in entry.flags else _fuzzy(comments, newline)
        parts += comments, document.text[entry.start : entry.found.start("forms")], forms
    return "".join(parts) + document.text[entries[-1].found.end() if entries else 0 :]


def translate_po(document: Document) -> bytes:
    declared = CHARSET.search(document.data)
    document = replace(document, declared=declared[1].decode() if declared else None)
    entries = [*_entries(document)]
    fields, plurals = _header_fields(document, entries)
    wanted = [
        (entry, _sources(entry, plurals))
        for entry in entries
        if all(entry.sources) and not any(entry.targets)
    ]
    found = document.translations(text.strip("\n") for _, texts in wanted for text in texts)
    tried = {e.start: _msgstr(e, sources, found, document.newline) for e, sources in wanted}
    msgstrs = {start: msgstr for start, msgstr in tried.items() if msgstr}
    if left := sorted(tried.keys() - msgstrs.keys()):
        log.warning(
            f"{shown_name(document.name)}, line {document.line_at(left[0])}: msgfmt would refuse "
            f"this entry's translation, so it is left empty ({len(left)} in all). Check its "
            "directives and newlines, and translate it by hand."
        )
    # gettext reads neither UTF-16 nor a byte-order mark.
    if not marked_encoding(document.data[:4096]):
        with suppress(UnicodeEncodeError):
            text = _written(document, entries, fields, msgstrs)
            return text.encode(document.encoding)
    text = _written(document, entries, fields | {"Content-Type": _UTF_8}, msgstrs)

    def recoded(escape: re.Match[str]) -> str:
        with suppress(ValueError):  # Comments may have any backslashes.
            if not (value := unescape(escape[0], document.encoding)).isascii():
                return value.translate(_ESCAPES)
        return escape[0]

    return (text if document.encoding == "utf-8" else ESCAPE.sub(recoded, text)).encode()
