"""TMX translation memories."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath
from moses_ext.memories.codes import plain_text
from moses_ext.memories.markup import LINE
from moses_ext.memories.units import Unit, Version
from moses_ext.text.languages import language_tag

#: The private codes that an export gives a source and a target whose languages nobody has named.
UNNAMED = "x-source", "x-target"


class Tmx:
    """Reads each ``<tu>`` as a unit, with its text in every language."""

    unit_tags = frozenset({"header", "tu"})

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self._source_language = ""

    def units(self, element: Element, context: Mapping[str, str]) -> Iterator[Unit]:
        if element.tag == "header":
            self._source_language = element.get("srclang", "")
            return
        for stray in element.findall("seg"):
            raise self._no_language(stray)
        tag = language_tag(element.get("srclang", self._source_language))
        versions = tuple(filter(None, map(self._version, element.findall("tuv"))))
        yield Unit(int(element.attrib[LINE]), versions, None if tag in ("", "*all*") else tag)

    def _version(self, variant: Element) -> Version | None:
        # TMX 1.1 had "lang", and some programs put the text in the <tuv> itself.
        tag = language_tag(variant.get("xml:lang") or variant.get("lang", ""))
        text = " ".join(map(plain_text, variant.findall("seg") or [variant]))
        if not tag and text.strip():
            raise self._no_language(variant)
        return Version(None if tag in UNNAMED else tag, text) if tag else None

    def _no_language(self, element: Element) -> InputError:
        line = int(element.attrib[LINE])
        return InputError(
            self._path, "a <seg> has no language", "Put it in a <tuv> with xml:lang.", line
        )
