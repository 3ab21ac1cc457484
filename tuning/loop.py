"""The outer loop: decode the dev set, add to the pool, optimise, and repeat."""

from __future__ import annotations

import hashlib
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.decoding.load import loaded
from moses_ext.decoding.protocol import Decoder, LoadedModel, as_run
from moses_ext.errors import BadValueError, DecoderError, InputError, MosesExtError, UsageError
from moses_ext.io.inputs import StrPath
from moses_ext.io.locks import in_scratch
from moses_ext.io.sentences import Text, parallel_texts, reference_texts
from moses_ext.metrics.bleu import References, corpus_bleu
from moses_ext.model.load import as_model
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Model, Weights
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.text.for_model import check_test_set, to_be_scored
from moses_ext.tuning import checks
from moses_ext.tuning.ensemble import MINIMUM_MEMBERS, Ensemble
from moses_ext.tuning.journal import Journal, run_folder
from moses_ext.tuning.optimiser import Optimiser, draw_halves
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.rounds import Round, next_method
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace

log = logging.getLogger(__name__)

#: Half of fewer sentences than this says too little to tune on.
_FEWEST_SENTENCES_TO_HALVE = 20


@dataclass(frozen=True)
class Tuned:
    weights: Weights
    #: Of the decoder's translations of the dev set with these very weights.
    bleu: float
    rounds: tuple[Round, ...]

    @property
    def initial_bleu(self) -> float:
        return self.rounds[0].dev_bleu


def tune(
    model: Model | StrPath,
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
    """Tune the model's weights for BLEU, keeping each round's files in ``folder``.

    ``references`` holds one or more translations of ``sentences``. ``resume`` goes on after the
    rounds that ``folder`` holds; ``skip_decoder`` takes the next round's n-best list from there
    too. ``ready`` is the model, if it is loaded already. ``checked`` says that the text has been
    checked against the whole model, as it has for a ``ready`` one.
    """
    model, settings, workers = as_model(model), settings or Settings(), workers or Workers()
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
    scorer = References(translations, settings.reference_length, settings.lowercase)
    loading = nullcontext(ready) if ready else loaded(decoder, model, source, workers)
    with run_folder(folder, resume) as made, loading as ready:
        journal = Journal(made, fingerprint, settings.nbest)
        if resume:
            journal.resume()
            log.info("Continuing after %d finished rounds", len(journal.rounds))
        else:
            journal.clear(keep_first_list=skip_decoder)
        run = _Run(model, ready, source, scorer, space, settings, workers.local(), journal)
        while method := next_method(journal.rounds, settings):
            with _naming_failure(f"round {len(journal.rounds) + 1}", journal, made):
                run.round(method, skip_decoder)
            skip_decoder = False
        with _naming_failure(f"the decoding after round {len(journal.rounds)}", journal, made):
            return run.result()


@contextmanager
def _naming_failure(step: str, journal: Journal, folder: Path) -> Iterator[None]:
    done, advice = len(journal.rounds), ""
    if done and not in_scratch(folder):
        advice = f"Round {done} is kept in {folder}. To go on from it, run again with --continue."
    try:
        yield
    except DecoderError as fault:
        raise DecoderError(f"{step} failed: {fault}\n{advice}".rstrip()) from None
    except BaseException as fault:
        if isinstance(fault, MosesExtError) and not isinstance(fault, InputError):
            # The same round would fail in the same way again.
            raise type(fault)(f"{step} failed: {fault}") from None
        log.info("%s", f"Stopped in {step}. {advice}".rstrip())
        raise


def _weight_space(weights: Weights, settings: Settings) -> WeightSpace:
    space = WeightSpace.around(weights).with_ranges(settings.ranges)
    if not space.initial.any():
        raise UsageError("all tuneable weights are zero. Give the model weights to start from.")
    return space.with_active(settings.active_features) if settings.active_features else space


def _fingerprint(
    model: Model, texts: Sequence[Sequence[bytes]], space: WeightSpace, settings: Settings
) -> str:
    """What a resumed run must share with the first. The decoder may have had to be repaired."""
    sizes = sorted(path.stat().st_size for path in model.files() if path != model.path)
    fixed = replace(settings, maximum_rounds=Settings.maximum_rounds, return_best=False)
    # Only what differs from the defaults, so that a setting added later spoils no stored run.
    chosen = {name: value for name, value in vars(fixed).items() if value != vars(Settings())[name]}
    inputs = sizes, space.named(space.initial), chosen, [list(text) for text in texts]
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


@dataclass
class _Run:
    model: Model
    ready: LoadedModel
    sentences: Sequence[bytes]
    references: References
    space: WeightSpace
    settings: Settings
    workers: Workers
    journal: Journal

    def round(self, method: Method, skip_decoder: bool) -> None:
        started = time.monotonic()
        rounds = self.journal.rounds
        number = len(rounds) + 1
        initial = self.space.named(self.space.finish(self.space.initial))
        weights = rounds[-1].tuned if rounds else initial
        if skip_decoder:
            nbest = self.journal.read_nbest(number)
        else:
            nbest = self._decode(f"Round {number}: decoding", weights, self.settings.nbest)
        checks.check_nbest(nbest, self.space.layout, len(self.sentences))
        latest = Pool.of(nbest, self.references)
        self.journal.write_decoding(number, nbest, latest)
        pool, new = self._pool(number, latest)

        vector, ensemble = self._optimise(method, pool, weights)
        bleu = pool.bleu(vector)
        checks.check_optimum(self.space, vector, bleu)
        tuned = self.space.named(vector)
        dev_bleu = self._bleu(nbest)
        done = Round(number, method, weights, dev_bleu, len(pool), new, tuned, bleu, ensemble)
        self.journal.finish(done, self.model)
        log.info("%s, %.1f s", done, time.monotonic() - started)

    def result(self) -> Tuned:
        """The last weights, or the best. The pool only predicts their BLEU, so we decode."""
        rounds = tuple(self.journal.rounds)
        decoded = [Tuned(done.weights, done.dev_bleu, rounds) for done in rounds]
        last = decoded[-1]
        if last.weights != rounds[-1].tuned:
            nbest = self._decode("Decoding with the tuned weights", rounds[-1].tuned, 1)
            checks.check_nbest(nbest, self.space.layout, len(self.sentences))
            last = Tuned(rounds[-1].tuned, self._bleu(nbest), rounds)
        if self.settings.return_best:
            sound = [t for t in decoded if not self.space.collapsed(self.space.vector(t.weights))]
            return max([last, *sound], key=lambda tuned: tuned.bleu)
        if last.bleu < last.initial_bleu:
            log.warning(
                "dev BLEU fell from %.2f to %.2f. Allow more rounds, or use --return-best-dev.",
                last.initial_bleu,
                last.bleu,
            )
        return last

    def _decode(self, name: str, weights: Weights, nbest: int) -> NBestList:
        with stage(name, len(self.sentences)) as advance:
            return self.ready.translate(
                self.sentences, weights=weights, nbest=nbest, advance=advance
            )

    def _bleu(self, nbest: NBestList) -> float:
        return corpus_bleu(self.references.statistics(nbest.best(len(self.sentences)))).score

    def _pool(self, number: int, latest: Pool) -> tuple[Pool, int]:
        """The pool for a round, and how many of its hypotheses only ``latest`` has."""
        window = self.settings.pooled_rounds
        first = 1 if window is None else max(1, number - window)
        if first == number:
            pool = Pool.merge([latest])
            return pool, len(pool)
        earlier = Pool.merge([self.journal.read_pool(n) for n in range(first, number)])
        pool = Pool.merge([earlier, latest])
        return pool, len(pool) - len(earlier)

    def _optimise(
        self, method: Method, pool: Pool, weights: Weights
    ) -> tuple[Floats, Ensemble | None]:
        settings, rounds = self.settings, self.journal.rounds
        # Seeded by the round, so that a resumed run draws what an unbroken one would.
        random = np.random.default_rng([settings.seed, len(rounds) + 1])
        optimiser = Optimiser(pool, self.space, settings, self.workers, random)
        history = [done.weights for done in rounds] if settings.historic_starts else []
        starts = [self.space.vector(point) for point in (weights, *history)]

        halvable = sum(map(bool, self.sentences)) >= _FEWEST_SENTENCES_TO_HALVE
        if method is Method.PAPER and len(columns := self._dispensable()) >= MINIMUM_MEMBERS:
            ensemble = optimiser.leave_one_out(starts, columns)
        elif method is Method.BAGGED and halvable:
            # The same halves in every round let the average settle. Restarts get away from poor
            # initial weights; later they would only add noise.
            draw = np.random.default_rng(settings.seed)
            halves = draw_halves(len(self.sentences), settings.members, draw)
            ensemble = optimiser.bagged(starts if rounds else starts + optimiser.restarts(), halves)
        else:
            return optimiser.plain(starts).weights, None
        return self.space.finish(ensemble.average()), ensemble

    def _dispensable(self) -> list[int]:
        """The paper leaves out every weight but the language models' and the word penalty's."""
        essential = ("WordPenalty", *self.model.language_models())
        return [
            column
            for column, label in enumerate(self.space.labels)
            if self.space.free[column] and not label.startswith(essential)
        ]
