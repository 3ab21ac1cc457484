"""The tokens of an HTML page, each with its own bytes. tinyhtml5 reads them as a browser does."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tinyhtml5.constants import Token
from tinyhtml5.parser import HTMLParser
from tinyhtml5.tokenizer import HTMLTokenizer

from moses_ext.documents.document import Document
from moses_ext.text.languages import primary_language

#: As in browsers. The parser's work grows with the square of the depth.
MAX_NESTING = 512

_TABLE_PART = re.compile(r"(?i:t[dhr]|tbody|thead|tfoot|caption|col|colgroup)\b(?!-)")
_FIRST_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<([a-zA-Z][\w-]*)", re.DOTALL)


def name_set(names: str) -> frozenset[str]:
    return frozenset(names.split())


#: Their content is not text, whatever their attributes say.
_OPAQUE = name_set("script style xmp iframe noembed noframes plaintext")
#: Their content is left alone, unless they say ``translate="yes"``.
_CODE = name_set("code kbd samp var tt pre listing math textarea")


class _HtmlScope(NamedTuple):
    """What an element takes from its ancestors and its own attributes."""

    wanted: bool = True
    code: bool = False
    opaque: bool = False
    preformatted: bool = False
    formula: bool = False


@dataclass
class HtmlToken:
    type: Token
    raw: str
    #: A tag's name, or the text.
    value: str
    context: _HtmlScope
    attributes: dict[str, str] = field(default_factory=dict)


class _Whole(io.StringIO):
    """Gives all its text at once, so that a place in the parser's buffer is one in the text."""

    def read(self, size: int | None = -1, /) -> str:
        return super().read(size and -1)


class _Tokeniser(HTMLTokenizer):  # type: ignore[misc]
    """Notes where each token is, and which elements the parser has open there."""

    def __init__(self, document: Document, parser: HTMLParser) -> None:
        # The parser would drop a CR, and so lose count. A form feed is white space too.
        super().__init__(_Whole(document.text.replace("\r", "\f")), parser=parser)
        self._document = document
        self._languages = {"", primary_language(document.source_language)}
        self._contexts: dict[object, _HtmlScope] = {None: _HtmlScope()}
        #: Together, they are the whole text.
        self.tokens: list[HtmlToken] = []

    def _within(self, outer: _HtmlScope, name: str, attributes: dict[str, str]) -> _HtmlScope:
        language = primary_language(attributes.get("lang", ""))
        if name in ("html", "body"):  # Templates say "en", whatever the page's language.
            self._languages.add(language)
        wanted, code = outer.wanted, outer.code or name in _CODE
        said = attributes.get("translate", "inherit").lower()
        if said in ("", "yes"):
            wanted, code = True, False
        elif said == "no" or "notranslate" in attributes.get("class", "").split():
            wanted = False
        else:
            wanted &= language in self._languages
        preformatted = outer.preformatted or name in ("pre", "listing", "textarea")
        opaque, formula = outer.opaque or name in _OPAQUE, outer.formula or name == "math"
        return _HtmlScope(wanted, code, opaque, preformatted, formula)

    def _context(self) -> _HtmlScope:
        elements = self.parser.tree.open_elements
        unknown, element = [], elements[-1] if elements else None
        while element not in self._contexts:
            unknown.append(element)
            element = getattr(element, "parent", None)
        context = self._contexts[element]
        for each in reversed(unknown):
            context = self._within(context, each.name, each.attributes)
            self._contexts[each] = context
        return context

    def __iter__(self) -> Iterator[dict[str, Any]]:
        document, start = self._document, 0
        for token in super().__iter__():
            if (kind := token["type"]) == Token.PARSE_ERROR:
                if "eof" in token["data"].lower():
                    cause = "the file ends inside the tag or comment that starts here"
                    document.refuse(document.line_at(start), cause, "Close it, or copy it again.")
                continue
            end = len(document.text) - self.stream.chunk_size + self.stream.chunk_offset
            # The parser changes the token.
            value = token.get("name" if "name" in token else "data") or ""
            attributes = dict(token["data"]) if kind == Token.START_TAG else {}
            before = self._context()
            yield token
            elements, context = self.parser.tree.open_elements, self._context()
            if len(elements) > MAX_NESTING:
                cause = f"elements nest deeper than the limit of {MAX_NESTING}"
                document.refuse(document.line_at(start), cause, "Add the missing end tags.")
            if kind == Token.END_TAG:
                context = before
            elif kind == Token.START_TAG:  # An empty element is closed already.
                context = self._within(context, value, attributes)
            kind = Token.CHARACTERS if kind == Token.SPACE_CHARACTERS else kind
            self.tokens.append(
                HtmlToken(kind, document.text[start:end], value, context, attributes)
            )
            start = end
        self.tokens.append(HtmlToken(Token.DOCTYPE, document.text[start:], "", _HtmlScope()))


class _HtmlParser(HTMLParser):  # type: ignore[misc]
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document

    def reset(self) -> None:
        self.tokenizer = _Tokeniser(self._document, self)
        super().reset()

    def parse_error(self, *details: object) -> None:
        """Ignore a mistake in the page, since the standard says how to read past each."""


def tokens_of(document: Document) -> list[HtmlToken]:
    parser = _HtmlParser(document)
    first = next((found[1] for found in _FIRST_TAG.finditer(document.text) if found[1]), "")
    try:
        if _TABLE_PART.match(first):  # Outside a table, these tags would not count.
            parser.parse_fragment(io.StringIO(), "table")
        else:
            parser.parse(io.StringIO())
    except (AssertionError, AttributeError, IndexError, ValueError, RecursionError):
        # tinyhtml5 fails on a few tangles, such as <html> in <svg> in <table>.
        line = document.line_at(sum(len(token.raw) for token in parser.tokenizer.tokens))
        document.refuse(line, "its elements are too badly nested to read", "Repair the nesting.")
    return parser.tokenizer.tokens
