"""How ``prune`` and ``pack`` tune a model again."""

from __future__ import annotations

from collections.abc import Sequence

from moses_ext.api.keywords import parsed
from moses_ext.api.scoring import as_mix
from moses_ext.errors import BadValueError, InputError, quoted, worded
from moses_ext.metrics.mix import Mix
from moses_ext.model.protocol import Model
from moses_ext.tuning.settings import Settings
from moses_ext.values import whole_number


def retuning(model: Model, metric: str | Sequence[str] | Mix | None, seed: int | None) -> Settings:
    """Without a ``metric``, it is the one that the model was tuned by."""
    if not (mix := as_mix(metric)):
        try:
            mix = Mix.parse(model.metric or "bleu")
        except BadValueError:
            cause = f"it was tuned by {quoted(model.metric)}, which is no metric of ours"
            raise InputError(model.path, cause, worded("Name one with `metric`.")) from None
    return Settings(metric=mix, seed=parsed("seed", seed, whole_number(0)) or 0)
