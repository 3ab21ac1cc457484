"""What a user can choose about tuning."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from moses_ext.errors import BadValueError
from moses_ext.metrics.mix import BLEU, Mix
from moses_ext.metrics.reference_length import ReferenceLength


class Method(Enum):
    """How a round turns the pool into the next weights."""

    PLAIN = "plain"  #: What the optimiser finds, as in Moses.
    PAPER = "paper"  #: The average of members that each lack one feature, after plain rounds.
    BAGGED = "bagged"  #: The average of members that differ as ``Settings.ensemble`` says.


class Algorithm(Enum):
    EXPECTED = "expected score"
    MERT = "MERT"
    MIRA = "batch MIRA"
    PRO = "PRO"


#: How members can differ: in a feature that they lack, in their half of the dev set, and in their
#: algorithm. The last makes a member of the initial weights.
VARIETIES = ("features", "sentences", "optimisers", "initial")


@dataclass(frozen=True, kw_only=True)
class MiraSettings:
    """The defaults are kbmira's."""

    epochs: int = 60
    #: The largest step, C. A smaller one regularises more.
    step: float = 0.01
    #: How much of the background, against which hypotheses are scored, outlasts each sentence.
    decay: float = 0.999
    #: Make the background of the model's best translations, not of the hopes.
    model_background: bool = False
    #: Keep the model score from outweighing the metric in the choice of a hope.
    safe_hope: bool = False
    shuffle: bool = True


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: Method = Method.BAGGED
    seed: int = 0
    nbest: int = 100
    maximum_rounds: int = 25
    #: Return the weights that decoded best, not the last ones.
    return_best: bool = False
    #: How many members see half of the sentences, if any do.
    members: int = 40
    #: Some of ``VARIETIES``. ``None`` is the default, or what the run that is continued had.
    ensemble: tuple[str, ...] | None = None

    #: ``None`` is the method's own: see ``algorithm``.
    optimiser: Algorithm | None = None
    mira: MiraSettings = MiraSettings()
    #: Keep PRO from favouring short translations.
    smooth_brevity: bool = False
    #: MERT also starts from PRO's weights.
    pro_start: bool = False
    #: From the fourth round, the new weights' share in a mean with the old.
    interpolation: float = 1.0
    #: Decode first with the model's weights as they are, not scaled.
    unscaled_start: bool = False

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

    metric: Mix = BLEU
    #: Score translations without the marks of byte-pair encoding, ``@@ ``.
    join_subwords: bool = False
    reference_length: ReferenceLength = ReferenceLength.CLOSEST
    lowercase: bool = False

    def __post_init__(self) -> None:
        given = ("optimiser", self.algorithm, Algorithm), ("metric", self.metric, Mix)
        for name, value, kind in given:
            if not isinstance(value, kind):
                raise BadValueError(f"{name} must be one of {kind.__module__}.{kind.__name__}.")
        if not set(self.ensemble or ()) <= set(VARIETIES):
            raise BadValueError(f"ensemble must be a tuple of some of {', '.join(VARIETIES)}.")

    @property
    def algorithm(self) -> Algorithm:
        ours = self.method is Method.BAGGED and not self.pro_start
        return self.optimiser or (Algorithm.EXPECTED if ours else Algorithm.MERT)

    @property
    def varieties(self) -> tuple[str, ...]:
        """How the members of a new run differ. To change the number of halves asks for them."""
        return self.ensemble or ("features", *["sentences"] * (self.members != Settings.members))

    @property
    def remembered_metric(self) -> str:
        """The ``Model.metric`` of what these settings tune."""
        return "" if self.metric == BLEU else self.metric.flag

    @property
    def learns_sparse(self) -> bool:
        """The others can only scale the sparse weights that a model has."""
        return self.algorithm in (Algorithm.MIRA, Algorithm.PRO) or self.pro_start
