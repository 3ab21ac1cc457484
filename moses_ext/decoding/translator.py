"""A model that stays loaded, for programs that translate."""

from __future__ import annotations

import logging
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, overload

from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.search import Searcher, best_lines
from moses_ext.decoding.settings import embedded_switches
from moses_ext.decoding.storage import storage_of
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import as_lines, normalise_sentence
from moses_ext.model.load import as_model
from moses_ext.model.moses.ini import MosesIni, require_moses_ini
from moses_ext.model.protocol import Model
from moses_ext.parallel import Workers
from moses_ext.text.for_model import InputCheck
from moses_ext.text.recipe import Given, check_raw, decoded, recipe_of, tokeniser
from moses_ext.values import shell_words

if TYPE_CHECKING:
    from typing_extensions import Unpack

log = logging.getLogger(__name__)

#: Raw text may have a page on a line, and the search's work grows faster than a line's length.
_LONGEST_PIECE = 200
_TAG = re.compile(rb"<(wall|zone|\w+ [^<>]*(translation|entity)=)")
_BREAKS = frozenset(".?!。？！।؟"), frozenset(",;:，；、،")


def _pieces(words: list[str]) -> Iterator[bytes]:
    """A line, cut if need be after a sentence, else after a clause, else anywhere."""
    start = 0
    while len(words) - start > _LONGEST_PIECE:
        ends = range(start + _LONGEST_PIECE, start, -1)
        end = next((end for marks in _BREAKS for end in ends if words[end - 1] in marks), ends[0])
        yield " ".join(words[start:end]).encode()
        start = end
    yield " ".join(words[start:]).encode()


def translating_ini(model: Model | StrPath, flags: str | Sequence[str]) -> MosesIni:
    ini = require_moses_ini(as_model(model), "translate, or a Translator,")
    return embedded_switches(shell_words(flags)).applied_to(ini)


class Translator:
    """Translates with the embedded decoder. Threads may share one.

    ``model`` is a ``moses.ini``, a packed file or a loaded model, and ``flags`` are Moses'
    switches. If it has a recipe, or is ``given`` one, it takes and gives raw text, unless that is
    ``pretokenised``. Otherwise text must be tokenised and cased as the training text was. A warning
    is logged if it seems not to be, unless ``pretokenised`` says that it is.
    """

    def __init__(
        self,
        model: Model | StrPath,
        *,
        pretokenised: bool = False,
        flags: str | Sequence[str] = (),
        threads: int | None = None,
        **given: Unpack[Given],
    ) -> None:
        ini = translating_ini(model, flags)
        self._recipe = None if pretokenised else recipe_of(ini, **given)
        if self._recipe:  # Now, so that the first sentence neither waits nor finds one missing.
            tokeniser(self._recipe.source.language)
            tokeniser(self._recipe.target.language)
        self._ini, self._workers = ini, Workers(threads)
        self._at_once = storage_of(ini).sentences_at_once
        self._searcher = self._load([] if self._at_once else None)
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

    def translate_lines(
        self, lines: Iterable[str | bytes], name: StrPath = "sentences", first: int = 1
    ) -> Generator[str, None, None]:
        """Yield each translation once it is ready. ``name`` and ``first`` are for messages."""
        lines = as_lines(lines)
        numbered = enumerate(lines, first)
        if not (recipe := self._recipe):
            sentences = [normalise_sentence(line, name, n) for n, line in numbered]
            if self._check:
                self._check(sentences)
            yield from self._search(sentences, first)
            return
        if first == 1:
            check_raw(name, lines, "If it is, say that it is pretokenised.")
        if self._ini.text.xml and any(map(_TAG.search, lines)):
            log.warning("raw text has no markup. For tags to count, give pretokenised text.")
        texts = [decoded(line, name, n) for n, line in numbered]
        cut = [list(_pieces(recipe.words(recipe.source, text))) for text in texts]
        with closing(self._search([piece for pieces in cut for piece in pieces])) as found:
            for text, pieces in zip(texts, cut, strict=True):
                yield recipe.restored(" ".join(islice(found, len(pieces))), text)

    def _search(self, sentences: list[bytes], first: int = 1) -> Generator[str, None, None]:
        size = self._at_once or len(sentences) + 1
        for start in range(0, len(sentences), size):
            some = sentences[start : start + size]
            searcher = self._load(some) if self._at_once else self._searcher
            with closing(searcher.translate(some, self._workers, first - 1 + start)) as outputs:
                for line in (line for output in outputs for line in best_lines(output)):
                    yield line.decode("utf-8", "surrogateescape")
            del searcher  # Before the next one takes its room.

    def _load(self, sentences: list[bytes] | None) -> Searcher:
        return Searcher(ResidentModel(self._ini, self._workers, sentences, fixed=True), self._ini)
