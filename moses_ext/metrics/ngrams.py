"""The n-gram counts from which BLEU and chrF are made."""

from __future__ import annotations

import numpy as np

from moses_ext._kernels import mert as kernel
from moses_ext.arrays import Ints
from moses_ext.model.tables.phrases import Phrases

ORDERS = 4
#: The columns of a row of counts.
MATCHES, NGRAMS, LENGTH = slice(0, ORDERS), slice(ORDERS, 2 * ORDERS), ORDERS


def count_ngrams(
    hypotheses: Phrases, sentences: Ints, references: Phrases, each: int = 1, orders: int = ORDERS
) -> Ints:
    """Count each hypothesis' matching n-grams of each order, and then all of its n-grams.

    Hypothesis i translates ``sentences[i]``. Every sentence has ``each`` references in a row.
    """
    matches = kernel.count_matches(
        hypotheses.ids,
        hypotheses.offsets,
        sentences,
        references.ids,
        references.offsets,
        each,
        orders,
    )
    return np.column_stack([matches, all_ngrams(hypotheses.lengths, orders)])


def all_ngrams(lengths: Ints, orders: int) -> Ints:
    return np.asarray(np.maximum(lengths[:, None] - np.arange(orders), 0))
