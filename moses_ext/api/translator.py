"""``moses_ext.Translator``: the embedded decoder, helped by a memory if it is given one."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from moses_ext.decoding import translator
from moses_ext.decoding.translation import Translation
from moses_ext.documents import formats
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import StrPath, read_whole
from moses_ext.io.outputs import atomic_file, protect_inputs, require_writable
from moses_ext.model.load import AnyModel
from moses_ext.text.recipe import Given

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from moses_ext.retrieval import ExampleIndex

_LINES_AT_ONCE = 500


class Translator(translator.Translator):
    """Translates with the embedded decoder and, if it is given ``examples``, with their help.

    An exact match gives its translation. One with a fuzzy score from ``min_fuzzy`` on gives that of
    the words that it shares. Examples are raw text if the input is, and otherwise tokenised alike.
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
        **given: Unpack[Given],
    ) -> None:
        self._memory = None
        if examples is None:
            if min_fuzzy is not None:
                raise UsageError("a least fuzzy score is of no use without examples.")
            super().__init__(
                model,
                pretokenised=pretokenised,
                flags=flags,
                threads=threads,
                glossary=glossary,
                only=None,
                **given,
            )
            return
        # Imported here, so that translating without examples starts no later for it.
        from moses_ext.retrieval import ExampleIndex, translating

        index = examples if isinstance(examples, ExampleIndex) else ExampleIndex(examples)
        ini = translating.with_markup(translator.translating_ini(model, flags))
        super().__init__(
            ini, pretokenised=pretokenised, threads=threads, glossary=glossary, only=None, **given
        )
        self._memory = translating.Memory(index, min_fuzzy, ini, self._recipe, self._workers)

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
        require_writable(out)
        data = read_whole(source)
        result = self.translate_document(data, format or formats.format_of(data, source), source)
        with atomic_file(out) as file:
            file.write(result)

    def _texts(self, lines: list[bytes], name: StrPath, first: int) -> Generator[str, None, None]:
        if self._memory is None:
            yield from super()._texts(lines, name, first)
            return
        for start in range(0, len(lines), _LINES_AT_ONCE):
            some = lines[start : start + _LINES_AT_ONCE]
            done = self._memory.translations(some, self._search)
            # Blanks keep the numbers of the other lines.
            rest = [b"" if place in done else line for place, line in enumerate(some)]
            with closing(super()._texts(rest, name, first + start)) as decoded:
                yield from (done.get(place, line) for place, line in enumerate(decoded))

    def list_translations(
        self, lines: Iterable[str | bytes], n: int, name: StrPath = "sentences", first: int = 1
    ) -> Generator[list[Translation], None, None]:
        lines = self._lines(lines)
        done = self._memory.translations(lines, self._search) if self._memory else {}
        with closing(super().list_translations(lines, n, name, first)) as lists:
            for place, own in enumerate(lists):
                if (text := done.get(place)) is not None:
                    others = (other for other in own if other.text != text)
                    own[:] = [Translation(text, None, [], [], []), *others][:n]
                yield own
