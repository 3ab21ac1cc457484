"""The outer loop: decode the dev set, add to the pool, optimise, and repeat."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import Decoder, LoadedModel, as_run
from moses_ext.errors import (
    BadValueError,
    DecoderError,
    InputError,
    MosesExtError,
    UsageError,
    worded,
)
from moses_ext.io.inputs import StrPath
from moses_ext.io.locks import in_scratch
from moses_ext.io.sentences import Text, parallel_texts, reference_texts
from moses_ext.metrics.metric import Metric
from moses_ext.metrics.mix import BLEU
from moses_ext.model.load import AnyModel, any_model
from moses_ext.model.protocol import Weights
from moses_ext.parallel import Workers
from moses_ext.text.for_model import check_test_set, to_be_scored
from moses_ext.tuning import checks
from moses_ext.tuning.journal import Journal, run_folder
from moses_ext.tuning.rounds import next_method
from moses_ext.tuning.settings import Settings
from moses_ext.tuning.space import WeightSpace
from moses_ext.tuning.tuner import Tuned, Tuner

log = logging.getLogger(__name__)


def tune(
    model: AnyModel | StrPath,
    decoder: Decoder,
    sentences: Text,
    references: Text | Sequence[Text],
    folder: StrPath,
    settings: Settings | None = None,
    workers: Workers | None = None,
    *,
    resume: bool = False,
    skip_decoder: bool = False,
    ready: LoadedModel | None = None,
    checked: bool = False,
) -> Tuned:
    """Tune the model's weights, keeping each round's files in ``folder``.

    ``references`` holds one or more translations of ``sentences``. ``resume`` goes on after the
    rounds that ``folder`` holds; ``skip_decoder`` takes the next round's n-best list from there
    too. ``ready`` is the model, if it is loaded already. ``checked`` says that the text has been
    checked against the whole model, as it has for a ``ready`` one.
    """
    model, settings, workers = any_model(model), settings or Settings(), workers or Workers()
    if not hasattr(decoder, "translate"):
        raise BadValueError("give tune a decoder, as open_decoder returns one.")
    names, texts = parallel_texts({"sentences": sentences, **reference_texts(references)})
    source, *translations = texts
    checks.check_dev_set(source, translations)
    model = to_be_scored(as_run(model, decoder), translations)
    if not (checked or ready):
        check_test_set(model, names, texts, "Swap them.", ignore_case=settings.lowercase)
    space = _weight_space(decoder.tuneable_weights(model), settings)
    fingerprint = _fingerprint(model, texts, space, settings)
    scoring = translations, settings.reference_length, settings.lowercase
    metrics = Metric(settings.metric, *scoring), Metric(BLEU, *scoring)
    loading = nullcontext(ready) if ready else loaded(decoder, model, source, workers)
    with run_folder(folder, resume) as made, loading as ready:
        journal = Journal(made, fingerprint, settings)
        if resume:
            journal.resume()
            log.info("Continuing after %d finished rounds", len(journal.rounds))
        else:
            journal.clear(keep_first_list=skip_decoder)
        tuner = Tuner(model, ready, source, *metrics, space, settings, workers.local(), journal)
        while method := next_method(journal.rounds, settings):
            with _naming_failure(f"round {len(journal.rounds) + 1}", journal, made):
                tuner.round(method, skip_decoder)
            skip_decoder = False
        with _naming_failure(f"the decoding after round {len(journal.rounds)}", journal, made):
            return tuner.result()


@contextmanager
def _naming_failure(step: str, journal: Journal, folder: Path) -> Iterator[None]:
    """Say which step failed, and how to go on from the last finished round if that can help."""
    done, advice = len(journal.rounds), ""
    if done and not in_scratch(folder):
        advice = worded(
            "Round {} is kept in {}. To go on from it, run again with `resume`.",
            done,
            folder,
        )
    try:
        yield
    except DecoderError as fault:
        failure = worded("{} failed: {}", step, fault)
        raise DecoderError(failure + (advice and "\n" + advice)) from None
    except BaseException as fault:
        if isinstance(fault, MosesExtError) and not isinstance(fault, InputError):
            # The same round would fail in the same way again.
            raise type(fault)(worded("{} failed: {}", step, fault)) from None
        log.info(f"Stopped in {step}." + (advice and " " + advice))
        raise


def _weight_space(weights: Weights, settings: Settings) -> WeightSpace:
    space = WeightSpace.around(weights).with_ranges(settings.ranges)
    if not space.initial.any():
        raise UsageError("all tuneable weights are zero. Give the model weights to start from.")
    return space.with_active(settings.active_features) if settings.active_features else space


def _fingerprint(
    model: AnyModel, texts: Sequence[Sequence[bytes]], space: WeightSpace, settings: Settings
) -> str:
    """A digest of what a resumed run must share with the first, which leaves out the decoder."""
    sizes = sorted(path.stat().st_size for path in model.files() if path != model.path)
    fixed = replace(
        settings, maximum_rounds=Settings.maximum_rounds, return_best=False, ensemble=None
    )
    # Only what differs from the defaults, so that a setting added later spoils no stored run.
    chosen = {name: value for name, value in vars(fixed).items() if value != vars(Settings())[name]}
    inputs = sizes, space.named(space.initial), chosen, [list(text) for text in texts]
    sparse = sorted(model.tuneable_sparse_weights().items())
    return hashlib.sha256(repr((*inputs, *sparse)).encode()).hexdigest()
