"""Learning which space goes between two tokens, as rules that correct the runtime's usual one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

#: More lines teach little more.
SPACING_LINES = 50_000
#: What a model has in place of a text to learn from, if its language differs from the usual rule.
USUAL_LINES = {"fr": [b"a ? a ! a : a ; 1 % (a) ? (a) ! (a) : (a) ; \xc2\xab a \xc2\xbb ? a"]}
_KINDS_OF_GAP = 5
#: From this many gaps on, one example is too little for a rule.
_MANY_GAPS = 100_000


def learn_spacing(gaps: NDArray[np.uint32]) -> bytes:
    """A row has a true gap, the usual rule's, and the keys of its contexts, the most general first.

    A context gets a rule if that mends more gaps than it spoils, after the rules before it.
    """
    truth, guess, least = gaps[:, 0], gaps[:, 1].copy(), 1 + (len(gaps) >= _MANY_GAPS)
    rules: dict[int, int] = {}
    for column in gaps[:, 2:].T:
        keys, places = np.unique(column, return_inverse=True)
        counts = np.bincount(places * _KINDS_OF_GAP + truth, minlength=len(keys) * _KINDS_OF_GAP)
        counts = counts.reshape(-1, _KINDS_OF_GAP)
        gain = counts.max(axis=1) - np.bincount(places, truth == guess, len(keys))
        best, taken = counts.argmax(axis=1), (gain >= least) & (keys > 0)
        guess = np.where(taken[places], best[places], guess)
        rules |= zip(keys[taken].tolist(), best[taken].tolist(), strict=True)
    return np.array(sorted(rules.items()), "<u4,u1").tobytes()
