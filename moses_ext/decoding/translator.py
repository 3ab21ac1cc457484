"""A model that stays loaded, for programs that translate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import overload

from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.search import Searcher, best_lines
from moses_ext.decoding.settings import embedded_switches
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import as_sentences
from moses_ext.model.load import as_model
from moses_ext.model.moses.ini import require_moses_ini
from moses_ext.model.protocol import Model
from moses_ext.parallel import Workers
from moses_ext.text.for_model import InputCheck
from moses_ext.values import shell_words


class Translator:
    """Translates with the embedded decoder. Threads may share one.

    ``model`` is a ``moses.ini`` or a loaded model, and ``flags`` are Moses' switches. Text must be
    tokenised and cased as the training text was. A warning is logged if it seems not to be,
    unless ``pretokenised`` says that it is.
    """

    def __init__(
        self,
        model: Model | StrPath,
        *,
        pretokenised: bool = False,
        flags: str | Sequence[str] = (),
        threads: int | None = None,
    ) -> None:
        ini = embedded_switches(shell_words(flags)).applied_to(require_moses_ini(as_model(model)))
        self._workers = Workers(threads)
        self._searcher = Searcher(ResidentModel(ini, self._workers, fixed=True), ini)
        self._check = None if pretokenised else InputCheck(ini, "the input")

    @overload
    def translate(self, text: str | bytes) -> str: ...  # type: ignore[overload-overlap]
    @overload
    def translate(self, text: Iterable[str | bytes]) -> list[str]: ...
    def translate(self, text: str | bytes | Iterable[str | bytes]) -> str | list[str]:
        """The translation of one sentence, or a list of those of several."""
        if isinstance(text, str | bytes):
            return self.translate([text])[0]
        sentences = as_sentences(text)
        if self._check:
            self._check(sentences)
        outputs = self._searcher.translate(sentences, self._workers)
        lines = (line for output in outputs for line in best_lines(output))
        return [line.decode("utf-8", "surrogateescape") for line in lines]
