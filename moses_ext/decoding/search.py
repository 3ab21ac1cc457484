"""Running the kernel's searches on a resident model, a batch of sentences at a time."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from itertools import chain
from typing import NamedTuple

from moses_ext._kernels import decoder
from moses_ext.arrays import Ints, Mask
from moses_ext.decoding.chart_trace import format_trace
from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.sentence import read_sentence
from moses_ext.decoding.translation import Found, Translation
from moses_ext.errors import InputError
from moses_ext.io.sentences import split_words
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.plan.encoding import lay_out, plan_of
from moses_ext.model.plan.features import read_features
from moses_ext.model.plan.settings import DEFAULT_CHART_SPAN, DecoderSettings, read_settings
from moses_ext.model.tables.rows import ALL_ROWS
from moses_ext.parallel import Result, Workers

log = logging.getLogger(__name__)

#: Roughly how many hypotheses a call to the kernel should make: about a fiftieth of a second, so
#: that no thread waits long for another at the end of a text.
_BATCH_EFFORT = 40_000
#: A lone sentence is not worth starting a thread, unless it would keep Ctrl-C waiting.
_INLINE_EFFORT = 10 * _BATCH_EFFORT
#: A task costs a cluster more than it costs a thread.
_REMOTE_FACTOR = 125


class Batch(NamedTuple):
    first_id: int
    sentences: Sequence[bytes]


class Output(NamedTuple):
    """What Moses would write for a batch."""

    best: bytes
    nbest: bytes
    trace: bytes
    links: bytes
    unknown_words: bytes
    #: If rows were asked for, in place of ``nbest``: a sentence, a rank and a row for each use.
    uses: Ints


def _effort(sentence: bytes, settings: DecoderSettings) -> int:
    per_beam = settings.pop_limit if settings.cube_pruning else 20 * settings.stack_size
    per_word = per_beam * (10 if settings.hierarchical else 1) + settings.nbest_size
    return (sentence.count(b" ") + 1) * per_word


def batches(
    sentences: Sequence[bytes], settings: DecoderSettings, workers: Workers, first_id: int = 0
) -> Iterator[Batch]:
    enough = _BATCH_EFFORT * (_REMOTE_FACTOR if workers.remote else 1)
    most = 1 + len(sentences) // (4 * workers.count)
    start = effort = 0
    for end, sentence in enumerate(sentences, 1):
        effort += _effort(sentence, settings)
        if effort >= enough or end in (start + most, len(sentences)):
            yield Batch(first_id + start, sentences[start:end])
            start, effort = end, 0


class Searcher:
    """Translates under the weights and settings of ``ini``. Threads may share one."""

    def __init__(
        self,
        resident: ResidentModel,
        ini: MosesConfig,
        kept: Mask = ALL_ROWS.mask,
        *,
        rows_only: bool = False,
    ) -> None:
        self.settings = settings = read_settings(ini)
        self._path, plan = ini.path, plan_of(ini, links=resident.links)
        #: Pruning leaves lines out on purpose, and counts the sentences that lose their parse.
        self._is_trial = rows_only or bool(len(kept))
        with self.naming_damage():
            self.kernel = decoder.Translator(resident.kernel, plan, kept)
        #: Gives the help for a sentence, as ``decoder.translate_raw`` asks for it.
        self.helper: Callable[[bytes, bytes, bool], decoder.Help | None] | None = None
        self._format = decoder.Format(
            nbest_size=settings.nbest_size,
            distinct=settings.distinct and settings.nbest_size > 1,
            spans_in_text=settings.spans_in_text,
            segmentation_in_nbest=settings.segmentation_in_nbest,
            links_in_nbest=settings.links_in_nbest,
            links_in_best=settings.links_in_best,
            rules_of_best=settings.trace_path is not None,
            rows_only=rows_only,
            features=lay_out(read_features(ini))[1],
        )

    @contextmanager
    def naming_damage(self) -> Iterator[None]:
        """Name the packed file if a line proves damaged, which shows only as it is decoded."""
        try:
            yield
        except decoder.FaultError as fault:
            raise InputError(self._path, *fault.args) from None

    def _read(self, batch: Batch) -> tuple[int, list[tuple[bytes, decoder.Markup | None]]]:
        """The number of the batch's first line, and its sentences."""
        first = batch.first_id - self.settings.first_id + 1
        lines = enumerate(batch.sentences, first)
        sentences = [read_sentence(line, number, self.settings) for number, line in lines]
        for place, (words, markup) in enumerate(sentences if self.helper else ()):
            with self.naming_damage():
                if self.helper and (found := self.helper(words, words, False)):
                    markup = markup or decoder.Markup(
                        len(split_words(words)), [], [], [], [], False, False
                    )
                    sentences[place] = words, found.added_to(markup)
        return first, sentences

    def translate_batch(self, stop: decoder.Stop, batch: Batch) -> Output:
        first, sentences = self._read(batch)
        words = [text for text, _ in sentences]
        with self.naming_damage():
            written = self.kernel.write(self._format, batch.first_id, sentences, stop)
        best, nbest, rules, links, unknown_words, uses = written
        self._warn_of_empty(first, sentences, best.split(b"\n"))
        return Output(
            best, nbest, format_trace(batch.first_id, words, rules), links, unknown_words, uses
        )

    def _warn_of_empty(
        self,
        first: int,
        sentences: Sequence[tuple[bytes, decoder.Markup | None]],
        translations: Sequence[object],
    ) -> None:
        pairs = zip(sentences, translations, strict=False)
        for number, ((line, markup), found) in enumerate(pairs, first):
            if line and not found and (cause := self._why_empty(line, marked=bool(markup))):
                log.warning(f"line {number} {cause}")

    def _why_empty(self, line: bytes, *, marked: bool) -> str:
        """The rest of a warning about a line with no translation, or "" if that is expected."""
        settings, words = self.settings, len(split_words(line))
        span = max(settings.max_chart_spans, default=DEFAULT_CHART_SPAN)
        if settings.hierarchical and words + 2 > span:  # The chart adds <s> and </s>.
            return (
                f"has {words:,} words, and the glue grammar's max-chart-span of {span:,} allows "
                f"{span - 2:,}, so its translation is empty. Split the line, or raise that limit."
            )
        if settings.drop_unknown:
            return ""
        if marked:
            return "has an empty translation. Check its markup."
        if settings.hierarchical and b"s>" in line:
            return "has <s> or </s> inside it, so it has no parse."
        return "" if self._is_trial else "has an empty translation, as the model finds no other."

    def translate(
        self, sentences: Sequence[bytes], workers: Workers, first_id: int = 0
    ) -> Generator[Output, None, None]:
        """Yield the output in order, as it is ready."""
        yield from self._map(self.translate_batch, sentences, workers, first_id)

    def translations(
        self, sentences: Sequence[bytes], count: int, workers: Workers, first_id: int = 0
    ) -> Generator[list[Found], None, None]:
        """Yield up to ``count`` distinct translations of each sentence."""

        def task(stop: decoder.Stop, batch: Batch) -> list[list[Found]]:
            first, read = self._read(batch)
            with self.naming_damage():
                lists = self.kernel.translations(count, read, stop)
            self._warn_of_empty(first, read, [own and own[0][0] for own in lists])
            return [[Found(*found) for found in own] for own in lists]

        with closing(self._map(task, sentences, workers, first_id)) as results:
            yield from chain.from_iterable(results)

    def raw_translations(
        self,
        texts: Sequence[bytes],
        count: int,
        recipe: decoder.Recipe,
        glossary: decoder.Glossary | None,
        workers: Workers,
        *,
        texts_only: bool,
    ) -> Generator[list[Translation], None, None]:
        """Yield the translations of each raw text. With ``texts_only``, they have no links."""

        def task(stop: decoder.Stop, batch: Batch) -> list[list[Translation]]:
            with self.naming_damage():
                lists = decoder.translate_raw(
                    self.kernel,
                    recipe,
                    glossary,
                    count,
                    batch.sentences,
                    stop,
                    texts_only,
                    self.helper,
                )
            pairs = zip(batch.sentences, lists, strict=True)
            return [[Translation.of_raw(text, *found) for found in own] for text, own in pairs]

        with closing(self._map(task, texts, workers, 0)) as results:
            yield from chain.from_iterable(results)

    def _map(
        self,
        task: Callable[[decoder.Stop, Batch], Result],
        sentences: Sequence[bytes],
        workers: Workers,
        first_id: int,
    ) -> Generator[Result, None, None]:
        stop = decoder.Stop()  # One for each caller, so that it stops no other.
        if len(sentences) == 1 and _effort(sentences[0], self.settings) < _INLINE_EFFORT:
            yield task(stop, Batch(first_id, sentences))
        else:
            shards = batches(sentences, self.settings, workers, first_id)
            yield from workers.map(partial(task, stop), shards, stop)


def best_lines(output: Output) -> list[bytes]:
    return [line.strip(b" ") for line in output.best.split(b"\n")[:-1]]
