"""Translating the text of HTML pages and fragments, and the attributes that people read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import webencodings
from babel import Locale, UnknownLocaleError
from tinyhtml5.constants import Token

from moses_ext.documents.document import Document
from moses_ext.documents.html_tokens import HtmlToken, name_set, tokens_of
from moses_ext.documents.markup import Piece, PieceKind, translated, with_attribute

#: Comments are matched only to be passed over.
_CHARSET = re.compile(
    rb"<!--.*?(?:-->|\Z)|<(?:meta\s[^<>]*?\bcharset|\?xml\s[^<>]*?encoding)"
    rb"""\s*=\s*["']?\s*([\w.:-]+)""",
    re.IGNORECASE | re.DOTALL,
)
_SPACES = re.compile("[ \t\n\f]+")
_INLINE = name_set(
    "a abbr acronym b bdi bdo big cite code data del dfn em font i ins kbd mark nobr q s samp "
    "small span strike strong sub sup time tt u var math"
)
_MARKS = name_set("img input wbr")
_READ = name_set(
    "alt title placeholder aria-label aria-description aria-placeholder aria-roledescription "
    "aria-valuetext"
)
_READ_ON = {"option": "label", "optgroup": "label", "track": "label", "th": "abbr"}
_READ_META = re.compile(r"(?:og:|twitter:)?(?:description|title|image:alt)|keywords")


def _read_attributes(tag: HtmlToken) -> Iterator[str]:
    """The names of the attributes that people read."""
    own = {name: value.lower() for name, value in tag.attributes.items()}
    # A style sheet's title is the name of a set of them.
    if tag.context.wanted and tag.value not in ("link", "style"):
        yield from (name for name in own if name in _READ or name == _READ_ON.get(tag.value))
        if tag.value == "input" and own.get("type") in ("button", "submit", "reset"):
            yield from own.keys() & {"value"}
        if tag.value == "meta" and _READ_META.fullmatch(own.get("name", own.get("property", ""))):
            yield from own.keys() & {"content"}


def _language_attributes(document: Document, tag: HtmlToken) -> dict[str, str]:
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


def _translate_attributes(document: Document, tags: list[HtmlToken]) -> None:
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


def _kind(token: HtmlToken) -> PieceKind:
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


def _pieces(tokens: list[HtmlToken]) -> Iterator[Piece]:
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
    """Put breaks between links that have no word outside them, as they are a menu."""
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
    tokens = tokens_of(document)
    _translate_attributes(document, [token for token in tokens if token.type == Token.START_TAG])
    (page,) = translated(document, [[*_menus_apart(_pieces(tokens))]])
    return document.encoded(page)
