"""Cross-validation: a part of the corpus, and the model as if it had never seen that part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.model.protocol import Model
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.indexes import ParallelIndex
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.usage.counting import evenly_spaced, for_training_text, held_out_rows

_USER = "cross-validation"
_LM_ORDER = 4
#: A fold's language model is estimated in memory, from at most about this much text.
_LM_TEXT_BYTES = 16 << 20


def _learnt_elsewhere(fold: ParallelIndex, block: Block) -> Floats:
    """Mark with 1 the pairs that a fold can use but cannot have produced."""
    together, with_source, _ = fold.counts_of(block).T
    return np.where((with_source > 0) & (together == 0), 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Fold:
    evidence: Evidence
    index: int
    name: str
    #: Its sentences' places in the corpus.
    numbers: Sequence[int]

    @property
    def source(self) -> list[bytes]:
        source = self.evidence.need_corpus(_USER).source
        return [source[number] for number in self.numbers]

    @property
    def references(self) -> list[bytes]:
        return self._surface(self.numbers)

    def allowed_rows(self) -> Mask:
        """A mask of all rows but the longer pairs that were seen only once, in this fold."""
        evidence = self.evidence
        corpus, repeated = evidence.need_corpus(_USER), held_out_rows(evidence)
        corpus.forget_indexes()
        own = corpus.part(self.numbers)
        elsewhere = evidence.score_blocks(
            "Setting a fold's own pairs aside",
            lambda table: partial(_learnt_elsewhere, own.index(table, evidence.workers)),
        )
        return np.logical_or(repeated, elsewhere, out=repeated)

    def with_held_out_lm(self, model: Model, folder: Path) -> Model:
        """The model with a language model of the other folds in place of its own.

        Its own has usually seen the fold, and would lead the decoder to the reference.
        """
        from moses_ext.training.kneser_ney import write_language_model

        target = self.evidence.need_corpus(_USER).need_target(_USER)
        others = [n for n in np.delete(np.arange(len(target)), self.numbers).tolist() if target[n]]
        model = for_training_text(model)
        names = model.other_weights().language_models
        if not (others and names):
            return model
        size = sum(len(target[number]) for number in others)
        lines = self._surface(evenly_spaced(others, len(others) * _LM_TEXT_BYTES // size + 1))
        text, arpa = folder / "other-folds", folder / "other-folds.arpa"
        text.write_bytes(b"\n".join([*lines, b""]))
        write_language_model(text, arpa, _LM_ORDER, warn=False)
        return model.with_language_models(dict.fromkeys(names, arpa))

    def _surface(self, numbers: Sequence[int]) -> list[bytes]:
        target = self.evidence.need_corpus(_USER).need_target(_USER)
        text = self.evidence.need_model(_USER).text
        return [text.target(target[number]) for number in numbers]


def split_corpus(evidence: Evidence, count: int, sample: int | None) -> list[Fold]:
    """Deal the sentences, or ``sample`` evenly spaced ones, into at most ``count`` folds."""
    source = evidence.need_corpus(_USER).source
    numbers = evenly_spaced([number for number, line in enumerate(source) if line], sample)
    return [
        Fold(evidence, index, f"fold {index + 1} of {count}", numbers[index::count])
        for index in range(min(count, len(numbers)))
    ]
