"""A model that stays loaded, for programs that translate."""

from __future__ import annotations

import logging
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from numbers import Integral
from typing import TYPE_CHECKING, overload

from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.search import Searcher, best_lines
from moses_ext.decoding.translation import Found, Translation
from moses_ext.errors import BadValueError
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import as_lines, normalise_sentence, split_words
from moses_ext.model.load import AnyModel, runnable
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.plan.settings import embedded_switches
from moses_ext.parallel import Workers
from moses_ext.text.for_model import InputCheck
from moses_ext.text.recipe import Given, check_raw, decoded, recipe_of, tokeniser
from moses_ext.values import shell_words

if TYPE_CHECKING:
    from typing_extensions import Unpack

log = logging.getLogger(__name__)

#: Raw text may have a page on a line, and the search's work grows faster than a line's length.
_LONGEST_PIECE = 200
MOST_TRANSLATIONS = 10_000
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
    is logged if it seems not to be, unless ``pretokenised`` says that it is.
    """

    def __init__(
        self,
        model: AnyModel | StrPath,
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
        self._searcher = Searcher(ResidentModel(ini, self._workers, fixed=True, links=True), ini)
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
        lines = as_lines(lines)
        cut = self._prepared(lines, name, first)
        with closing(self._search([piece for own in cut for piece in own], first)) as found:
            for line, pieces in zip(lines, cut, strict=True):
                yield self._restored(" ".join(islice(found, len(pieces))), line)

    def list_translations(
        self, lines: Iterable[str | bytes], n: int, name: StrPath = "sentences", first: int = 1
    ) -> Generator[list[Translation], None, None]:
        """As ``translate_lines``, with ``translations`` for each line."""
        if not (isinstance(n, Integral) and 1 <= n <= MOST_TRANSLATIONS):
            raise BadValueError(f"n must be a whole number from 1 to {MOST_TRANSLATIONS:,}.")
        lines, raw = as_lines(lines), bool(self._recipe)
        cut = self._prepared(lines, name, first)
        sentences = [piece for own in cut for piece in own]
        with closing(self._searcher.translations(sentences, n, self._workers, first - 1)) as lists:
            for line, pieces in zip(lines, cut, strict=True):
                words: list[str] = []
                found = [Found([], 0, [], [], [])]
                for piece, own in zip(pieces, lists, strict=False):
                    # No later pair of ranks can be among the best n.
                    pairs = ((a, b) for rank, a in enumerate(found, 1) for b in own[: n // rank])
                    best, *rest = (a.followed_by(b, len(words)) for a, b in pairs)
                    found = [best, *sorted(rest, key=lambda other: -other.score)[: n - 1]]
                    words += map(_text, split_words(self._ini.text.input(piece)))
                shown: dict[str, Found] = {}
                for one in found:
                    shown.setdefault(self._restored(one.text, line), one)
                yield [one.placed(words, _text(line), text, raw=raw) for text, one in shown.items()]

    def _prepared(self, lines: Sequence[bytes], name: StrPath, first: int) -> list[list[bytes]]:
        """Each line as the sentences that the search gets."""
        numbered = enumerate(lines, first)
        if not (recipe := self._recipe):
            sentences = [normalise_sentence(line, name, n) for n, line in numbered]
            if self._check:
                self._check(sentences)
            return [[sentence] for sentence in sentences]
        if first == 1:
            check_raw(name, lines, "If it is, say that it is pretokenised.")
        if self._ini.text.xml and any(map(_TAG.search, lines)):
            log.warning("raw text has no markup. For tags to count, give pretokenised text.")
        texts = (decoded(line, name, n) for n, line in numbered)
        return [list(_pieces(recipe.words(recipe.source, text))) for text in texts]

    def _restored(self, translation: str, line: bytes) -> str:
        return self._recipe.restored(translation, line.decode()) if self._recipe else translation

    def _search(self, sentences: list[bytes], first: int = 1) -> Generator[str, None, None]:
        with closing(self._searcher.translate(sentences, self._workers, first - 1)) as outputs:
            yield from (_text(line) for output in outputs for line in best_lines(output))


def _text(line: bytes) -> str:
    return line.decode("utf-8", "surrogateescape")
