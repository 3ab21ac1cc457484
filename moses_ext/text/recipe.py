"""A model's recipe: how raw text becomes its tokens, and its output becomes raw text again.

docs/translating.md describes the stored form.
"""

from __future__ import annotations

import json
import logging
import lzma
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypedDict, cast

from moses_ext.errors import InputError, UsageError, worded
from moses_ext.io.inputs import StrPath, read_raw, shown_name
from moses_ext.model.load import AnyModel, SameModel
from moses_ext.model.moses.config import MosesConfig
from moses_ext.text.languages import language_code
from moses_ext.text.truecaser import Truecaser, inner_words, with_capitals

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from moses_ext.text.tokeniser import Tokeniser

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_HEADING = b"moses-ext recipe %d\n"
_MOST_BYTES = 1 << 28
#: French leaves a space before other marks.
_TOKENISED = re.compile(rb"\w [.,](?: |$)|&apos;|&quot;")
_SAMPLE_LINES = 1000


class Given(TypedDict, total=False):
    """What a user may say of a model's text, by flags or keywords of these names."""

    source_language: str | None
    target_language: str | None
    source_truecaser: StrPath | None
    target_truecaser: StrPath | None
    lowercased: bool | None


@lru_cache(8)
def tokeniser(language: str) -> Tokeniser:
    from moses_ext.text.tokeniser import Tokeniser  # sacremoses is slow to import.

    return Tokeniser(language)


def decoded(line: bytes, name: StrPath, number: int) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        raise InputError(name, "raw text must be UTF-8", "Convert it with iconv.", number) from None


def check_raw(name: StrPath, lines: Sequence[bytes], remedy: str) -> None:
    """Warn of text that is tokenised already, since a second time would break its escapes."""
    lines = lines[:_SAMPLE_LINES]
    if sum(bool(_TOKENISED.search(line)) for line in lines) > max(len(lines) / 2, 2):
        log.warning(f"{shown_name(name)} looks tokenised already, but is taken as raw. " + remedy)


@dataclass(frozen=True)
class Side:
    language: str
    truecaser: Truecaser = Truecaser()  # noqa: RUF009 - it is frozen

    def tokenise(self, line: str) -> list[str]:
        return tokeniser(self.language).tokenise(line)


@dataclass(frozen=True)
class Recipe:
    source: Side
    target: Side
    #: The model has no capitals. The target's truecaser then serves to put them back.
    lowercased: bool = False

    def cased(self, side: Side, tokens: list[str]) -> list[str]:
        return [token.lower() for token in tokens] if self.lowercased else side.truecaser(tokens)

    def words(self, side: Side, line: str) -> list[str]:
        """A raw line, as the model's own text was."""
        return self.cased(side, side.tokenise(line))

    def prepared(self, side: Side, name: StrPath, lines: Sequence[bytes]) -> Iterator[bytes]:
        check_raw(name, lines, worded("If it is, give `pretokenised`."))
        for number, line in enumerate(lines, 1):
            yield " ".join(self.words(side, decoded(line, name, number))).encode()

    def prepared_set(
        self, names: Sequence[StrPath], texts: Sequence[Sequence[bytes]]
    ) -> list[list[bytes]]:
        """A source text and its references."""
        return [
            list(self.prepared(self.target if place else self.source, name, lines))
            for place, (name, lines) in enumerate(zip(names, texts, strict=True))
        ]

    def restored(self, translation: str, source: str) -> str:
        """The model's output as cased, detokenised text. ``source`` is its raw input."""
        words, language = translation.split(), self.target.language
        truecaser = self.target.truecaser
        if self.lowercased:
            # A name that came through unchanged is written as the source has it.
            inner = inner_words(self.source.tokenise(source))
            names = {word.lower(): word for word in inner if len(word) > 1}
            names |= {"i": "I"} if language == "en" else {}
            words = [truecaser.usual(word) or names.get(word, word) for word in words]
        if self.lowercased or truecaser.coded or self.source.truecaser.coded:
            words = with_capitals(words, language)
        return tokeniser(language).detokenise(words)

    def to_bytes(self) -> bytes:
        sides = self.source, self.target
        settings = {"languages": [side.language for side in sides], "lowercased": self.lowercased}
        text = "\n\n".join([json.dumps(settings), *(side.truecaser.coded for side in sides)])
        # Bytes of text have no alignment, which pb=0 says.
        filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 1 << 21, "pb": 0}]
        return _HEADING % FORMAT_VERSION + lzma.compress(text.encode(), filters=filters)

    @classmethod
    def from_bytes(cls, stored: bytes, name: StrPath) -> Recipe:
        """``name`` is the file that they came from, for messages."""
        heading = re.match(_HEADING.replace(b"%d", rb"(\d{1,9})"), stored)
        if heading and int(heading[1]) > FORMAT_VERSION:
            raise InputError(name, "a newer moses-ext wrote its recipe", "Upgrade moses-ext.")
        try:
            unpacker = lzma.LZMADecompressor(lzma.FORMAT_XZ, _MOST_BYTES)
            text = unpacker.decompress(stored.removeprefix(_HEADING % FORMAT_VERSION), _MOST_BYTES)
            first, *truecasers = text.decode().split("\n\n")
            settings = json.loads(first)
            pairs = zip(settings["languages"], truecasers, strict=True)
            # A stored code stays: a model trained as "zho" has other tokens than one as "zh".
            source, target = (Side(str.lower(tag), Truecaser(coded)) for tag, coded in pairs)
            if heading and unpacker.eof and not unpacker.unused_data:
                return cls(source, target, bool(settings["lowercased"]))
        except (lzma.LZMAError, ValueError, KeyError, TypeError):
            pass
        raise InputError(name, "the recipe for raw text is cut short or damaged", "Copy it again.")


def amended(recipe: Recipe | None, **given: Unpack[Given]) -> Recipe | None:
    """The recipe, if there is one, with what the user says in place of its own parts."""
    for name in given.keys() - Given.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {name!r}")
    if not any(given.values()):
        return recipe

    def side(own: Side | None, tag: str | None, truecaser: StrPath | None) -> Side:
        if not (tag := tag or (own.language if own else None)):
            raise UsageError(worded("raw text needs both `source_language` and `target_language`."))
        kept = own.truecaser if own else Truecaser()
        return Side(language_code(tag), Truecaser.read(truecaser) if truecaser else kept)

    lowercased = bool(given.get("lowercased") or (recipe and recipe.lowercased))
    if lowercased and given.get("source_truecaser"):
        raise UsageError(
            worded("a lower-cased model's input is not truecased. Omit `source_truecaser`.")
        )
    source, target = (recipe.source, recipe.target) if recipe else (None, None)
    return Recipe(
        side(source, given.get("source_language"), given.get("source_truecaser")),
        side(target, given.get("target_language"), given.get("target_truecaser")),
        lowercased,
    )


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
        return cast("SameModel", model.with_recipe(recipe.to_bytes()))
    return model
