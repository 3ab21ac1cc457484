"""A model's recipe: how raw text becomes its tokens, and its output becomes raw text again.

The runtime does the work, and a recipe is the data for it. docs/format.md has the stored form.
"""

from __future__ import annotations

import json
import logging
import lzma
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypedDict, cast

from moses_ext._kernels import decoder
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.io.inputs import StrPath, read_raw, shown_name
from moses_ext.lazy import lazy
from moses_ext.model.load import AnyModel, SameModel
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.plan.encoding import encoded
from moses_ext.text.chinese import CHINESE, cut_by_jieba
from moses_ext.text.languages import language_code
from moses_ext.text.spacing import USUAL_LINES, learn_spacing
from moses_ext.text.truecaser import read_truecaser, version1_truecaser

if TYPE_CHECKING:
    from typing_extensions import Unpack

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
_HEADING = b"moses-ext recipe %d\n"
_MOST_BYTES = 1 << 28
#: French leaves a space before other marks.
_TOKENISED = re.compile(rb"\w [.,](?: |$)|&apos;|&quot;")
_SAMPLE_LINES = _LINES_AT_ONCE = 1000
_SPARE_BYTES = bytes(8)

#: Where an apostrophe between letters goes: 1 is with those after it, and 2 with those before.
_APOSTROPHES = {"en": 1} | dict.fromkeys(["fr", "it", "ca", "ga"], 2)
#: What stays inside a word before a small letter, as in "EU:n" and "col·lecció".
_JOINERS = {"fi": ":", "sv": ":", "ca": "·"}
_UNSPACED = {*CHINESE, "ja", "th", "lo", "km", "my"}
#: An opening mark, and then one that can close it.
_PAIRS = "()[]{}（）［］【】「」『』《》〈〉«»»«‹››‹“”„“„”””‘’‚‘\"\"''`'"


class Given(TypedDict, total=False):
    """What a user may say of a model's text, by flags or keywords of these names."""

    source_language: str | None
    target_language: str | None
    source_truecaser: StrPath | None
    target_truecaser: StrPath | None
    lowercased: bool | None
    protect: str | Sequence[str] | None


def require_utf8(name: StrPath, lines: Sequence[bytes], first: int = 1) -> None:
    for number, line in enumerate(lines, first):
        try:
            line.decode()
        except UnicodeDecodeError:
            cause = "raw text must be UTF-8"
            raise InputError(name, cause, "Convert it with iconv.", number) from None


def check_raw(name: StrPath, lines: Sequence[bytes], remedy: str) -> None:
    """Warn of text that is tokenised already, since a second time would break its escapes."""
    lines = lines[:_SAMPLE_LINES]
    if sum(bool(_TOKENISED.search(line)) for line in lines) > max(len(lines) / 2, 2):
        log.warning(f"{shown_name(name)} looks tokenised already, but is taken as raw. " + remedy)


@dataclass(frozen=True)
class Side:
    """One language of a model. Its three models are in their stored forms, and may be empty."""

    language: str
    #: Whether it was learned with its model. If not, it gives the very tokens of Moses' scripts.
    learned: bool = False
    truecaser: bytes = field(default=b"", repr=False)
    chinese_words: bytes = field(default=b"", repr=False)
    spacing: bytes = field(default=b"", repr=False)

    @property
    def dotted(self) -> bool:
        """Whether its capital of i is İ."""
        return self.language in ("tr", "az")

    def encoded(self, *, target: bool) -> bytes:
        from sacremoses import NonbreakingPrefixes  # It is slow to import.

        language = self.language
        as_moses = "en" if language in ("ja", "ko") else language
        listed = [line.split() for line in NonbreakingPrefixes().words(as_moses)]
        unspaced = language in _UNSPACED
        return encoded(
            (language, _APOSTROPHES.get(as_moses, 0), ord(_JOINERS.get(language, "\0"))),
            (unspaced, language in CHINESE, unspaced and target and self.learned),
            (self.dotted, language == "en", self.learned),
            (self.truecaser, self.chinese_words, self.spacing),
            sorted({words[0] for words in listed if words[1:] == ["#NUMERIC_ONLY#"]}),
            sorted({words[0] for words in listed if not words[1:]}),
        )

    @classmethod
    def read(cls, source: decoder.PartReader) -> Side:
        language, (*_, learned) = source.text().decode(), [source.number() for _ in range(8)]
        side = cls(language, bool(learned), source.text(), source.text(), source.text())
        for _ in range(2):
            _abbreviations = [source.text() for _ in range(source.number())]
        return side


@dataclass(frozen=True)
class Recipe:
    source: Side
    target: Side
    #: The model has no capitals. The target's truecaser then serves to put them back.
    lowercased: bool = False
    #: The user's own patterns for what is copied.
    protect: tuple[str, ...] = ()
    #: How the source's words change, in its stored form. Without it, unknown words are only copied.
    word_forms: bytes = field(default=b"", repr=False)

    @lazy
    def content(self) -> bytes:
        """The stored form. One that was read keeps its own, whatever this release would write."""
        from moses_ext.text.characters import character_data
        from moses_ext.text.patterns import pattern_data

        languages = self.source.language, self.target.language
        characters = character_data(not {*CHINESE, "ja", "ko"}.isdisjoint(languages))
        body = _HEADING % FORMAT_VERSION
        body += encoded(self.lowercased, characters, pattern_data(languages, self.protect), _PAIRS)
        body += self.source.encoded(target=False) + self.target.encoded(target=True)
        body += encoded([*self.protect], self.word_forms or ())
        return body + zlib.crc32(body).to_bytes(4, "little")

    @lazy
    def kernel(self) -> decoder.Recipe:
        return decoder.Recipe(self.content + _SPARE_BYTES, cut_by_jieba)

    def with_spacing_of(self, lines: Sequence[bytes]) -> Recipe:
        spacing = learn_spacing(self.kernel.gaps(lines))
        return replace(self, target=replace(self.target, spacing=spacing))

    def tokenised(
        self, lines: Sequence[bytes], *, target: bool = False, masked: bool = False
    ) -> list[bytes]:
        """What is copied is one token each: its mask, or else itself, so that it can come back."""
        return self.kernel.words(target, lines, masked).split(b"\n")[:-1]

    def prepared(
        self, name: StrPath, lines: Sequence[bytes], *, target: bool = False, masked: bool = True
    ) -> Iterator[bytes]:
        """A raw text, as the model's own was."""
        check_raw(name, lines, worded("If it is, give `pretokenised`."))
        for start in range(0, len(lines), _LINES_AT_ONCE):
            require_utf8(name, some := lines[start : start + _LINES_AT_ONCE], start + 1)
            yield from self.tokenised(some, target=target, masked=masked)

    def prepared_set(
        self, names: Sequence[StrPath], texts: Sequence[Sequence[bytes]]
    ) -> list[list[bytes]]:
        """A source text and its references."""
        return [
            list(self.prepared(name, lines, target=place > 0))
            for place, (name, lines) in enumerate(zip(names, texts, strict=True))
        ]

    def restored(self, translation: str, source: str) -> str:
        """The model's output as cased, joined text, without links. ``source`` is its raw input."""
        return self.kernel.detokenise(
            translation.encode(errors="replace"), source.encode()
        ).decode()

    @classmethod
    def from_bytes(cls, stored: bytes, name: StrPath) -> Recipe:
        """``name`` is the file that they came from, for messages."""
        heading = re.match(_HEADING.replace(b"%d", rb"(\d{1,9})"), stored)
        if heading and int(heading[1]) > FORMAT_VERSION:
            raise InputError(name, "a newer moses-ext wrote its recipe", "Upgrade moses-ext.")
        with suppress(lzma.LZMAError, ValueError, KeyError, TypeError):
            if heading and heading[1] == b"1":
                return _with_usual_spacing(_version1(stored[heading.end() :]))
            if heading and zlib.crc32(stored[:-4]).to_bytes(4, "little") == stored[-4:]:
                kernel = decoder.Recipe(stored + _SPARE_BYTES, cut_by_jieba)
                # The last value may be left out, and then reads as empty.
                source = decoder.PartReader(stored[heading.end() : -4] + b"\0" + _SPARE_BYTES)
                lowercased, *_ = source.number(), source.text(), source.text(), source.text()
                sides = Side.read(source), Side.read(source)
                protect = tuple(source.text().decode() for _ in range(source.number()))
                recipe = cls(*sides, bool(lowercased), protect, source.text())
                vars(recipe).update(content=stored, kernel=kernel)
                return recipe
        raise InputError(name, "the recipe for raw text is cut short or damaged", "Copy it again.")


def _version1(stored: bytes) -> Recipe:
    """An xz stream of JSON and two truecasers, with a blank line between them."""
    unpacker = lzma.LZMADecompressor(lzma.FORMAT_XZ, _MOST_BYTES)
    first, *truecasers = unpacker.decompress(stored, _MOST_BYTES).decode().split("\n\n")
    if not unpacker.eof or unpacker.unused_data:
        raise ValueError("the stream does not end with the file")
    settings = json.loads(first)
    # A stored code stays: a model trained as "zho" has other tokens than one as "zh".
    source, target = (
        Side(str.lower(tag), truecaser=version1_truecaser(coded))
        for tag, coded in zip(settings["languages"], truecasers, strict=True)
    )
    return Recipe(source, target, bool(settings["lowercased"]))


def _with_usual_spacing(recipe: Recipe) -> Recipe:
    lines = None if recipe.target.learned else USUAL_LINES.get(recipe.target.language)
    return recipe.with_spacing_of(lines) if lines else recipe


def amended(recipe: Recipe | None, **given: Unpack[Given]) -> Recipe | None:
    """The recipe, if there is one, with what the user says in place of its own parts."""
    for name in given.keys() - Given.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    if not any(given.values()):
        return recipe

    def side(own: Side | None, tag: str | None, truecaser: StrPath | None) -> Side:
        if not (tag := tag or (own.language if own else None)):
            raise UsageError(worded("raw text needs both `source_language` and `target_language`."))
        language = language_code(tag)
        if not (own and own.language == language):
            own = Side(language, truecaser=own.truecaser if own else b"")
        return replace(own, truecaser=read_truecaser(truecaser)) if truecaser else own

    lowercased = bool(given.get("lowercased") or (recipe and recipe.lowercased))
    if lowercased and given.get("source_truecaser"):
        raise UsageError(
            worded("a lower-cased model's input is not truecased. Omit `source_truecaser`.")
        )
    source, target = (recipe.source, recipe.target) if recipe else (None, None)
    added = given.get("protect") or ()
    protect = *(recipe.protect if recipe else ()), *([added] if isinstance(added, str) else added)
    changed = Recipe(
        side(source, given.get("source_language"), given.get("source_truecaser")),
        side(target, given.get("target_language"), given.get("target_truecaser")),
        lowercased,
        tuple(dict.fromkeys(protect)),
        recipe.word_forms if recipe else b"",
    )
    result = recipe if recipe and changed == recipe else _with_usual_spacing(changed)
    _ = result.kernel  # Now, so that a wrong pattern is named before any long work.
    return result


def recipe_of(model: AnyModel, **given: Unpack[Given]) -> Recipe | None:
    """The model's recipe, ``amended``. Without one, a model takes only tokenised text."""
    stored = model.recipe if isinstance(model, MosesConfig) else None
    if stored is None:
        return amended(None, **given)
    if isinstance(stored, bytes):
        return amended(Recipe.from_bytes(stored, model.path), **given)
    if not stored.exists():
        cause = f"its recipe for raw text, {stored}, does not exist"
        raise InputError(model.path, cause, "Put it back, or delete the comment that names it.")
    return amended(Recipe.from_bytes(read_raw(stored), stored), **given)


def with_recipe(model: SameModel, recipe: Recipe | None) -> SameModel:
    """The model, whose ``save`` now writes the recipe beside the ini. A cdec.ini keeps none."""
    if recipe and isinstance(model, MosesConfig):
        return cast("SameModel", model.with_recipe(recipe.content))
    return model
