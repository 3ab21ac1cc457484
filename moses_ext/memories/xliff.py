"""XLIFF 1.2 and 2. Suggestions, in ``<alt-trans>`` or ``<mtc:match>``, are not translations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from moses_ext.io.inputs import StrPath
from moses_ext.memories.markup import LINE, plain_text
from moses_ext.memories.units import Unit, Version
from moses_ext.text.languages import language_tag

_NOTHING = Element("target")
_GUESSES = "fuzzy-match", "mt-suggestion", "leveraged-mt"
#: Version 2 has no state for a machine's translation, so ours get this sub-state.
NEEDS_REVIEW = "moses-ext:needs-review"


def _child(element: Element, tag: str) -> Element:
    return next(iter(element.findall(tag)), _NOTHING)


def _sentences(text: Element) -> dict[str | None, Element]:
    return {mark.get("mid"): mark for mark in text.iter("mrk") if mark.get("mtype") == "seg"}


def _is_draft(qualifier: str, state: str | None, *, approved: bool) -> bool:
    """A program's guess that nobody has approved, like gettext's fuzzy entries, or a reject."""
    pending = not approved and (state or "new").startswith(("new", "initial", "needs-"))
    return qualifier.startswith("rejected-") or (pending and qualifier in _GUESSES)


class Xliff:
    """Gives each segment. One that is marked as untranslated has a blank translation."""

    unit_tags = frozenset({"trans-unit", "unit"})

    def __init__(self, path: StrPath) -> None:
        pass

    def units(self, element: Element, context: Mapping[str, str]) -> Iterator[Unit]:
        settings = {**context, **element.attrib}
        if settings.get("restype") == "x-gettext-domain-header":
            return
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
            # Version 1.2 may split a unit into sentences by marks, on both sides.
            sources, targets = _sentences(_child(segment, "seg-source")), _sentences(target)
            pairs = [(each, targets.get(mid, _NOTHING)) for mid, each in sources.items() if targets]
            for pair in pairs or [(source, target)]:
                original, translation = map(plain_text, pair)
                # Programs fill a new target with a copy, and people forget to change its state.
                if unwanted or (state in ("new", "initial") and translation == original):
                    translation = ""
                versions = Version(languages[0], original), Version(languages[1], translation)
                yield Unit(int(segment.attrib[LINE]), versions, languages[0])
