"""BLEU (Papineni et al. 2002) on tokenised text, and the paired bootstrap (Koehn 2004).

Each hypothesis becomes a row of statistics, and any sum of rows has a score, from 0 to 100. The
score is sacreBLEU's with ``tokenize="none"``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from moses_ext.arrays import Floats, Ints, SmallInts
from moses_ext.metrics.ngrams import LENGTH, MATCHES, NGRAMS, ORDERS, count_ngrams
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.model.tables.phrases import Phrases

#: A row of statistics is a row of n-gram counts, and then this column.
REFERENCE_LENGTH = 2 * ORDERS


def lower(text: bytes) -> bytes:
    return text.decode("utf-8", "surrogateescape").lower().encode("utf-8", "surrogateescape")


class References:
    """BLEU's view of one or more reference translations, each a sequence of sentences."""

    def __init__(
        self,
        translations: Sequence[Sequence[bytes]],
        length: ReferenceLength = ReferenceLength.CLOSEST,
        lowercase: bool = False,
    ) -> None:
        self._length = length
        self._lowercase = lowercase
        self._words = self._parse(list(chain(*zip(*translations, strict=True))))
        self._lengths = np.sort(self._words.lengths.reshape(-1, len(translations)))

    def __len__(self) -> int:
        return len(self._lengths)

    def statistics(self, hypotheses: Sequence[bytes], sentences: Ints | None = None) -> Ints:
        """A row for each hypothesis. Hypothesis i translates ``sentences[i]``, by default i."""
        if sentences is None:
            sentences = np.arange(len(self), dtype=np.int64)
        found = self._parse(hypotheses)
        counts = count_ngrams(found, sentences, self._words, self._lengths.shape[1])
        return np.column_stack([counts, self._reference_lengths(found.lengths[:, None], sentences)])

    def _parse(self, sentences: Sequence[bytes]) -> Phrases:
        return Phrases.of([*map(lower, sentences)] if self._lowercase else sentences)

    def _reference_lengths(self, lengths: Ints, sentences: Ints) -> Ints:
        choices: Ints = self._lengths[sentences]
        if self._length is ReferenceLength.SHORTEST:
            return choices[:, 0]
        if self._length is ReferenceLength.AVERAGE:
            return np.asarray(choices.sum(axis=1) // choices.shape[1])
        closest = np.abs(choices - lengths).argmin(axis=1)
        return np.asarray(choices[np.arange(len(choices)), closest])


@dataclass(frozen=True)
class Bleu:
    """A corpus' score and its parts. The score and the precisions are percentages."""

    score: float
    precisions: tuple[float, ...]
    brevity_penalty: float
    length: int
    reference_length: int

    @property
    def ratio(self) -> float:
        return self.length / self.reference_length if self.reference_length else 0.0

    def __str__(self) -> str:
        precisions = "/".join(f"{precision:.1f}" for precision in self.precisions)
        return (
            f"BLEU = {self.score:.2f} {precisions} (BP = {self.brevity_penalty:.3f} "
            f"ratio = {self.ratio:.3f} hyp_len = {self.length} ref_len = {self.reference_length})"
        )


def _precisions(sums: Ints) -> Floats:
    matches, ngrams = sums[..., MATCHES], sums[..., NGRAMS]
    # As in mteval and sacreBLEU, the k-th order without a match counts as 1 / 2^k of a match.
    smoothed = np.where(matches > 0, matches, 0.5 ** np.cumsum(matches == 0, axis=-1))
    return np.where((ngrams > 0) & (matches[..., :1] > 0), smoothed / np.maximum(ngrams, 1), 0.0)


def _brevity_penalties(sums: Ints) -> Floats:
    length, wanted = sums[..., LENGTH], sums[..., REFERENCE_LENGTH]
    penalties = np.exp(1 - wanted / np.maximum(length, 1)) * (length > 0)
    return np.where(length < wanted, penalties, 1.0)


def bleu_scores(sums: Ints) -> Floats:
    """The score of each row of summed statistics."""
    means = _precisions(sums).prod(axis=-1) ** (1 / ORDERS)
    return np.asarray(100 * _brevity_penalties(sums) * means)


def sentence_bleus(statistics: SmallInts, smooth_brevity: bool) -> Floats:
    """BLEU with 1 added to every count, and maybe to the reference length (Nakov et al. 2012)."""
    precision = np.ones(len(statistics))
    for order in range(ORDERS):
        precision *= (statistics[:, order] + 1) / (statistics[:, ORDERS + order] + 1)
    length, wanted = statistics[:, LENGTH], statistics[:, REFERENCE_LENGTH] + smooth_brevity
    penalties = np.exp(np.minimum(0, 1 - wanted / np.maximum(length, 1))) * (length > 0)
    return np.asarray(100 * penalties * np.sqrt(np.sqrt(precision)))


def corpus_bleu(statistics: Ints) -> Bleu:
    """The score of a corpus, given a row for each of its sentences."""
    sums = statistics.sum(axis=0)
    return Bleu(
        float(bleu_scores(sums)),
        tuple((100 * _precisions(sums)).tolist()),
        float(_brevity_penalties(sums)),
        int(sums[LENGTH]),
        int(sums[REFERENCE_LENGTH]),
    )


@dataclass(frozen=True)
class Difference:
    """A system's score minus a baseline's."""

    value: float
    #: The 95% confidence interval.
    low: float
    high: float
    #: How often chance alone would give a difference this large, in either direction.
    p_value: float

    def __str__(self) -> str:
        return (
            f"{self.value:+.2f} (95% interval {self.low:+.2f} to {self.high:+.2f}, "
            f"p = {self.p_value:.3f})"
        )


def resample(count: int, random: np.random.Generator) -> Ints:
    """How often each of ``count`` sentences is drawn for one bootstrap sample."""
    return np.bincount(random.integers(count, size=count), minlength=count)


def paired_bootstrap(
    system: Ints,
    baseline: Ints,
    samples: int = 1000,
    seed: int = 0,
    score: Callable[[Ints], Floats] = bleu_scores,
) -> Difference:
    """Compare two translations of one text, by scoring both on the same resampled sentences."""
    random = np.random.default_rng(seed)
    both = np.hstack([system, baseline])
    sums = np.array([resample(len(both), random) @ both for _ in range(samples)])
    scores = score(sums.reshape(samples, 2, -1))
    differences = scores[:, 0] - scores[:, 1]
    value = float(score(system.sum(axis=0)) - score(baseline.sum(axis=0)))
    # Centred, the differences show what chance would give if the systems were equally good.
    as_large = int(np.count_nonzero(np.abs(differences - differences.mean()) >= abs(value)))
    low, high = np.percentile(differences, [2.5, 97.5]).tolist()
    return Difference(value, low, high, (as_large + 1) / (samples + 1))
