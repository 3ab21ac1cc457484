"""BLEU averaged over weights near the tuned ones.

Tuning finds a narrow peak of dev BLEU, which new text does not share and which any change to the
model falls off. The average around it compares two models fairly on the text that tuned one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from moses_ext.arrays import Floats, Ints
from moses_ext.metrics.bleu import References
from moses_ext.model.nbest import Layout, NBestList
from moses_ext.model.protocol import Weights
from moses_ext.tuning.pool import Pool

#: Lists of this length hold nearly all that nearby weights would choose.
NBEST = 50
_DRAWS = 32
#: The deviation of a weight's logarithm. More would favour small models, which have fewer ways to
#: go wrong.
_SPREAD = 0.15


def _by_column(weights: Weights, layout: Layout) -> Floats:
    """The weights in the order of a list's columns.

    A list takes a feature with ``_`` in its name for sparse, so its weights are left out.
    """
    padded = ([*weights.get(name, ()), *[0.0] * count][:count] for name, count in layout)
    return np.array([weight for values in padded for weight in values])


def statistics_nearby(nbest: NBestList, references: References, weights: Weights) -> Ints:
    """Each sentence's BLEU statistics, summed over fixed draws around the list's ``weights``."""
    centre = _by_column(weights, nbest.layout)
    changes = centre * np.expm1(np.random.default_rng(0).normal(0, _SPREAD, (_DRAWS, len(centre))))
    pool = Pool.of(replace(nbest, sparse=[]), references.statistics(nbest.texts, nbest.sentences))
    # Changes add to the decoder's own totals, which include features that it does not show.
    pool = replace(pool, features=np.vstack([pool.features, nbest.totals]))
    total: Ints = np.sum([pool.best_statistics(np.append(row, 1)) for row in changes], axis=0)
    return total
