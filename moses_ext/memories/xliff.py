"""XLIFF 1.2 and 2. Suggestions, in ``<alt-trans>`` or ``<mtc:match>``, are not translations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from moses_ext.io.inputs import StrPath
from moses_ext.memories.codes import plain_text
from moses_ext.memories.markup import LINE
from moses_ext.memories.units import Unit, Version
from moses_ext.text.languages import language_tag

_NOTHING = Element("target")
_PENDING = "new", "initial", "needs-"
_GUESSES = "fuzzy-match", "mt-suggestion", "leveraged-mt"
#: Version 2 has no state for a machine's translation, so ours get this sub-state.
NEEDS_REVIEW = "moses-ext:needs-review"


def _child(element: Element, tag: str) -> Element:
    return next(iter(element.findall(tag)), _NOTHING)


def _sentences(segment: Element) -> list[tuple[Element, Element]]:
    """Pair a unit's sources with its targets, as version 1.2 may split both by marks.

    Marks without ids pair off in order.
    """
    source, target = _child(segment, "source"), _child(segment, "target")
    sources, targets = (
        [mark for mark in text.iter("mrk") if mark.get("mtype") == "seg"]
        for text in (_child(segment, "seg-source"), target)
    )
    named = {mark.get("mid"): mark for mark in targets}
    if sources and targets and len(named) == len(targets) and None not in named:
        return [(mark, named.get(mark.get("mid"), _NOTHING)) for mark in sources]
    return (
        [*zip(sources, targets, strict=True)]
        if 0 < len(sources) == len(targets)
        else [(source, target)]
    )


def _is_draft(qualifier: str, state: str | None, *, approved: bool) -> bool:
    """Whether a target is rejected, or is a program's guess that nobody has approved."""
    pending = not approved and (state or "new").startswith(_PENDING)
    return qualifier.startswith("rejected-") or (pending and qualifier in _GUESSES)


class Xliff:
    """Reads each segment as a unit. One that is marked as untranslated has a blank translation."""

    unit_tags = frozenset({"trans-unit", "unit"})

    def __init__(self, path: StrPath) -> None:
        pass

    def units(self, element: Element, context: Mapping[str, str]) -> Iterator[Unit]:
        settings = {**context, **element.attrib}
        if settings.get("restype") == "x-gettext-domain-header":
            return
        data = {own.get("id", "-"): plain_text(own) for own in element.findall("originalData/data")}
        for segment in element.findall("segment") if element.tag == "unit" else [element]:
            source, target = _child(segment, "source"), _child(segment, "target")
            codes = (
                source.get("xml:lang") or settings.get("source-language", settings.get("srcLang")),
                target.get("xml:lang") or settings.get("target-language", settings.get("trgLang")),
            )
            languages = [language_tag(code or "") or None for code in codes]
            state = target.get("state") or segment.get("state")
            unwanted = settings.get("translate") == "no" or state == "needs-translation"
            qualifier = target.get("state-qualifier") or segment.get("subState", "").split(":")[-1]
            unwanted |= _is_draft(qualifier, state, approved=settings.get("approved") == "yes")
            unwanted |= state == "translated" and segment.get("subState") == NEEDS_REVIEW
            unwanted |= target.get("equiv-trans") == "no"
            spaces = [
                (settings | segment.attrib | text.attrib).get("xml:space")
                for text in (source, target)
            ]
            for pair in _sentences(segment):
                original, translation = (
                    plain_text(text, data, wrapped=space != "preserve")
                    for text, space in zip(pair, spaces, strict=True)
                )
                # Programs fill a new target with a copy, and people forget to change its state.
                if unwanted or ((state or "").startswith(_PENDING) and translation == original):
                    translation = ""
                versions = Version(languages[0], original), Version(languages[1], translation)
                yield Unit(int(segment.attrib[LINE]), versions, languages[0])
