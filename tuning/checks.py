"""Faults that would otherwise end in bad weights, reported as a success."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.errors import DecoderError, MosesExtError, UsageError
from moses_ext.metrics.mix import Mix
from moses_ext.model.nbest import Layout, NBestList
from moses_ext.model.tables.table import LARGEST_NUMBER
from moses_ext.tuning.space import WeightSpace


def check_dev_set(sentences: Sequence[bytes], references: Sequence[Sequence[bytes]]) -> None:
    if not references or any(len(reference) != len(sentences) for reference in references):
        raise UsageError("tuning needs references with a line for each dev sentence.")
    if not (any(sentences) and any(map(any, references))):
        raise UsageError("the dev set or its references have no text. Check the files.")


def _describe(layout: Layout) -> str:
    return ", ".join(f"{name} ({count})" for name, count in layout) or "none"


def check_nbest(nbest: NBestList, layout: Layout, sentence_count: int) -> None:
    """Refuse a list that cannot be what the decoder makes of the dev set with these features."""
    numbers = np.arange(sentence_count)
    if len(missing := np.setdiff1d(numbers, nbest.sentences)):
        raise DecoderError(f"the n-best list has no translation of sentence {missing[0] + 1}.")
    if nbest.sentences[-1] >= sentence_count:
        raise DecoderError(f"the n-best list has more sentences than the {sentence_count} of dev.")
    if nbest.layout != layout:
        raise DecoderError(
            f"the n-best list has the features {_describe(nbest.layout)}, but the decoder's "
            f"weights are for {_describe(layout)}."
        )
    unusable = ~(np.abs(nbest.features) < LARGEST_NUMBER).all(axis=1)
    if nbest.sparse:
        # The pool holds these in single precision.
        sizes = np.array([sum(map(abs, row.values())) for row in nbest.sparse])
        unusable |= ~(sizes < LARGEST_NUMBER)
    if unusable.any():
        raise DecoderError(
            f"a translation of sentence {nbest.sentences[unusable][0] + 1} has a feature that is "
            "NaN or infinite. Check the scores in the model's tables."
        )
    zeros = ~nbest.features.any(axis=1)
    if zeros.all() or any(nbest.texts[row] for row in np.flatnonzero(zeros).tolist()):
        raise DecoderError(
            "the n-best list has translations whose features are all zero, so no weights can "
            "rank them. Check the decoder and its flags."
        )


def check_optimum(space: WeightSpace, weights: Floats, score: float, metric: Mix) -> None:
    if not (score or metric.ter or metric.wer):
        raise MosesExtError(
            f"{metric} is 0 whatever the weights. Check that the references are in the target "
            "language, tokenised like the training text, and have sentences of four words or more."
        )
    if space.collapsed(weights):
        largest = [*space.labels, *space.sparse][np.abs(weights).argmax()]
        outcome = f"{largest} took everything" if weights.any() else "all are zero"
        raise MosesExtError(
            f"the weights collapsed: {outcome}. Check that the references match the dev set line "
            "by line, or use more sentences."
        )
