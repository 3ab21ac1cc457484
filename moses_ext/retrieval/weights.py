"""How much a search believes of what examples offer, and finding better values on dev text."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from numbers import Real

import numpy as np

from moses_ext import progress
from moses_ext.arrays import Floats
from moses_ext.errors import BadValueError, InputError, quoted, worded
from moses_ext.io.inputs import StrPath, read_whole

Weights = Mapping[str, float]

#: Each weight's default, and the step by which tuning first moves it.
#: A phrase's weighted sum stands in for each of the first table's log scores, so the weights suit
#: a model of any scale.
_TABLE = {
    # The log of a pair's share among the examples' uses of its source, and of its target.
    "direct": (0.42, 0.08),
    "inverse": (0.2, 0.08),
    # The log probabilities of its words, given those that they are linked to.
    "lexical": (0.25, 0.06),
    "inverse_lexical": (0.3, 0.06),
    # One over the number of its uses.
    "rarity": (-0.7, 0.2),
    # How similar its best example is to the sentence, from 0 to 1.
    "similarity": (0.25, 0.3),
    # Whether the newest example of its source gives it, and whether it is a whole example.
    "newest": (0.1, 0.1),
    "whole": (1.2, 0.3),
    # A constant, and its two lengths.
    "phrase": (-0.65, 0.2),
    "source_words": (0.35, 0.15),
    "target_words": (-0.03, 0.12),
    # These four make the log odds of trusting the examples: a constant, the model's surprise at
    # them, the best similarity, and the log of how small the index is.
    "trust": (1.5, 0.7),
    "surprise": (4.0, 0.4),
    "closeness": (4.0, 1.0),
    "smallness": (0.9, 0.15),
    # The log of that trust, for each source word of a phrase, or of a whole example.
    "doubt": (0.4, 0.08),
    "whole_doubt": (0.25, 0.08),
    # The log odds of the examples' share in the language model, at full trust.
    "text": (1.8, 0.7),
    # Similarity, in the log of how much an example counts.
    "focus": (4.7, 1.5),
    # Each word that a repair translates anew.
    "repair": (-0.35, 0.5),
}
DEFAULT_WEIGHTS = {name: default for name, (default, _) in _TABLE.items()}
#: In the kernel's order.
PHRASE_FEATURES = [*_TABLE][:11]
_MOST = 20


def checked_weights(given: Weights | StrPath | None) -> dict[str, float]:
    """The defaults, but for the weights that a mapping or a JSON file names."""
    if given is not None and not isinstance(given, Mapping):
        try:
            content = json.loads(read_whole(given))
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict):
            raise InputError(given, "this is no JSON object", 'Write weights as {"text": 1.5}.')
        given = content
    for name, value in (given or {}).items():
        if name not in _TABLE:
            raise BadValueError(
                worded(
                    "`example_weights` has no weight {}. Choose among {}.",
                    quoted(str(name)),
                    ", ".join(_TABLE),
                )
            )
        if not (isinstance(value, Real) and abs(value) <= _MOST):
            raise BadValueError(
                worded(
                    "in `example_weights`, {} must be a number from {} to {}.", name, -_MOST, _MOST
                )
            )
    return DEFAULT_WEIGHTS | {name: float(value) for name, value in (given or {}).items()}


def tuned_weights(
    score: Callable[[Weights], float], start: Weights, rounds: int, seed: int = 1
) -> dict[str, float]:
    """The best of the start and of where simultaneous perturbation (Spall 1992) leads from it.

    A round scores two sets of weights. Several weights act on the language model, so lists of
    translations could not stand in for searches, as they do in MERT.
    """
    steps = np.array([step for _, step in _TABLE.values()])
    random, point = np.random.default_rng(seed), np.array([start[name] for name in _TABLE])

    def named(values: Floats) -> dict[str, float]:
        return dict(zip(_TABLE, values.clip(-_MOST, _MOST).round(3).tolist(), strict=True))

    squares = 0.0
    with progress.stage("Tuning", rounds) as advance:
        for done in range(1, rounds + 1):
            move = steps * random.choice([-1, 1], len(steps))
            gain = score(named(point + move)) - score(named(point - move))
            squares += gain * gain
            point += 0.3 * move * gain / (math.sqrt(squares / done) or 1)
            advance(1)
    return max(dict(start), named(point), key=score)
