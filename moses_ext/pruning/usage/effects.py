"""What each row does for a translation, judged from trials in which rows were left out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from moses_ext.arrays import Floats, Ints, Mask, SmallInts
from moses_ext.metrics.ngrams import LENGTH, MATCHES, NGRAMS, ORDERS

#: A ridge penalty. The result hardly depends on it.
_PENALTY = 0.5
#: BLEU gains by length only while the output is too short. Tuning brings it to that very point,
#: where the slope is between 0 and 1.
_LENGTH_SLOPE = 0.5
#: Each sentence has a matrix of trials by trials. About this many cells are solved at once.
_CHUNK_CELLS = 512_000


def bleu_shares(counts: SmallInts) -> Floats:
    """Each translation's part in BLEU times words, to first order, as [sentences, trials].

    ``counts`` is [sentences, trials, n-gram counts]. Only differences between trials have meaning.
    """
    totals = np.maximum(counts.mean(axis=1).sum(axis=0), 1)
    bleu = np.prod(totals[MATCHES] / totals[NGRAMS]) ** (1 / ORDERS)
    gains = counts[..., MATCHES] / totals[MATCHES] - counts[..., NGRAMS] / totals[NGRAMS]
    words = gains.mean(axis=-1) * totals[LENGTH] + _LENGTH_SLOPE * counts[..., LENGTH]
    return np.asarray(bleu * words)


def row_effects(
    offered: Mask, uses: Sequence[tuple[SmallInts, SmallInts]], quality: Floats
) -> Floats:
    """What offering each row adds to the quality of all sentences together.

    ``offered`` is [rows, trials] and ``quality`` is [sentences, trials]. ``uses`` gives, for each
    trial, a sentence and a row for each use of an offered row, in the order of the sentences.

    Each sentence's quality is regressed on the offer of the rows that it ever used. The offer was
    random, so that measures a row's effect, over whatever stands in for it when it is missing.
    """
    effects, offers = np.zeros(len(offered)), offered.sum(axis=1)
    size = max(1, _CHUNK_CELLS // len(uses) ** 2)
    for first in range(0, len(quality), size):
        chunk = slice(first, first + size)
        used = [_distinct_pairs(*trial, chunk, len(offered)) for trial in uses]
        pairs, times = np.unique(np.concatenate(used), return_counts=True)
        sentences, rows = np.divmod(pairs, len(offered))
        # A row that is seldom taken when it is offered cannot have a large effect.
        variances = times / offers[rows]
        found = _ridge(sentences - first, offered[rows], variances, quality[chunk])
        np.add.at(effects, rows, found)
    return effects


def _distinct_pairs(sentences: SmallInts, rows: SmallInts, chunk: slice, row_count: int) -> Ints:
    """One number for each sentence of the chunk and row that it used."""
    part = slice(*np.searchsorted(sentences, np.array([chunk.start, chunk.stop], sentences.dtype)))
    return np.unique(sentences[part].astype(np.int64) * row_count + rows[part])


def _ridge(sentences: Ints, offered: Mask, variances: Floats, quality: Floats) -> Floats:
    """Solve a ridge regression for each sentence, in the dual, where all have the same size."""
    trials = quality.shape[1]
    inputs = offered - offered.mean(axis=1, keepdims=True)
    weighted = inputs * variances[:, None]
    starts = np.flatnonzero(np.diff(sentences, prepend=-1))
    kernels = np.tile(_PENALTY * np.eye(trials), (len(quality), 1, 1))
    for trial in range(trials):
        kernels[sentences[starts], trial] += np.add.reduceat(weighted * inputs[:, [trial]], starts)
    centred = quality - quality.mean(axis=1, keepdims=True)
    duals = np.linalg.solve(kernels, centred[..., None])[..., 0]
    return np.asarray((weighted * duals[sentences]).sum(axis=1))
