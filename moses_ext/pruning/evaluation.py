"""Scoring pruned models on a dev set."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass

from moses_ext.arrays import Ints, Mask
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import LoadedModel, Search
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.outputs import scratch_folder
from moses_ext.io.sentences import Text, parallel_texts, reference_texts
from moses_ext.lazy import lazy
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.load import AnyModel
from moses_ext.model.protocol import Weights
from moses_ext.progress import Advance, stage
from moses_ext.pruning.evidence import Evidence
from moses_ext.text.for_model import check_test_set, to_be_scored
from moses_ext.tuning.loop import tune
from moses_ext.tuning.neighbourhood import NBEST, statistics_nearby
from moses_ext.tuning.settings import Settings

LEAST_BLEU = 2.0


@dataclass(frozen=True)
class DevSet:
    sentences: list[bytes]
    #: One or more reference translations of them.
    translations: list[list[bytes]]
    #: Of the source and of each reference, for messages.
    names: list[StrPath]

    @classmethod
    def read(cls, source: Text, references: Text | Sequence[Text]) -> DevSet:
        texts = {"the dev set": source, **reference_texts(references)}
        names, (sentences, *translations) = parallel_texts(texts)
        if not any(sentences):
            raise InputError(names[0], "it has no sentences", "Give the dev set's source text.")
        return cls(sentences, translations, names)

    def check_against(self, model: AnyModel, remedy: str) -> None:
        check_test_set(model, self.names, [self.sentences, *self.translations], remedy)

    @lazy
    def references(self) -> References:
        return References(self.translations)


class Evaluator:
    """Translates a dev set with any selection of rows. The model stays loaded in ``stack``."""

    def __init__(
        self, evidence: Evidence, dev: DevSet, stack: ExitStack, *, selects: bool = True
    ) -> None:
        """Unless it ``selects`` rows, the full model takes less memory, but stays as it is."""
        self.dev, self._selects = dev, selects
        self._evidence = evidence
        self._stack = stack
        self._model = to_be_scored(evidence.need_model("a dev set"), dev.translations)
        self._decoder = evidence.need_decoder("a dev set")
        self._weights = self._decoder.tuneable_weights(self._model)
        dev.check_against(self._model, worded("Swap `dev_source` and `dev_ref`."))

    @lazy
    def full(self) -> LoadedModel:
        evidence, sentences, model = self._evidence, self.dev.sentences, self._model
        loading = (
            evidence.loaded(sentences, evidence.all_rows, model)
            if self._selects
            else loaded(self._decoder, model, sentences, evidence.workers, fixed=True)
        )
        return self._stack.enter_context(loading)

    @lazy
    def before(self) -> Ints:
        """The full model's BLEU statistics, a row for each sentence."""
        return self.statistics(self.full, {}, when="before")

    def only(self, kept: Mask) -> LoadedModel:
        """The model with only these rows, which is valid until the next call."""
        return self.full.only(kept)

    def loaded(self, other: AnyModel) -> AbstractContextManager[LoadedModel]:
        model = to_be_scored(other, self.dev.translations)
        return loaded(self._decoder, model, self.dev.sentences, self._evidence.workers)

    def statistics(
        self,
        model: LoadedModel,
        weights: Weights,
        search: Search = Search.CONFIGURED,
        when: str = "after",
    ) -> Ints:
        """Translate the dev set, with ``weights`` over the model's own, for BLEU's statistics."""
        sentences = self.dev.sentences
        with stage(f"Translating the dev set {when} pruning", len(sentences)) as advance:
            lists = model.translate(
                sentences, weights=weights or None, search=search, advance=advance
            )
        return self.dev.references.statistics(lists.best(len(sentences)))

    def require_fit_to_steer(self) -> None:
        """Refuse a dev set whose BLEU is near 0, on which any size looks free of loss."""
        if (bleu := corpus_bleu(self.before).score) < LEAST_BLEU:
            raise UsageError(
                worded(
                    "the full model scores {:.2f} BLEU on the dev set, too little to choose "
                    "a size or weights by. Check that `dev_ref` translates `dev_source` line "
                    "by line, and that both are tokenised and cased as the training text is.",
                    bleu,
                )
            )

    def retuned(self, ready: LoadedModel, settings: Settings) -> Weights:
        text, workers = (self.dev.sentences, self.dev.translations), self._evidence.workers
        with scratch_folder(workers.scratch) as folder:
            tuned = tune(self._model, self._decoder, *text, folder, settings, workers, ready=ready)
        return tuned.weights

    def steadied_statistics(self, kept: Mask, advance: Advance) -> Ints:
        """BLEU's statistics for these rows, summed over weights near the model's own."""
        return self.steadied(self.full.only(kept), advance)

    def steadied(self, model: LoadedModel, advance: Advance) -> Ints:
        """Statistics with the quick search, summed over weights near the model's own."""
        lists = model.translate(
            self.dev.sentences, nbest=NBEST, search=Search.QUICK, advance=advance
        )
        return statistics_nearby(lists, self.dev.references, self._weights)
