"""The rounds of one run, and the weights that come of them."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.decoding.protocol import LoadedModel
from moses_ext.errors import worded
from moses_ext.lazy import lazy
from moses_ext.metrics.metric import Metric
from moses_ext.model.load import AnyModel
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Weights
from moses_ext.parallel import Workers
from moses_ext.progress import stage
from moses_ext.tuning import checks
from moses_ext.tuning.ensemble import MINIMUM_MEMBERS, Ensemble, draw_halves
from moses_ext.tuning.journal import Journal
from moses_ext.tuning.members import Members
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.rounds import Round
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace
from moses_ext.tuning.sparse import NO_SPARSE

log = logging.getLogger(__name__)

#: Half of fewer sentences than this says too little to tune on.
_FEWEST_SENTENCES_TO_HALVE = 20
#: As in mert-moses.pl, earlier rounds move freely.
_FIRST_INTERPOLATED = 4


@dataclass(frozen=True)
class Tuned:
    """The result of a tuning run."""

    #: The dense weights, and any sparse ones.
    weights: Weights
    #: Of the decoder's translations of the dev set with these very weights.
    bleu: float
    rounds: tuple[Round, ...]
    #: The same, by the metric that was tuned.
    score: float
    #: The round that made the weights; 0 if they are the initial ones.
    origin: int

    @property
    def initial_bleu(self) -> float:
        return self.rounds[0].dev_bleu


@dataclass
class Tuner:
    """Runs the rounds.

    All that it knows of earlier ones is in the ``journal``, so it can resume.
    """

    model: AnyModel
    ready: LoadedModel
    sentences: Sequence[bytes]
    metric: Metric
    bleu: Metric
    #: Of the dense weights.
    space: WeightSpace
    settings: Settings
    workers: Workers
    journal: Journal
    #: The last round's pool, if the next one only adds to it.
    earlier: list[Pool] = field(default_factory=list)

    def round(self, method: Method, skip_decoder: bool) -> None:
        started = time.monotonic()
        number = len(self.journal.rounds) + 1
        weights, sparse = self._weights(number - 1)
        decoded = self._overriding(weights, sparse)
        latest, (bleu, dev_score) = self._gather(number, decoded, skip_decoder)
        pool, new = self._pool(number, latest)

        problem = self._problem(number, pool, sparse)
        space, current = problem.space, problem.space.vector({**weights, **sparse})
        vector, ensemble = self._optimise(method, problem, current)
        if number >= _FIRST_INTERPOLATED and (share := self.settings.interpolation) < 1:
            vector = space.finish(share * vector + (1 - share) * current)
        score = problem.score(vector)
        checks.check_optimum(space, vector, score, self.settings.metric)

        tuned, tuned_sparse = space.named(vector), space.named_sparse(vector)
        done = Round(
            number,
            method,
            weights,
            bleu,
            dev_score,
            len(pool),
            new,
            tuned,
            score,
            ensemble,
            len(tuned_sparse),
        )
        self.journal.finish(done, self.model.with_weights(decoded), tuned_sparse)
        log.info("%s, %.1f s", done.summary(self.settings), time.monotonic() - started)

    def result(self) -> Tuned:
        """Choose the last weights or the best. They are decoded with, as the pool only predicts."""
        rounds, settings = tuple(self.journal.rounds), self.settings
        scores = [(done.dev_bleu, done.dev_score) for done in rounds]

        def earlier(number: int) -> Tuned:
            bleu, score = scores[number]
            return Tuned(self._overriding(*self._weights(number)), bleu, rounds, score, number)

        first, last = earlier(0), earlier(len(rounds) - 1)
        weights = self._overriding(*self._weights(len(rounds)))
        if weights == first.weights:
            last = first
        elif weights == last.weights:
            last = replace(last, origin=len(rounds))
        else:
            nbest = self._decode("Decoding with the tuned weights", weights, 1)
            checks.check_nbest(nbest, self.space.layout, len(self.sentences))
            bleu, score = self._scores(nbest)
            last = Tuned(weights, bleu, rounds, score, len(rounds))
        vectors = (self.space.vector(done.weights) for done in rounds)
        sound = [n for n, vector in enumerate(vectors) if not self.space.collapsed(vector)]
        if settings.return_best:
            last = max(chain([last], map(earlier, sound)), key=lambda tuned: tuned.score)
        elif last.score < first.score and 0 in sound:
            log.warning(f"dev {settings.metric} fell from {first.score:.2f} to {last.score:.2f}.")
            last = first
        if last.origin == 0:
            log.warning(
                "nothing shows that new weights are better, so the initial ones are kept. Unless "
                "they are tuned already, use more dev sentences."
            )
        return last

    def _problem(self, number: int, pool: Pool, sparse: Weights) -> Problem:
        space = self.space.with_sparse(pool.sparse.names, sparse)
        # Seeded by the round, so that a resumed run draws what an unbroken one would.
        random = np.random.default_rng([self.settings.seed, number])
        return Problem(pool, self.metric, space, self.settings, self.workers, random)

    def _weights(self, number: int) -> tuple[Weights, Weights]:
        """The dense and the sparse weights that a finished round made; for 0, the initial ones."""
        if number:
            sparse = self.journal.read_sparse_weights(number + 1)
            return self.journal.rounds[number - 1].tuned, sparse
        space = self.space.with_sparse((), self._initial_sparse)
        vector = space.initial if self.settings.unscaled_start else space.finish(space.initial)
        return space.named(vector), space.named_sparse(vector)

    @lazy
    def _initial_sparse(self) -> Weights:
        return self.model.tuneable_sparse_weights()

    def _overriding(self, dense: Weights, sparse: Weights) -> Weights:
        """All the weights to give the decoder, with a 0 for each sparse one that has vanished."""
        return {**dense, **dict.fromkeys(self._initial_sparse, (0.0,)), **sparse}

    def _gather(
        self, number: int, weights: Weights, skip_decoder: bool
    ) -> tuple[Pool, tuple[float, float]]:
        """Decode or read a round's list.

        Return its hypotheses, and its best translations' scores.
        """
        if skip_decoder:
            nbest = self.journal.read_nbest(number, self.space.layout)
        else:
            nbest = self._decode(f"Round {number}: decoding", weights, self.settings.nbest)
        checks.check_nbest(nbest, self.space.layout, len(self.sentences))
        statistics = self.metric.statistics(
            self._scored(nbest.texts), nbest.sentences, self.workers
        )
        latest = Pool.of(nbest, statistics)
        if latest.sparse.names and not (self.settings.learns_sparse or self._initial_sparse):
            if number == 1:
                log.warning(
                    worded(
                        "the weights of {:,} sparse features, such as {}, stay at 0. "
                        "To tune them, choose batch MIRA with `optimiser`.",
                        len(latest.sparse.names),
                        latest.sparse.names[0],
                    )
                )
            latest = replace(latest, sparse=NO_SPARSE)
        self.journal.write_decoding(number, nbest, latest)
        return latest, self._scores(nbest)

    def _decode(self, name: str, weights: Weights, nbest: int) -> NBestList:
        with stage(name, len(self.sentences)) as advance:
            return self.ready.translate(
                self.sentences, weights=weights, nbest=nbest, advance=advance
            )

    def _scored(self, texts: list[bytes]) -> list[bytes]:
        return [t.replace(b"@@ ", b"") for t in texts] if self.settings.join_subwords else texts

    def _scores(self, nbest: NBestList) -> tuple[float, float]:
        """The best translations' BLEU, and their score by the metric that is tuned."""
        best = self._scored(nbest.best(len(self.sentences)))
        bleu, score = (m.score(m.statistics(best)) for m in (self.bleu, self.metric))
        return bleu, score

    def _pool(self, number: int, latest: Pool) -> tuple[Pool, int]:
        """The pool for a round, and how many of its hypotheses only ``latest`` has."""
        earlier, self.earlier = self.earlier or self._stored_pool(number, number - 1), []
        pool = Pool.merge([*earlier, latest])
        self.earlier = [pool] * (self.settings.pooled_rounds is None)
        return pool, len(pool) - sum(map(len, earlier))

    def _stored_pool(self, number: int, last: int) -> list[Pool]:
        """What the rounds up to ``last`` bring to the pool of round ``number``, if anything."""
        window, merged = self.settings.pooled_rounds, list[Pool]()
        for stored in range(1 if window is None else max(1, number - window), last + 1):
            merged = [Pool.merge([*merged, self.journal.read_pool(stored)])]
        return merged

    def _optimise(
        self, method: Method, problem: Problem, current: Floats
    ) -> tuple[Floats, Ensemble | None]:
        settings, rounds, varieties = self.settings, self.journal.rounds, self.journal.ensemble
        history = map(self._weights, range(len(rounds)) if settings.historic_starts else ())
        starts = (problem.space.vector({**dense, **sparse}) for dense, sparse in history)
        members, columns = Members(problem, [current, *starts]), self._dispensable()
        if method is Method.PAPER and len(columns) >= MINIMUM_MEMBERS:
            return members.paper(columns)
        if method is Method.BAGGED and sum(map(bool, self.sentences)) >= _FEWEST_SENTENCES_TO_HALVE:
            # The same halves in every round let the average settle.
            count = settings.members * ("sentences" in varieties)
            halves = draw_halves(len(self.sentences), count, np.random.default_rng(settings.seed))
            columns, all_optimisers = columns * ("features" in varieties), "optimisers" in varieties
            if all_optimisers or len(halves) + len(columns) >= MINIMUM_MEMBERS:
                return members.mixed(halves, columns, all_optimisers, "initial" in varieties)
        return members.plain().weights, None

    def _dispensable(self) -> list[int]:
        """The weights that a member may lack: all but the language models' and the word penalty."""
        essential = ("WordPenalty", *self.model.other_weights().language_models)
        return [
            column
            for column, label in enumerate(self.space.labels)
            if self.space.free[column] and not label.startswith(essential)
        ]
