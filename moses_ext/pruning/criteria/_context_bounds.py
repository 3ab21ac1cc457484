"""A pair's score alone, and the most and least that any neighbours could make of it."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np

from moses_ext._kernels.tables import MAX_GAPS
from moses_ext.arrays import Floats, Keys, Mask
from moses_ext.decoding.language_model import LanguageModel, load_language_models
from moses_ext.errors import UsageError, worded
from moses_ext.io.inputs import require_readable
from moses_ext.model.tables.blocks import Block, Field
from moses_ext.model.tables.indexes import ScoreIndex
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.scores import feature_values
from moses_ext.model.tables.table import Syntax
from moses_ext.pruning.columns import score_weights
from moses_ext.pruning.evidence import Evidence

log = logging.getLogger(__name__)

_USER = "virtual-context"
#: A grammar has so many more lines for a text that it can afford this much more slack.
_RULE_SLACK = 4 / 3


def _corpus_bigrams(evidence: Evidence, path: Path) -> tuple[Keys, Keys]:
    """The corpus' bigrams, which stand in for those that a probing binary cannot list."""
    if evidence.corpus is None or evidence.corpus.target is None:
        raise UsageError(
            worded(
                "{} is a probing KenLM binary, which cannot list its bigrams. Give `source` "
                "and `target`, or name a trie or the ARPA file in the ini.",
                path,
            )
        )
    words = map(evidence.need_model(_USER).text.target, evidence.corpus.target)
    text = Phrases.of([b"<s> %s </s>" % line for line in words])
    inside = np.ones(len(text.ids) - 1, np.bool_)
    inside[text.offsets[1:-1] - 1] = False
    first, second = text.ids[:-1][inside], text.ids[1:][inside]
    _, distinct = np.unique(_phrases(first, second).keys(), return_index=True)
    return first[distinct], second[distinct]


def _phrases(*columns: Keys) -> Phrases:
    ids = np.column_stack(columns).ravel()
    return Phrases(ids, np.arange(0, len(ids) + 1, len(columns)))


class _Neighbours:
    """One weighted language model, with the extreme gains that each word's neighbours bring."""

    def __init__(self, model: LanguageModel, weight: float, evidence: Evidence) -> None:
        self._model = model
        self._weight = weight
        first, second = self._model.bigrams() or _corpus_bigrams(evidence, model.path)
        score = self._model.score
        # Weighted before the extremes are taken, since a negative weight swaps them.
        gains = score(_phrases(first, second)) - score(_phrases(first)) - score(_phrases(second))
        gains *= weight
        self._left = ScoreIndex(second, gains), ScoreIndex(second, -gains)
        self._right = ScoreIndex(first, gains), ScoreIndex(first, -gains)

    def score_gain_loss(self, target: Phrases) -> Floats:
        """Each phrase's score alone, and its greatest rise and fall, as [3, phrases]."""
        owners = np.repeat(np.arange(len(target)), target.lengths)
        words = target.ids > MAX_GAPS
        joined = words[:-1] & words[1:] & (owners[:-1] == owners[1:])
        opens, closes = words.copy(), words.copy()
        opens[1:] &= ~joined
        closes[:-1] &= ~joined

        def total(index: ScoreIndex, at: Mask) -> Floats:
            gains = np.nan_to_num(index.look_up(target.ids[at]))
            return np.bincount(owners[at], gains, len(target)).astype(np.float64)

        extremes = (
            total(a, opens) + total(b, closes) for a, b in zip(self._left, self._right, strict=True)
        )
        return np.stack([self._weight * self._model.score(target), *extremes])


class BoundScorer:
    def __init__(self, evidence: Evidence, scale: float, slack: float, penalties: bool) -> None:
        model = evidence.need_model(_USER)
        self._weights = model.weights
        self._others = model.other_weights()
        self._scale = scale
        self._slack = slack * sum(map(abs, self._others.language_models.values()))
        self._slack *= _RULE_SLACK if slack and evidence.columns.has_gaps.any() else 1
        self._penalties = penalties
        self._neighbours = [
            _Neighbours(loaded, self._others.language_models[name], evidence)
            for name, loaded in load_language_models(model, self._others.language_models).items()
        ]

    @staticmethod
    def check(evidence: Evidence) -> None:
        model = evidence.need_model(_USER)
        if not model.other_weights().language_models:
            raise UsageError(f"{_USER} needs a language model of words, and {model.path} has none.")
        for path in model.language_models().values():
            require_readable(path)
        tables = [table.name for table in evidence.tables if table.syntax is not Syntax.CDEC]
        for name in [*tables, *model.language_models()]:
            if name not in model.weights:
                log.warning(f"{model.path} has no weights for {name}, which {_USER} judges by.")

    def bounds(self, block: Block) -> Floats:
        """Each row's score alone, in its best context and in its worst, as [3, rows]."""
        values = feature_values(block)
        score = (values * score_weights(block.table, values.shape[1], self._weights)).sum(axis=1)
        target = (
            block.factors(Field.TARGET, (0,)) if 0 in block.table.target_factors else block.target
        )
        if self._penalties:
            score += self._others.word * (target.lengths - target.gaps) + self._others.rule
        alone, gain, loss = np.sum([n.score_gain_loss(target) for n in self._neighbours], axis=0)
        score += alone
        rise, fall = self._scale * gain + self._slack, self._scale * loss + self._slack
        return np.stack([score, score + rise, score - fall])
