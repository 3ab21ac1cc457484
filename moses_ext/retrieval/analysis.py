"""From a sentence to the words that are compared.

Stored indexes depend on every detail here: a change needs a new version of the format.
"""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from types import ModuleType
from typing import Any, NamedTuple

from moses_ext._kernels import retrieval as kernel
from moses_ext.errors import InputError, UsageError, import_extra, worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import MAX_SENTENCE_WORDS
from moses_ext.lazy import lazy

MAX_SENTENCE_CHARACTERS = 200_000
DEFAULT_LANGUAGE = "en"

_LIBRARIES = ("regex", "rjieba", "simplemma")
_LEMMATISER_CODES = {"no": "nb", "bs": "hbs", "hr": "hbs", "sr": "hbs"}
_LONGEST_LEMMATISED = 50
_CACHED_CHUNKS = 1 << 18

_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
_LETTER = rf"[\w--{_UNSPACED}]"
_WORD = rf"{_LETTER}+(?:(?:[-\u00ad]|(?<=\d)[.,](?=\d)){_LETTER}+)*"
_ELISION = rf"{_WORD}(?:['’](?={_LETTER}))?"
_CLITIC = rf"(?:{_LETTER}{{1,6}}(?=[nN]['’][tT]\b)|[nN]['’][tT]\b|(?:(?<={_LETTER})['’])?{_WORD})"
#: Where an apostrophe splits a word: "John 's" and "do n't", but "l' herbe".
_WORDS = {"en": _CLITIC, "fr": _ELISION, "it": _ELISION, "ca": _ELISION}
_WHOLE_WORD = rf"{_WORD}(?:['’]{_WORD})*"
_PRETOKENISED = re.compile(r"[^ \t\r\n]+")
_TAG = re.compile(r"<(/?)([A-Za-z][\w:.-]*)(?:\s[^<>]*?)?(/?)>")


def without_tags(text: str, lone: str | None = " ") -> str:
    """``lone`` replaces a tag such as ``<br/>``. An unclosed one, like ``<file>``, stays."""
    if "<" not in text:
        return text
    closed = {name for closes, name, _ in _TAG.findall(text) if closes}
    return _TAG.sub(lambda tag: lone or tag[0] if tag[3] else tag[0] * (tag[2] not in closed), text)


class SentenceError(UsageError):
    """A sentence cannot be stored or looked up. Whoever reads it from a file adds the place."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self._cause, self._remedy = cause, remedy

    @property
    def message(self) -> str:
        return f"{self._cause}. {self._remedy}"

    def at(self, path: StrPath, line: int | None) -> InputError:
        return InputError(path, self._cause, self._remedy, line)


def _require_within(size: int, limit: int, unit: str, what: str) -> None:
    if size > limit:
        cause = f"the {what} has {size:,} {unit}, and the limit is {limit:,}"
        raise SentenceError(cause, "Give one sentence at a time.")


def check_text(text: str, what: str = "sentence") -> None:
    """Refuse text that is too long, or that has no UTF-8."""
    _require_within(len(text), MAX_SENTENCE_CHARACTERS, "characters", what)
    try:
        text.encode()
    except UnicodeEncodeError as fault:
        place = fault.start
        raise SentenceError(
            f"the {what} has the lone surrogate U+{ord(text[place]):X} at character {place + 1}",
            "Decode the text with its true encoding.",
        ) from None


@dataclass(frozen=True)
class Analysis:
    """How an index turns sentences into words."""

    #: The source language, if anyone named it.
    language: str | None
    pretokenised: bool
    #: Whether tags are left out of the words, as they are in raw indexes from version 3 on.
    blind_to_tags: bool = False

    def described(self) -> str:
        if self.pretokenised:
            return "words as they are"
        if self.language:
            return f"raw text in {self.language}"
        return worded(
            "raw text as English or Chinese; for other lemmas, start it with `source_language`"
        )

    def library_versions(self) -> dict[str, str]:
        """Of the installed libraries whose updates could change the words."""
        if self.pretokenised:
            return {}
        from importlib import metadata

        versions = {}
        for name in _LIBRARIES:
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
        return versions


def _library(name: str) -> ModuleType:
    return import_extra(name, "text", worded("analysing raw text (without `pretokenised`)"))


class _RawText:
    """Tokenises, segments Chinese, lemmatises and folds case. Libraries load on first use."""

    def __init__(self, language: str) -> None:
        self._language = language
        # Tokens never cross white space, so each chunk between spaces is analysed just once.
        self._chunk_words = lru_cache(_CACHED_CHUNKS)(self._analyse_chunk)
        self._chunk_forms = lru_cache(_CACHED_CHUNKS)(self._split_chunk)
        self.word = lru_cache(_CACHED_CHUNKS)(self._analyse_token)

    def words(self, text: str) -> str:
        return " ".join(filter(None, map(self._chunk_words, text.split())))

    def forms(self, text: str) -> str:
        return " ".join(filter(None, map(self._chunk_forms, text.split())))

    def tokens(self, text: str) -> Iterator[str]:
        for chunk in text.split():
            for chinese, other in self._pattern.findall(chunk):
                if chinese and self._language != "ja":
                    yield from self._segment(chinese)
                else:
                    yield from chinese or [other]

    @lazy
    def _pattern(self) -> Any:
        word = _WORDS.get(self._language, _WHOLE_WORD)
        # Invisible characters between words are dropped; any other sign is a word of its own.
        return _library("regex").compile(rf"(?V1)(\p{{Han}}+)|({word}|(?![\p{{Cc}}\p{{Cf}}])\X)")

    @lazy
    def _segment(self) -> Callable[[str], list[str]]:
        return _library("rjieba").cut  # type: ignore[no-any-return]

    @lazy
    def _lemma(self) -> Callable[[str], str]:
        lemmatize = _library("simplemma").lemmatize
        code = _LEMMATISER_CODES.get(self._language, self._language)
        try:
            lemmatize("a", code)
        except ValueError:  # It has no dictionary for this language.
            return str
        return lambda word: str(lemmatize(word, code))

    def _analyse_chunk(self, chunk: str) -> str:
        return " ".join(filter(None, map(self.word, self.tokens(chunk))))

    def _split_chunk(self, chunk: str) -> str:
        # Only a token without a letter can come to nothing, so words are spared the lemmatiser.
        return " ".join(
            token for token in self.tokens(chunk) if token.isalpha() or self.word(token)
        )

    def _analyse_token(self, token: str) -> str:
        word = unicodedata.normalize("NFKC", token).replace("’", "'").replace("\u00ad", "")
        if self._language in ("tr", "az"):
            word = word.replace("İ", "i").replace("I", "ı")
        # Lower case comes first so that case never matters; folding would hide "ß" from the lemmas.
        word = word.lower()
        if 0 < len(word) <= _LONGEST_LEMMATISED:
            word = self._lemma(word)
        return "".join(word.casefold().split())


class _Pretokenised:
    def words(self, text: str) -> str:
        if "  " in text or not text.isprintable():
            return " ".join(self.tokens(text))
        return text.strip(" ")

    def forms(self, text: str) -> str:
        return ""

    def tokens(self, text: str) -> Iterator[str]:
        return iter(_PRETOKENISED.findall(text))

    def word(self, token: str) -> str:
        return token


class _Token(NamedTuple):
    start: int
    end: int
    word: str


class Analyser:
    def __init__(self, analysis: Analysis) -> None:
        # As it is stored, since an index is searched with the words that it was built with.
        language = re.split("[-@.]", analysis.language or DEFAULT_LANGUAGE)[0]
        self._method = _Pretokenised() if analysis.pretokenised else _RawText(language)
        self._visible: Callable[[str], str] = without_tags if analysis.blind_to_tags else str
        flagged = range(0 if analysis.pretokenised else 1 << 16)
        #: Punctuation, which counts for less than a word in raw text.
        self.marks = kernel.Marks(bytes(unicodedata.category(chr(n))[0] == "P" for n in flagged))

    def forms(self, text: str) -> str:
        """A sentence's words as they are written there. Empty where the two never differ."""
        return self._method.forms(self._visible(text))

    def words(self, text: str) -> str:
        """The words of a sentence, with single spaces between them."""
        check_text(text)
        words = self._method.words(self._visible(text))
        _require_within(words.count(" ") + 1, MAX_SENTENCE_WORDS, "words", "sentence")
        return words

    def differences(self, text: str, other: str) -> list[tuple[int, int]]:
        """The spans of ``text`` that ``other`` lacks there, or writes or spaces in another way."""
        own, theirs = self._tokens(text), self._tokens(other)
        matcher = difflib.SequenceMatcher(None, [t.word for t in own], [t.word for t in theirs])
        differing = set(range(len(own)))
        for first, their_first, size in matcher.get_matching_blocks():
            pairs = [(own[first + n], theirs[their_first + n]) for n in range(size)]
            for place, (a, b) in enumerate(pairs, first):
                if text[a.start : a.end] == other[b.start : b.end]:
                    differing.remove(place)
            for place, ((a, b), (next_a, next_b)) in enumerate(pairwise(pairs), first):
                if text[a.end : next_a.start] != other[b.end : next_b.start]:
                    differing |= {place, place + 1}
        if own and theirs:  # What is invisible at either end marks the word beside it.
            before = text[: own[0].start], other[: theirs[0].start]
            after = text[own[-1].end :], other[theirs[-1].end :]
            for place, edges in (0, before), (len(own) - 1, after):
                if len({end.strip(" \t\r\n") for end in edges}) > 1:
                    differing.add(place)
        starts = [own[n].start for n in sorted(differing) if n - 1 not in differing]
        ends = [own[n].end for n in sorted(differing) if n + 1 not in differing]
        return list(zip(starts, ends, strict=True))

    def _tokens(self, text: str) -> list[_Token]:
        self.words(text)  # Refuses what is past the limits.
        tokens, end = [], 0
        for token in self._method.tokens(text):
            start = text.index(token, end)
            end = start + len(token)
            if word := self._method.word(token):
                tokens.append(_Token(start, end, word))
        return tokens


@lru_cache(8)
def analyser(analysis: Analysis) -> Analyser:
    """One for each analysis, so that indexes share what it has loaded and learnt."""
    return Analyser(analysis)
