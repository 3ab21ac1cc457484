"""``moses_ext.Translator``: the embedded decoder, helped by a memory if it is given one."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from moses_ext.decoding import translator
from moses_ext.decoding.translation import Translation
from moses_ext.documents import formats
from moses_ext.errors import BadValueError, UsageError, worded
from moses_ext.io.inputs import StrPath, read_whole
from moses_ext.io.outputs import atomic_file, protect_inputs
from moses_ext.model.load import AnyModel
from moses_ext.model.moses.driver_switches import DriverSwitches
from moses_ext.text.recipe import Given
from moses_ext.values import shell_words

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from moses_ext.retrieval import ExampleIndex
    from moses_ext.retrieval.translating import Memory
    from moses_ext.retrieval.weights import Weights


class Translator(translator.Translator):
    """Translates with the embedded decoder and, if it is given ``examples``, with their help.

    An exact match gives its translation. Other examples offer the search their phrases, or with
    ``min_fuzzy`` only those that have such a fuzzy score. ``example_weights`` say how much they
    count. Examples are raw text if the input is, and otherwise tokenised alike.
    """

    def __init__(
        self,
        model: AnyModel | StrPath,
        *,
        pretokenised: bool = False,
        flags: str | Sequence[str] = (),
        threads: int | None = None,
        glossary: StrPath | None = None,
        examples: ExampleIndex | StrPath | None = None,
        min_fuzzy: float | None = None,
        example_weights: Mapping[str, float] | StrPath | None = None,
        **given: Unpack[Given],
    ) -> None:
        DriverSwitches(shell_words(flags)).refuse_output()
        self._memory: Memory | None = None
        if examples is not None:
            # Imported here, so that translating without examples starts no later for it.
            from moses_ext.retrieval import ExampleIndex, weights

            index = examples if isinstance(examples, ExampleIndex) else ExampleIndex(examples)
            chosen = weights.checked_weights(example_weights)
        elif min_fuzzy is not None:
            raise UsageError("a least fuzzy score is of no use without examples.")
        elif example_weights is not None:
            raise UsageError(worded("`example_weights` are of no use without `examples`."))
        super().__init__(
            model,
            pretokenised=pretokenised,
            flags=flags,
            threads=threads,
            glossary=glossary,
            only=None,
            **given,
        )
        if examples is not None:
            self._use_examples(index, min_fuzzy, chosen)

    def _use_examples(self, index: ExampleIndex, min_fuzzy: float | None, weights: Weights) -> None:
        from moses_ext.retrieval.translating import Memory

        kernel, hierarchical = self._searcher.kernel, self._ini.hierarchical
        self._memory = Memory(
            index, min_fuzzy, weights, kernel, self._recipe, hierarchical=hierarchical
        )
        self._searcher.helper = self._memory.help

    def tune_examples(
        self, sources: Iterable[str | bytes], references: Iterable[str | bytes], rounds: int = 30
    ) -> dict[str, float]:
        """Take and return the ``example_weights`` that translate some dev text best, by BLEU.

        The text should not be among the examples. Each round translates it twice.
        """
        from moses_ext.metrics.bleu import References, corpus_bleu
        from moses_ext.retrieval.weights import tuned_weights

        if not (memory := self._memory):
            raise UsageError(worded("there is nothing to tune without `examples`."))
        lines, wanted = self._lines(sources), self._lines(references)
        if not 0 < len(lines) == len(wanted) or not (isinstance(rounds, int) and rounds > 0):
            raise BadValueError("give some sources, a reference for each, and at least one round.")

        def tokens(texts: list[bytes]) -> list[bytes]:
            return self._recipe.tokenised(texts, target=True) if self._recipe else texts

        def bleu(weights: Mapping[str, float]) -> float:
            memory.weights = weights
            found = tokens(self._lines(self.translate(lines)))
            return corpus_bleu(scorer.statistics(found)).score

        scorer, best, memory.kept = References([tokens(wanted)]), dict(memory.weights), {}
        try:
            best = tuned_weights(bleu, best, rounds)
        finally:
            memory.weights, memory.kept = best, None
        return dict(best)

    def translate_document(self, data: bytes, format: str, name: StrPath = "the document") -> bytes:
        """The same file with its text translated. ``name`` is for messages."""
        if recipe := self._recipe:
            languages = recipe.source.language, recipe.target.language
        elif format == "text":
            languages = "und", "und"
        else:
            raise UsageError(
                worded(
                    "`format` {} is for raw text. Omit `pretokenised`, and give a model that has "
                    "no recipe `source_language` and `target_language`.",
                    format,
                )
            )

        def translate(texts: Iterable[str]) -> list[str]:
            if not self._recipe:
                return self.translate(texts)
            return list(self._texts([text.encode() for text in texts], name, 1))

        return formats.translate_document(data, format, translate, *languages, name)

    def translate_file(self, source: StrPath, out: StrPath, format: str | None = None) -> None:
        """Write ``source`` to ``out`` with its text translated, whole or not at all.

        ``format`` is "text", "html", "po" or "xliff". By default the content or the name shows it.
        """
        protect_inputs([out], [source])
        with atomic_file(out) as file:
            data = read_whole(source)
            format = format or formats.format_of(data, source)
            file.write(self.translate_document(data, format, source))

    def _exact(self, lines: list[bytes]) -> tuple[dict[int, str], list[bytes]]:
        """The lines' exact matches by place, and the lines with blanks in those places."""
        found = enumerate(map(self._memory.exact, lines)) if self._memory else ()
        done = {place: text.decode() for place, text in found if text}
        return done, [b"" if place in done else line for place, line in enumerate(lines)]

    def _texts(self, lines: list[bytes], name: StrPath, first: int) -> Generator[str, None, None]:
        done, rest = self._exact(lines)
        with closing(super()._texts(rest, name, first)) as decoded:
            yield from (done.get(place, line) for place, line in enumerate(decoded))

    def list_translations(
        self, lines: Iterable[str | bytes], n: int, name: StrPath = "sentences", first: int = 1
    ) -> Generator[list[Translation], None, None]:
        lines = self._lines(lines)
        done, _ = self._exact(lines)
        with closing(super().list_translations(lines, n, name, first)) as lists:
            for place, own in enumerate(lists):
                if (text := done.get(place)) is not None:
                    others = (other for other in own if other.text != text)
                    own[:] = [Translation(text, None, [], [], []), *others][:n]
                yield own
