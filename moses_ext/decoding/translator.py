"""A model that stays loaded, for programs that translate."""

from __future__ import annotations

import logging
import re
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from numbers import Integral
from typing import TYPE_CHECKING, overload

from moses_ext._kernels import decoder
from moses_ext.decoding.glossary import read_glossary
from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.search import Searcher, best_lines
from moses_ext.decoding.translation import Translation, as_str
from moses_ext.errors import BadValueError
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import as_lines, normalise_sentence, split_words
from moses_ext.model.load import AnyModel, runnable
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.plan.settings import embedded_switches
from moses_ext.parallel import Workers
from moses_ext.text.for_model import InputCheck
from moses_ext.text.recipe import Given, Recipe, check_raw, recipe_of, require_utf8
from moses_ext.values import shell_words

if TYPE_CHECKING:
    from typing_extensions import Unpack

log = logging.getLogger(__name__)

MOST_TRANSLATIONS = 10_000
_TAG = re.compile(rb"<(wall|zone|\w+ [^<>]*(translation|entity)=)")


def translating_ini(
    model: AnyModel | StrPath, flags: str | Sequence[str]
) -> MosesIni | PackedModel:
    ini = runnable(model, "translate, or a Translator,")
    return embedded_switches(shell_words(flags)).applied_to(ini)


class Translator:
    """Translates with the embedded decoder. Threads may share one.

    ``model`` is a ``moses.ini``, a packed file or a loaded model, and ``flags`` are Moses'
    switches. If it has a recipe, or is ``given`` one, it takes and gives raw text, unless that is
    ``pretokenised``. Otherwise text must be tokenised and cased as the training text was. A warning
    is logged if it seems not to be, unless ``pretokenised`` says that it is. If it will ``only``
    get some raw lines, it loads just what those can use.
    """

    def __init__(
        self,
        model: AnyModel | StrPath,
        *,
        pretokenised: bool = False,
        flags: str | Sequence[str] = (),
        threads: int | None = None,
        glossary: StrPath | None = None,
        only: Sequence[bytes] | None = None,
        **given: Unpack[Given],
    ) -> None:
        ini = translating_ini(model, flags)
        self._recipe = None if pretokenised else recipe_of(ini, **given)
        self._ini, self._workers = ini, Workers(threads)
        self._glossary: decoder.Glossary | None = None
        if glossary is not None:
            self._glossary = read_glossary(glossary, self._recipe)
        sentences, guesses = None, bool(self._recipe and self._recipe.word_forms)
        if only is not None and self._recipe:
            sentences = self._recipe.tokenised(only, masked=True)
        resident = ResidentModel(
            ini, self._workers, sentences, fixed=True, links=True, any_word=guesses
        )
        self._searcher = Searcher(resident, ini)
        self._check = None if pretokenised or self._recipe else InputCheck(ini, "the input")

    @overload
    def translate(self, text: str | bytes) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def translate(self, text: Iterable[str | bytes]) -> list[str]: ...
    def translate(self, text: str | bytes | Iterable[str | bytes]) -> str | list[str]:
        """The translation of one sentence, or a list of those of several."""
        if isinstance(text, str | bytes):
            return self.translate([text])[0]
        return list(self.translate_lines(text))

    def translations(self, text: str | bytes, n: int = 1) -> list[Translation]:
        """Up to ``n`` distinct translations of one sentence, best first."""
        if not isinstance(text, str | bytes):
            raise BadValueError("translations takes one sentence, as str or bytes.")
        (found,) = self.list_translations([text], n)
        return found

    def translate_lines(
        self, lines: Iterable[str | bytes], name: StrPath = "sentences", first: int = 1
    ) -> Generator[str, None, None]:
        """Yield each translation once it is ready. ``name`` and ``first`` are for messages."""
        yield from self._texts(self._lines(lines), name, first)

    def list_translations(
        self, lines: Iterable[str | bytes], n: int, name: StrPath = "sentences", first: int = 1
    ) -> Generator[list[Translation], None, None]:
        """As ``translate_lines``, with ``translations`` for each line."""
        if not (isinstance(n, Integral) and 1 <= n <= MOST_TRANSLATIONS):
            raise BadValueError(f"n must be a whole number from 1 to {MOST_TRANSLATIONS:,}.")
        lines = self._lines(lines)
        if self._recipe:
            yield from self._raw(self._recipe, lines, n, name, first, texts_only=False)
            return
        sentences = self._sentences(lines, name, first)
        with closing(self._searcher.translations(sentences, n, self._workers, first - 1)) as lists:
            for line, sentence, own in zip(lines, sentences, lists, strict=True):
                words = split_words(self._ini.text.input(sentence))
                yield [found.placed(words, line) for found in own]

    def _lines(self, lines: Iterable[str | bytes]) -> list[bytes]:
        return as_lines(lines, several=bool(self._recipe))

    def _texts(self, lines: list[bytes], name: StrPath, first: int) -> Generator[str, None, None]:
        if not self._recipe:
            yield from self._search(self._sentences(lines, name, first), first)
            return
        with closing(self._raw(self._recipe, lines, 1, name, first, texts_only=True)) as lists:
            yield from (best.text for (best,) in lists)

    def _raw(
        self,
        recipe: Recipe,
        lines: list[bytes],
        n: int,
        name: StrPath,
        first: int,
        *,
        texts_only: bool,
    ) -> Generator[list[Translation], None, None]:
        if first == 1:
            check_raw(name, lines, "If it is, say that it is pretokenised.")
        if self._ini.text.xml and any(map(_TAG.search, lines)):
            log.warning(
                "in raw text, tags are only kept. For Moses' to count, give tokenised text."
            )
        require_utf8(name, lines, first)
        return self._searcher.raw_translations(
            lines, n, recipe.kernel, self._glossary, self._workers, texts_only=texts_only
        )

    def _sentences(self, lines: Sequence[bytes], name: StrPath, first: int) -> list[bytes]:
        sentences = [normalise_sentence(line, name, n) for n, line in enumerate(lines, first)]
        if self._check:
            self._check(sentences)
        return sentences

    def _search(self, sentences: list[bytes], first: int = 1) -> Generator[str, None, None]:
        with closing(self._searcher.translate(sentences, self._workers, first - 1)) as outputs:
            yield from (as_str(line) for output in outputs for line in best_lines(output))
