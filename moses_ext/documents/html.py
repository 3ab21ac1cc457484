"""HTML pages and fragments. tinyhtml5 reads them as a browser does."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import webencodings
from babel import Locale, UnknownLocaleError
from tinyhtml5.constants import Token
from tinyhtml5.parser import HTMLParser
from tinyhtml5.tokenizer import HTMLTokenizer

from moses_ext.documents.document import Document
from moses_ext.documents.markup import Kind, Piece, translated, with_attribute
from moses_ext.text.languages import primary_language

#: As in browsers. The parser's work grows with the square of the depth.
MAX_NESTING = 512

#: Comments are matched only to be passed over.
_CHARSET = re.compile(
    rb"<!--.*?(?:-->|\Z)|<(?:meta\s[^<>]*?\bcharset|\?xml\s[^<>]*?encoding)"
    rb"""\s*=\s*["']?\s*([\w.:-]+)""",
    re.IGNORECASE | re.DOTALL,
)
_TABLE_PART = re.compile(r"(?i:t[dhr]|tbody|thead|tfoot|caption|col|colgroup)\b(?!-)")
_FIRST_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<([a-zA-Z][\w-]*)", re.DOTALL)
_SPACES = re.compile("[ \t\n\f]+")


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


#: Their content is not text, whatever their attributes say.
_OPAQUE = _names("script style xmp iframe noembed noframes plaintext")
#: Their content is left alone, unless they say ``translate="yes"``.
_CODE = _names("code kbd samp var tt pre listing math textarea")
_INLINE = _names(
    "a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark nobr q s samp "
    "small span strike strong sub sup time tt u var math"
)
_MARKS = _names("img input wbr")
_READ = _names(
    "alt title placeholder aria-label aria-description aria-placeholder aria-roledescription "
    "aria-valuetext"
)
_READ_ON = {"option": "label", "optgroup": "label", "track": "label", "th": "abbr"}
_READ_META = re.compile(r"(?:og:|twitter:)?(?:description|title|image:alt)|keywords")


class _Context(NamedTuple):
    """What an element takes from its ancestors and its own attributes."""

    wanted: bool = True
    code: bool = False
    opaque: bool = False
    preformatted: bool = False
    formula: bool = False


@dataclass
class _Token:
    type: Token
    raw: str
    #: A tag's name, or the text.
    value: str
    context: _Context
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
        self._contexts: dict[object, _Context] = {None: _Context()}
        #: Together, they are the whole text.
        self.tokens: list[_Token] = []

    def _within(self, outer: _Context, name: str, attributes: dict[str, str]) -> _Context:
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
        return _Context(wanted, code, opaque, preformatted, formula)

    def _context(self) -> _Context:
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
            self.tokens.append(_Token(kind, document.text[start:end], value, context, attributes))
            start = end
        self.tokens.append(_Token(Token.DOCTYPE, document.text[start:], "", _Context()))


class _Parser(HTMLParser):  # type: ignore[misc]
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document

    def reset(self) -> None:
        self.tokenizer = _Tokeniser(self._document, self)
        super().reset()

    def parse_error(self, *details: object) -> None:
        """The standard says how to read past each."""


def _tokens(document: Document) -> list[_Token]:
    parser = _Parser(document)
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


def _read_attributes(tag: _Token) -> Iterator[str]:
    """The names of the attributes that people read."""
    own = {name: value.lower() for name, value in tag.attributes.items()}
    # A style sheet's title is the name of a set of them.
    if tag.context.wanted and tag.value not in ("link", "style"):
        yield from (name for name in own if name in _READ or name == _READ_ON.get(tag.value))
        if tag.value == "input" and own.get("type") in ("button", "submit", "reset"):
            yield from own.keys() & {"value"}
        if tag.value == "meta" and _READ_META.fullmatch(own.get("name", own.get("property", ""))):
            yield from own.keys() & {"content"}


def _language_attributes(document: Document, tag: _Token) -> dict[str, str]:
    """The new values of the attributes that name the language and its direction."""
    own, target = tag.attributes, document.target_language
    names = [name for name in ("lang", "xml:lang") if own.get(name)]
    if tag.value == "meta" and own.get("http-equiv", "").lower() == "content-language":
        names.append("content")
    if tag.value == "html":
        names.append("lang")
    new = {name: target for name in names if not document.is_target(own.get(name))}
    if tag.value in ("html", "body"):
        try:
            direction = Locale.parse(target, sep="-").text_direction
        except (UnknownLocaleError, ValueError):
            return new
        usual = "ltr" if tag.value == "html" else direction
        if own.get("dir", usual).lower() not in (direction, "auto"):
            new["dir"] = direction
    return new


def _translate_attributes(document: Document, tags: list[_Token]) -> None:
    texts = [
        (tag, name, tag.attributes[name].replace("\f\n", "\n").replace("\f", "\n"))
        for tag in tags
        for name in _read_attributes(tag)
    ]
    found = document.translations(text for _, _, text in texts)
    for tag, name, text in texts:
        if found[text] != text:
            tag.raw = with_attribute(tag.raw, name, found[text].replace("\n", document.newline))
    for tag in tags:
        if tag.context.wanted and not tag.context.code:
            for name, value in _language_attributes(document, tag).items():
                tag.raw = with_attribute(tag.raw, name, value)


def _kind(token: _Token) -> Kind:
    if token.type == Token.CHARACTERS:
        return "break" if token.context.opaque or "<![CDATA[" in token.raw else "text"
    if token.type == Token.COMMENT or (token.type == Token.START_TAG and token.value in _MARKS):
        return "mark"
    if token.context.formula and token.value != "math":
        return "word"
    # A name with a hyphen is a custom element's, which is inline unless a style says otherwise.
    if token.type != Token.DOCTYPE and (token.value in _INLINE or "-" in token.value):
        return "start" if token.type == Token.START_TAG else "end"
    return "break"


def _pieces(tokens: list[_Token]) -> Iterator[Piece]:
    for (kind, context), group in groupby(tokens, lambda token: (_kind(token), token.context)):
        if kind == "text":
            raw, text = map("".join, zip(*((t.raw, t.value) for t in group), strict=True))
            text = text.replace("\f\n", "\n") if context.preformatted else _SPACES.sub(" ", text)
            yield Piece(kind, raw, text, kept=context.code or not context.wanted)
        else:
            yield from (Piece(kind, token.raw, token.value) for token in group)


def _is_link(piece: Piece) -> bool:
    return piece.kind in ("start", "end") and (piece.value == "a" or "-" in piece.value)


def _menus_apart(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Links or custom elements with no word outside them are a menu, and not a sentence."""
    for _, group in groupby(pieces, lambda piece: piece.kind == "break"):
        run, depth, is_menu = [*group], 0, True
        for piece in run:
            if _is_link(piece):
                depth += 1 if piece.kind == "start" else -1
            elif piece.kind == "text" and depth <= 0:
                is_menu &= not any(map(str.isalpha, piece.value))
        yield from (Piece("break", p.raw) if is_menu and _is_link(p) else p for p in run)


def translate_html(document: Document) -> bytes:
    labels = (found[1].decode() for found in _CHARSET.finditer(document.data) if found[1])
    if label := next(labels, None):
        # On the web, "latin1" means Windows' superset of it, and so on.
        known = webencodings.lookup(label)
        document = replace(document, declared=known.codec_info.name if known else label)
    tokens = _tokens(document)
    _translate_attributes(document, [token for token in tokens if token.type == Token.START_TAG])
    (page,) = translated(document, [[*_menus_apart(_pieces(tokens))]])
    return document.encoded(page)
