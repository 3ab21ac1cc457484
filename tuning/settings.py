"""What a user can choose about tuning."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from moses_ext.metrics.reference_length import ReferenceLength


class Method(Enum):
    """How a round turns the pool into the next weights."""

    PLAIN = "plain"  #: The best of several climbs, as in Moses.
    PAPER = "paper"  #: The average of members that each lack one feature, after plain rounds.
    BAGGED = "bagged"  #: The average of members that each see half of the sentences.


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: Method = Method.BAGGED
    seed: int = 0
    nbest: int = 100
    maximum_rounds: int = 25
    #: Return the weights that decoded best, not the last ones.
    return_best: bool = False
    #: The size of the bagged ensemble.
    members: int = 40

    #: Climbs from random points, besides the one from the current weights.
    restarts: int = 20
    #: The bounds of those points, for each named feature's weights in order.
    ranges: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    #: Also climb from the weights of all earlier rounds.
    historic_starts: bool = False
    random_directions: int = 0
    #: Search no other directions than the random ones.
    only_random_directions: bool = False
    #: The features (``LM0``) or weights (``LM0_0``) to tune; none means all.
    active_features: tuple[str, ...] = ()
    #: How many earlier rounds' hypotheses to pool with the latest; ``None`` is all.
    pooled_rounds: int | None = None

    reference_length: ReferenceLength = ReferenceLength.CLOSEST
    lowercase: bool = False
