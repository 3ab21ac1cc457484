"""The embedded decoder: Moses' phrase-based and chart searches, scores and output."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

from moses_ext._kernels import decoder
from moses_ext.decoding.features import WeightedFeature, read_features
from moses_ext.decoding.loading import load_for_search
from moses_ext.decoding.settings import Settings, read_settings
from moses_ext.decoding.trace import format_trace
from moses_ext.formats.moses_ini import MosesIni
from moses_ext.parallel import Workers

#: Roughly how many hypotheses a call to the kernel should make: some hundredths of a second.
_BATCH_EFFORT = 200_000


class Output(NamedTuple):
    """What Moses would write for some consecutive sentences."""

    best: bytes
    nbest: bytes
    trace: bytes


def require_support(ini: MosesIni) -> list[WeightedFeature]:
    """The model's features, or a refusal that names what we lack. Loads none of its files."""
    read_settings(ini)
    return read_features(ini)


class EmbeddedDecoder:
    """A loaded model. Given the ``sentences`` in advance, it loads only what they can use."""

    def __init__(self, ini: MosesIni, sentences: Sequence[bytes] | None = None) -> None:
        self.settings = settings = read_settings(ini)
        self._hierarchical = ini.hierarchical
        self._workers = Workers(settings.threads)
        self._next_id = settings.first_id
        known = None if sentences is None else self._first_factors(sentences)
        model = load_for_search(ini, read_features(ini), settings, known, self._workers)
        self._kernel = decoder.Translator(
            model.kernel, _limits(settings), _format(settings, model.shown)
        )

    def translate(self, sentences: Sequence[bytes]) -> Generator[Output, None, None]:
        """Yield the output in order, as it is ready. Sentence ids go on from the last call."""
        batches = self._batches(self._first_factors(sentences))
        yield from self._workers.map(self._translate_batch, batches, self._kernel.stop)

    def _first_factors(self, sentences: Sequence[bytes]) -> Sequence[bytes]:
        delimiter = self.settings.factor_delimiter
        if not delimiter:
            return sentences
        rest = re.compile(rb"(?<=[^ \t])%s[^ \t]*" % re.escape(delimiter))
        return [rest.sub(b"", line) if delimiter in line else line for line in sentences]

    def _translate_batch(self, batch: tuple[int, Sequence[bytes]]) -> Output:
        best, nbest, rules = self._kernel.translate(*batch)
        return Output(best, nbest, format_trace(*batch, rules))

    def _batches(self, sentences: Sequence[bytes]) -> Iterator[tuple[int, Sequence[bytes]]]:
        settings = self.settings
        per_beam = settings.pop_limit if settings.cube_pruning else 20 * settings.stack_size
        most = 1 + len(sentences) // (4 * self._workers.count)
        start = effort = 0
        for end, sentence in enumerate(sentences, 1):
            words = sentence.count(b" ") + 1
            effort += words * (per_beam * (10 if self._hierarchical else 1) + settings.nbest_size)
            if effort >= _BATCH_EFFORT or end in (start + most, len(sentences)):
                yield self._next_id, sentences[start:end]
                self._next_id += end - start
                start, effort = end, 0


def _limits(settings: Settings) -> decoder.Limits:
    return decoder.Limits(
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


def _format(settings: Settings, shown: Sequence[decoder.ShownFeature]) -> decoder.Format:
    return decoder.Format(
        nbest_size=settings.nbest_size,
        max_pops=max(settings.nbest_size, 1) * settings.nbest_factor,
        distinct=settings.distinct and settings.nbest_size > 1,
        spans_in_text=settings.spans_in_text,
        segmentation_in_nbest=settings.segmentation_in_nbest,
        links_in_nbest=settings.links_in_nbest,
        links_in_best=settings.links_in_best,
        rules_of_best=settings.trace_path is not None,
        features=shown,
    )
