"""Scoring pruned models on a dev set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moses_ext.arrays import Ints, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.errors import InputError, UsageError
from moses_ext.formats.inputs import StrPath
from moses_ext.formats.model import Model, Weights
from moses_ext.formats.text import read_parallel
from moses_ext.lazy import lazy
from moses_ext.progress import Advance, ignore, stage
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.tuning.bleu import References, corpus_bleu
from moses_ext.tuning.neighbourhood import NBEST, statistics_nearby

_LEAST_BLEU = 2.0


@dataclass(frozen=True)
class DevSet:
    sentences: list[bytes]
    #: One or more reference translations of them.
    translations: list[list[bytes]]

    @classmethod
    def read(cls, source: StrPath, references: Sequence[StrPath]) -> DevSet:
        sentences, *translations = read_parallel([source, *references])
        if not any(sentences):
            raise InputError(source, "it has no sentences", "Give the dev set's source text.")
        return cls(sentences, translations)

    @lazy
    def references(self) -> References:
        return References(self.translations)


class Evaluator:
    """Translates a dev set with any selection of rows. The full tables are read only once."""

    def __init__(self, evidence: Evidence, dev: DevSet, folder: Path) -> None:
        self.dev = dev
        self._evidence = evidence
        self._folder = folder
        self._decoder = evidence.need_decoder("a dev set")

    @lazy
    def _weights(self) -> Weights:
        return self._decoder.tuneable_weights(self._evidence.need_model("a dev set"))

    @lazy
    def _usable(self) -> Excerpt:
        return Excerpt.whole(self._evidence).usable_by(self.dev.sentences, self._folder / "usable")

    @lazy
    def before(self) -> Ints:
        """The full model's statistics."""
        with stage("Translating the dev set before pruning", len(self.dev.sentences)) as advance:
            return self.statistics(np.ones(len(self._evidence.survey), np.bool_), advance=advance)

    def require_fit_to_steer(self) -> None:
        """With a BLEU near 0, any size looks free of loss, and tuning follows noise."""
        if (bleu := corpus_bleu(self.before).score) < _LEAST_BLEU:
            raise UsageError(
                f"the full model scores {bleu:.2f} BLEU on the dev set, too little to choose a "
                "size or weights by. Check that --dev-ref translates --dev-source line by line, "
                "and that both are tokenised and cased as the training text is."
            )

    def model(self, kept: Mask) -> Model:
        """The kept rows that the dev set can use. It lasts until the next call."""
        return self._usable.only(kept, self._folder / "kept").model

    def statistics(
        self, kept: Mask, weights: Weights | None = None, advance: Advance = ignore
    ) -> Ints:
        """BLEU statistics, a row for each sentence."""
        model, sentences = self.model(kept), self.dev.sentences
        lists = self._decoder.translate(model, sentences, weights=weights, advance=advance)
        return self.dev.references.statistics(lists.best(len(sentences)))

    def steadied_statistics(self, kept: Mask, advance: Advance) -> Ints:
        """The same with the quick search, and summed over weights near the model's own."""
        model, decoder = self.model(kept), self._decoder
        lists = decoder.translate(
            model, self.dev.sentences, nbest=NBEST, search=Search.QUICK, advance=advance
        )
        return statistics_nearby(lists, self.dev.references, self._weights)
