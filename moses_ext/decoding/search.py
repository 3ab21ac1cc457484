"""Running the kernel's searches on a resident model, a batch of sentences at a time."""

from __future__ import annotations

import logging
from collections.abc import Generator, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from moses_ext._kernels import decoder
from moses_ext.arrays import Ints, Mask
from moses_ext.decoding.chart_trace import format_trace
from moses_ext.decoding.resident import ResidentModel
from moses_ext.decoding.sentence import read_sentence
from moses_ext.decoding.settings import Settings, read_settings
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.tables.rows import ALL_ROWS
from moses_ext.parallel import Workers

log = logging.getLogger(__name__)

#: Roughly how many hypotheses a call to the kernel should make: about a fiftieth of a second, so
#: that no thread waits long for another at the end of a text.
_BATCH_EFFORT = 40_000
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


def batches(
    sentences: Sequence[bytes], settings: Settings, workers: Workers, first_id: int = 0
) -> Iterator[Batch]:
    per_beam = settings.pop_limit if settings.cube_pruning else 20 * settings.stack_size
    per_word = per_beam * (10 if settings.hierarchical else 1) + settings.nbest_size
    enough = _BATCH_EFFORT * (_REMOTE_FACTOR if workers.remote else 1)
    most = 1 + len(sentences) // (4 * workers.count)
    start = effort = 0
    for end, sentence in enumerate(sentences, 1):
        effort += (sentence.count(b" ") + 1) * per_word
        if effort >= enough or end in (start + most, len(sentences)):
            yield Batch(first_id + start, sentences[start:end])
            start, effort = end, 0


class Searcher:
    """Translates under the weights and settings of ``ini``. Threads may share one."""

    def __init__(
        self,
        resident: ResidentModel,
        ini: MosesIni,
        kept: Mask = ALL_ROWS.mask,
        *,
        rows_only: bool = False,
    ) -> None:
        self.settings = settings = read_settings(ini)
        self._model, shown = resident.weighed(ini, kept)
        self._limits = decoder.Limits(
            cube_pruning=settings.cube_pruning,
            drop_unknown=settings.drop_unknown,
            stack_size=settings.stack_size,
            pop_limit=settings.pop_limit,
            max_phrase_length=settings.max_phrase_length,
            options_per_span=settings.options_per_span,
            rule_limit=settings.rule_limit,
            distortion_limit=settings.distortion_limit,
            beam_width=settings.beam_width,
        )
        self._format = decoder.Format(
            nbest_size=settings.nbest_size,
            nbest_factor=settings.nbest_factor,
            distinct=settings.distinct and settings.nbest_size > 1,
            mbr_size=settings.mbr_size,
            mbr_scale=settings.mbr_scale,
            unknown_marks=settings.unknown_marks,
            spans_in_text=settings.spans_in_text,
            segmentation_in_nbest=settings.segmentation_in_nbest,
            links_in_nbest=settings.links_in_nbest,
            links_in_best=settings.links_in_best,
            rules_of_best=settings.trace_path is not None,
            rows_only=rows_only,
            features=shown,
        )

    def kernel(self) -> decoder.Translator:
        """Each caller has one of its own, so that stopping it stops no other caller."""
        return decoder.Translator(self._model, self._limits, self._format)

    def translate_batch(self, kernel: decoder.Translator, batch: Batch) -> Output:
        first = batch.first_id - self.settings.first_id + 1
        lines = enumerate(batch.sentences, first)
        sentences = [read_sentence(line, number, self.settings) for number, line in lines]
        words = [text for text, _ in sentences]
        best, nbest, rules, links, unknown_words, uses = kernel.translate(batch.first_id, sentences)
        pairs = zip(sentences, best.split(b"\n"), strict=False)
        for number, ((line, markup), found) in enumerate(pairs, first):
            if found or self.settings.drop_unknown:
                continue
            if markup and line:
                log.warning(f"line {number} has an empty translation. Check its markup.")
            elif self.settings.hierarchical and b"s>" in line:
                log.warning(f"line {number} has <s> or </s> inside it, so it has no parse.")
        return Output(
            best, nbest, format_trace(batch.first_id, words, rules), links, unknown_words, uses
        )

    def translate(
        self, sentences: Sequence[bytes], workers: Workers, first_id: int = 0
    ) -> Generator[Output, None, None]:
        """Yield the output in order, as it is ready."""
        kernel, shards = self.kernel(), batches(sentences, self.settings, workers, first_id)
        yield from workers.map(partial(self.translate_batch, kernel), shards, kernel.stop)


def best_lines(output: Output) -> list[bytes]:
    return [line.strip(b" ") for line in output.best.split(b"\n")[:-1]]
