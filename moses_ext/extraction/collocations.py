"""Finding collocations by Dunning's (1993) log-likelihood ratio, in rounds, and marking them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from moses_ext import progress
from moses_ext.arrays import Floats
from moses_ext.errors import InputError
from moses_ext.extraction.collocation_file import Collocations, Pair, Round
from moses_ext.extraction.function_words import guess_function_words
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.pipes import regular_file
from moses_ext.io.sentences import normalise_sentence, split_words
from moses_ext.text.raw import check_tokenised
from moses_ext.text.words import SAMPLE_LINES

BACKBONE_SIZE = 100
ROUNDS = 3
MAX_WORDS = 4
#: Each round looks at this many distinct pairs for each bigram token of the corpus.
CANDIDATE_SHARE = 0.05


def _join_round(units: list[bytes], accepted: Round) -> list[bytes]:
    ratios = map(accepted.get, pairwise(units))
    seams = sorted((-ratio, left) for left, ratio in enumerate(ratios) if ratio is not None)
    if not seams:
        return units
    joined = units.copy()  # A collocation grows at the place of its first unit.
    for _, left in seams:
        first = left
        while not joined[first]:
            first -= 1
        candidate = joined[first] + b" " + joined[left + 1]
        if candidate.count(b" ") < MAX_WORDS:
            joined[first], joined[left + 1] = candidate, b""
    return [unit for unit in joined if unit]


def join_collocations(words: list[bytes], rounds: Iterable[Round]) -> list[bytes]:
    """The sentence as units: single words, and collocations with spaces between their words.

    In each round the strongest pair joins first, and the leftmost of equals.
    """
    for accepted in rounds:
        words = _join_round(words, accepted)
    return words


def _x_ln_x(values: Floats) -> Floats:
    return values * np.log(np.maximum(values, 1))


def log_likelihood_ratio(both: Floats, first: Floats, second: Floats, total: float) -> Floats:
    """From the counts of a pair, of its first unit on the left and of its second on the right."""
    cells = (both, first - both, second - both, total - first - second + both)
    margins = (first, total - first, second, total - second)
    ratio: Floats = 2 * (
        sum(map(_x_ln_x, cells)) - sum(map(_x_ln_x, margins)) + total * np.log(max(total, 1))
    )
    return ratio


def _margin(units: Sequence[bytes], counts: Floats) -> Floats:
    """For each pair, the count of all the pairs that have the same unit on one side."""
    index: dict[bytes, int] = {}
    ids = np.array([index.setdefault(unit, len(index)) for unit in units], np.int64)
    return np.bincount(ids, counts)[ids].astype(np.float64)


def _accept(bigrams: Counter[Pair], stop_words: Collection[bytes]) -> Round:
    pairs = list(bigrams)
    both = np.array(list(bigrams.values()), np.float64)
    first = _margin([left for left, _ in pairs], both)
    second = _margin([right for _, right in pairs], both)
    total = float(both.sum())
    # Rounded as in the file, so that replaying it breaks ties in the same way.
    ratios = log_likelihood_ratio(both, first, second, total).round(4)
    attracted = np.flatnonzero(both * total > first * second)
    ranked = attracted[np.argsort(-ratios[attracted], kind="stable")]
    accepted = {}
    for index in ranked[: int(CANDIDATE_SHARE * total)].tolist():
        left, right = pairs[index]
        words = left.count(b" ") + right.count(b" ") + 2
        if words <= MAX_WORDS and left not in stop_words and right not in stop_words:
            accepted[left, right] = float(ratios[index])
    return accepted


def _sentences(path: StrPath) -> Iterator[list[bytes]]:
    for number, line in enumerate(read_lines(path), 1):
        yield split_words(normalise_sentence(line, path, number))


def _count_bigrams(sentences: Iterable[list[bytes]], rounds: Sequence[Round]) -> Counter[Pair]:
    return Counter(
        pair for words in sentences for pair in pairwise(join_collocations(words, rounds))
    )


def find_collocations(
    source: StrPath, function_words: Collection[bytes] | None = None, *, cleaned: bool = False
) -> Collocations:
    """The statistics of a whole source corpus.

    The stop words are the ``function_words`` among the most frequent, or else are guessed. Text
    that is ``cleaned`` has been checked already.
    """
    with regular_file(source) as file, progress.stage("Finding collocations", ROUNDS) as advance:
        if not cleaned:
            check_tokenised(source, list(islice(read_lines(file), SAMPLE_LINES)))
        counts = Counter(word for words in _sentences(file) for word in words)
        if not counts:
            raise InputError(source, "it has no words", "Give the corpus' source side.")
        backbone = tuple(sorted(counts, key=lambda word: (-counts[word], word))[:BACKBONE_SIZE])
        if function_words is None:
            function_words = guess_function_words(backbone)
        stop_words = tuple(word for word in backbone if word in function_words)
        rounds: list[Round] = []
        for _ in range(ROUNDS):
            bigrams = _count_bigrams(_sentences(file), rounds)
            rounds.append(_accept(bigrams, frozenset(stop_words)))
            advance(1)
    return Collocations(backbone, stop_words, tuple(rounds))
