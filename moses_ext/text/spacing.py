"""Learning which space goes between two tokens, as rules that correct the runtime's usual one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

#: More lines teach little more.
SPACING_LINES = 50_000
#: What a model has in place of a text to learn from, if its language differs from the usual rule.
USUAL_LINES = {"fr": [b"a ? a ! a : a ; 1 % (a) ? (a) ! (a) : (a) ; \xc2\xab a \xc2\xbb ? a"]}
_KINDS_OF_GAP = 5
#: Only for so many of the most general contexts is one example enough.
_GENERAL = 3


def learn_spacing(gaps: NDArray[np.uint32]) -> bytes:
    """A row has a true gap, the usual rule's, and the keys of its contexts, the most general first.

    A context gets a rule if that mends over twice the gaps that it spoils, after the rules before
    it. So where writers differ, the plain space stays.
    """
    truth, guess = gaps[:, 0], gaps[:, 1]
    rules: dict[int, int] = {}
    for level, column in enumerate(gaps[:, 2:].T):
        keys, places = np.unique(column, return_inverse=True)
        counts = np.bincount(places * _KINDS_OF_GAP + truth, minlength=len(keys) * _KINDS_OF_GAP)
        best = counts.reshape(-1, _KINDS_OF_GAP).argmax(axis=1)
        was, will_be = guess == truth, best[places] == truth
        gain = np.bincount(places, 1 * (will_be > was) - 2 * (will_be < was), len(keys))
        taken = (gain > (level >= _GENERAL)) & (keys > 0)
        guess = np.where(taken[places], best[places], guess)
        rules |= zip(keys[taken].tolist(), best[taken].tolist(), strict=True)
    return np.array(sorted(rules.items()), "<u4,u1").tobytes()
