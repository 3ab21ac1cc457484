"""``moses_ext.tune``: the loop with a decoder that is open, or the whole command with a program."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from moses_ext.api.keywords import parsed
from moses_ext.decoding.protocol import Decoder
from moses_ext.errors import BadValueError
from moses_ext.io.inputs import StrPath
from moses_ext.io.sentences import Text
from moses_ext.metrics.mix import Mix
from moses_ext.model.load import AnyModel
from moses_ext.parallel import Workers
from moses_ext.tuning import loop
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.tuner import Tuned
from moses_ext.wrappers.dropins.mert_job import TuningJob


def tune(
    model: AnyModel | StrPath,
    decoder: Decoder | StrPath,
    sentences: Text,
    references: Text | Sequence[Text],
    folder: StrPath,
    settings: Settings | None = None,
    workers: Workers | None = None,
    *,
    metric: str | Sequence[str] | None = None,
    **options: Any,
) -> Tuned:
    """Tune the model's weights, keeping each round's files in ``folder``.

    If ``decoder`` is a program's name, this does all that ``moses-ext tune`` does, and leaves the
    tuned model there too. The other arguments are then paths.
    """
    if mix := parsed("metric", metric, Mix.parse):
        settings = replace(settings or Settings(), metric=mix)
    if not isinstance(decoder, str | os.PathLike):
        return loop.tune(
            model, decoder, sentences, references, folder, settings, workers, **options
        )
    if not all(isinstance(own, str | os.PathLike) for own in (model, sentences, references)):
        raise BadValueError("give tune a decoder, as open_decoder returns one, or else only paths.")
    paths = {"config": model, "decoder": decoder, "source": sentences, "references": references}
    named: dict[str, Any] = {name: str(path) for name, path in paths.items()}
    job = TuningJob(folder=Path(folder), settings=settings or Settings(), **named, **options)
    return job.run(workers or Workers())[0]
