"""What pruning and tuning need of a translation model, whichever decoder it is for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from moses_ext.errors import BadValueError, InputError
from moses_ext.io.inputs import StrPath
from moses_ext.model.tables.table import LARGEST_NUMBER, Table
from moses_ext.model.text import TextFormat

#: Each feature's weights, by the feature's name. A sparse weight has an entry of its own, by the
#: name that n-best lists give it.
Weights: TypeAlias = Mapping[str, tuple[float, ...]]
#: The comment in which an ini of either decoder names its ``Model.metric``.
TUNED_BY = "# Tuned by the metric: "


def check_weight(weight: float, path: StrPath, line: int | None) -> float:
    if abs(weight) > LARGEST_NUMBER:
        cause = f"the weight {weight:g} is beyond the limit of ±{LARGEST_NUMBER:g}"
        raise InputError(path, cause, "Scale the weights down.", line)
    return weight


def as_weights(weights: Weights) -> Weights:
    """Check a caller's weights, and make them tuples. One weight may be a bare number."""
    try:
        values = {name: np.atleast_1d(np.asarray(w, float)) for name, w in weights.items()}
        if all(own.ndim == 1 and np.isfinite(own).all() for own in values.values()):
            return {name: tuple(own.tolist()) for name, own in values.items()}
    except (AttributeError, TypeError, ValueError):
        pass
    raise BadValueError("weights must map each feature's name to its finite numbers.")


def weights_beside(ini: Path) -> Path:
    """Where ``Model.save`` puts weights that are separate: ``cdec.weights`` for ``cdec.ini``."""
    return ini.with_suffix(".weights")


class OtherWeights(NamedTuple):
    """What the features other than tables add to the model's score."""

    #: For each target word.
    word: float
    #: For each phrase pair or rule.
    rule: float
    #: For each unit of ln p, by the name of each language model of surface words.
    language_models: dict[str, float]


class Model(Protocol):
    """A decoder's configuration. It is immutable, and the paths in it are absolute."""

    @property
    def path(self) -> Path:
        """The file that it was read from."""

    @property
    def file_name(self) -> str:
        """What its decoder's users call that file."""

    @property
    def weights(self) -> Weights: ...

    @property
    def metric(self) -> str:
        """What the weights were tuned by, as ``--metric`` has it; "" if that is BLEU or unknown."""

    @property
    def text(self) -> TextFormat: ...

    def translation_tables(self) -> list[Table]:
        """The phrase tables or grammars, without glue rules. Refuses those that are not text."""

    def reordering_tables(self) -> list[Table]: ...

    def language_models(self) -> dict[str, Path]:
        """The language models' files, by feature name."""

    def other_weights(self) -> OtherWeights: ...

    def tuneable_sparse_weights(self) -> Weights:
        """The weights of the sparse features that n-best lists show. Any that is not here is 0."""

    def files(self) -> list[Path]:
        """Every file that the model consists of, its configuration included."""

    def with_tables(self, paths: Mapping[str, Path]) -> Model:
        """The same model with the named tables read from other files."""

    def with_language_models(self, paths: Mapping[str, Path]) -> Model:
        """The same model with these ARPA files in place of the named language models."""

    def with_weights(self, weights: Weights) -> Model:
        """The same model with these weights replaced."""

    def with_metric(self, metric: str) -> Model:
        """The same model, with a note that its weights were tuned by this metric."""

    def with_flags(self, flags: Sequence[str], *, effort: bool = True) -> Model:
        """The model that its decoder runs when it is given these flags.

        Without ``effort``, those that only say how hard to search are left out.
        """

    def save(self, path: StrPath, comment: str = "", folder: Path | None = None) -> None:
        """Write the configuration to ``path``, with the weights beside it if they are separate.

        ``folder`` is where they will be moved, if ``path`` is in a staging folder.
        """
