"""The checks of a text that a model is to translate."""

from __future__ import annotations

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import cast

from moses_ext.errors import InputError, worded
from moses_ext.io.inputs import StrPath, shown_name
from moses_ext.model.arpa import read_arpa
from moses_ext.model.load import AnyModel, SameModel
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.tables.blocks import Field
from moses_ext.model.tables.phrases import Phrases
from moses_ext.text.raw import warned_of_raw_text
from moses_ext.text.sides import check_sides
from moses_ext.text.words import SAMPLE_LINES, Sample, TableWords, Words, id_counts, sample

log = logging.getLogger(__name__)


def swapped(vocabulary: TableWords, source: Sample, reference: Sample) -> bool:
    """Whether the reference is evidently in the model's source language, and the source not."""
    counts = id_counts(source)
    known = vocabulary.unless(lambda known: known.share_of(counts) >= 0.9)
    return known is not None and _evidently_knows(known, reference, source)


def _evidently_knows(known: Words, this: Sample, not_that: Sample) -> bool:
    """Names and punctuation are known in both languages, so neither share is ever near 0."""
    return known.share_of(id_counts(this)) > max(known.share_of(id_counts(not_that)) + 0.1, 0.7)


def check_language_model(arpa: StrPath, names: Sequence[StrPath], sides: Sequence[Sample]) -> None:
    """Warn if it is a model of the first side's language, and not of the second's."""
    unigrams = takewhile(lambda part: part.length == 1, read_arpa(arpa))
    known = Words()
    with suppress(InputError):  # Training itself needs no more of the file than its order.
        for part in unigrams:  # The numbers among the words do no harm.
            known.ids.update(Phrases.of_text(part.text).ids.tolist())
    if _evidently_knows(known, *sides):
        log.warning(
            worded(
                "{} is a model of the language of {}, not of {}. Swap `source` and `target`, "
                "or give the other `lm`.",
                arpa,
                shown_name(names[0]),
                shown_name(names[1]),
            )
        )


def check_test_set(
    model: AnyModel,
    names: Sequence[StrPath],
    texts: Sequence[Sequence[bytes]],
    remedy: str,
    *,
    ignore_case: bool = False,
) -> None:
    """Check a source text and its references. Swapped ones are refused, with ``remedy``."""
    source = sample(texts[0], model.text.input)
    references = [sample(text, model.text.target) for text in texts[1:]]
    sources, targets = TableWords(model), TableWords(model, Field.TARGET)
    if swapped(sources, source, references[0]):
        cause = f"this is in the model's source language, and {shown_name(names[0])} is not"
        raise InputError(names[1], cause, remedy)
    check_sides(names, texts)
    warned_of_raw_text(names[0], source, sources)
    for name, reference in zip(names[1:], references, strict=True):
        warned_of_raw_text(name, reference, targets, ignore_case=ignore_case)


def to_be_scored(model: SameModel, references: Sequence[Sequence[bytes]]) -> SameModel:
    """The model, writing words without further factors if its references have none."""
    if not isinstance(config := model, MosesConfig):
        return model
    factors = config.sections.get("output-factors", ())
    factored = config.is_on("report-all-factors") or (len(factors) > 1 and "0" in factors)
    if factored and all(config.text.target(line) == line for line in references[0]):
        surface = {"report-all-factors": ["0"], "output-factors": ["0"]}
        return cast("SameModel", config.with_sections(surface))
    return model


class InputCheck:
    """Warns once of raw text, which may arrive a sentence at a time. Threads may share one."""

    def __init__(self, model: AnyModel, name: StrPath) -> None:
        self._name, self._read = name, model.text.input
        self._vocabulary: TableWords | None = TableWords(model)
        self._lines: Sample = []
        self._judged = 0
        self._lock = threading.Lock()

    def __call__(self, sentences: Sequence[bytes]) -> None:
        with self._lock:
            if self._vocabulary is None:
                return
            self._lines += sample(sentences, self._read)
            # Judging only when the sample has doubled keeps a long stream cheap.
            if len(self._lines) < 2 * self._judged:
                return
            self._judged = len(self._lines)
            warned = warned_of_raw_text(self._name, self._lines, self._vocabulary)
            if warned or self._judged >= SAMPLE_LINES:
                self._vocabulary, self._lines = None, []
