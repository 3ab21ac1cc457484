"""All of a model's language models, cut to one size together."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Keys
from moses_ext.decoding.language_model import language_model_files
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.io.inputs import read_chunks, require_readable
from moses_ext.model.kenlm_binary import is_binary, lists_ngrams
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.protocol import Model
from moses_ext.model.tables.blocks import Field, read_blocks
from moses_ext.progress import stage
from moses_ext.pruning.ngrams.backoff import BEGIN, END, BackoffModel
from moses_ext.pruning.ngrams.ranking import NGramRanking
from moses_ext.pruning.ngrams.reading import read_backoff_model
from moses_ext.pruning.report import Report
from moses_ext.pruning.selection.budget import Budget, largest_within
from moses_ext.pruning.selection.sorting import kth_largest
from moses_ext.pruning.writing import ngram_models
from moses_ext.values import format_bytes, size_flag

log = logging.getLogger(__name__)

_USUAL_LINE_BYTES = 35
#: In memory, while they are ranked.
_BYTES_PER_NGRAM = 40
#: A model without weight still has its n-grams in order.
_LEAST_WORTH = 1e-12
#: Beside an n-gram of words, as held-out text showed. One of classes takes fewer bytes. One of
#: operations takes more, and much of what it says is in the table too.
_FACTOR_WORTH, _OPERATION_WORTH = 3, 1 / 3


#: By feature name: an n-gram model's path, and the order that it is cut to.
Files: TypeAlias = Mapping[str, tuple[Path, int | None]]


def require_listed_ngrams(files: Files) -> None:
    for name, (path, _) in files.items():
        require_readable(path)
        if not lists_ngrams(path):
            cause = f"{name} is a probing KenLM binary, which does not list its n-grams"
            raise InputError(path, cause, "Name its ARPA file in the ini, or a trie of it.")


def check_language_models(model: Model) -> None:
    if not model.language_models():
        raise UsageError(worded("{} has no language model, so leave out `keep_lm`.", model.path))
    require_listed_ngrams(language_model_files(model))


def read_language_models(files: Files) -> dict[str, BackoffModel]:
    with stage("Reading the language model"):
        return {name: read_backoff_model(*file) for name, file in files.items()}


def target_words(model: Model) -> Keys | None:
    """The ids of all words that the tables can write; ``None`` if words come from elsewhere too."""
    tables, words = model.translation_tables(), [np.zeros(0, np.uint64)]
    if isinstance(model, MosesIni) and any(f.kind == "Generation" for f in model.features):
        return None
    for block in (block for table in tables for block in read_blocks(table)):
        table = block.table
        if table.other_pairs or table.target_factors[0] or block.has_more_factors(Field.TARGET):
            return None
        words.append(np.unique(block.factors(Field.TARGET, (0,)).ids))
    return np.unique(np.concatenate(words))


@dataclass(frozen=True)
class LanguageModels:
    """Ranked language models that share a number of n-grams in proportion to their sizes.

    A lost n-gram adds an error to a translation's score, whose variance grows with that square.
    """

    rankings: Mapping[str, NGramRanking]
    #: Those that score the tables' words, and not their tags or classes.
    of_surface: frozenset[str]

    @classmethod
    def of(cls, model: Model, whole: Mapping[str, BackoffModel]) -> LanguageModels:
        for name, own in whole.items():
            if len(own.orders) < 2 or not {BEGIN, END} <= {*own.words}:
                cause = f"{name} lacks 2-grams, <s> or </s>, so it cannot be pruned"
                raise InputError(model.path, cause, "Build it with lmplz.")
        words, weights = model.language_models(), model.other_weights().language_models

        def worth(name: str) -> float:
            weight = weights.get(name, model.weights.get(name, (1.0,))[0])
            kind = 1 if name in weights else _FACTOR_WORTH if name in words else _OPERATION_WORTH
            return kind * weight**2 + _LEAST_WORTH

        most = max(map(worth, whole), default=1)
        if (needed := _BYTES_PER_NGRAM * sum(map(len, whole.values()))) > memory.allowance(1):
            log.warning(
                worded(
                    "ranking the n-grams takes about {}, which is over `memory`.",
                    format_bytes(needed),
                )
            )
        with stage("Ranking n-grams"):
            rankings = {
                # Most operations are rare pairs of words, and cost more to spell than they buy.
                name: NGramRanking.of(own, worth(name) / most, name not in words)
                for name, own in whole.items()
            }
        return cls(rankings, frozenset(weights))

    def __len__(self) -> int:
        return sum(len(ranking.model) for ranking in self.rankings.values())

    @property
    def least(self) -> int:
        return sum(ranking.least for ranking in self.rankings.values())

    def of_words(self, words: Keys | None) -> LanguageModels:
        rankings = {
            name: ranking.of_words(words)
            if words is not None and name in self.of_surface
            else ranking
            for name, ranking in self.rankings.items()
        }
        return LanguageModels(rankings, self.of_surface)

    def without(self, names: Collection[str]) -> LanguageModels:
        rankings = {name: own for name, own in self.rankings.items() if name not in names}
        return LanguageModels(rankings, self.of_surface)

    def best(self, count: int) -> LanguageModels:
        if count >= len(self):
            return self
        merits = {name: own.merits for name, own in self.rankings.items()}
        cut = kth_largest(np.concatenate([*merits.values()]), max(1, count))
        above = {
            name: max(self.rankings[name].least, int((own > cut).sum()))
            for name, own in merits.items()
        }
        rankings, left = {}, max(0, count - sum(above.values()))
        for name, own in self.rankings.items():
            tied = min(left, int((own.merits == cut).sum()))
            rankings[name], left = own.best(above[name] + tied), left - tied
        return LanguageModels(rankings, self.of_surface)

    def fitted(self) -> dict[str, BackoffModel]:
        return {name: ranking.fitted() for name, ranking in self.rankings.items()}


def prune_language_models(
    model: Model, budget: Budget, paths: Mapping[str, Path]
) -> tuple[Model, list[Report]]:
    """Prune and write the language models of a model whose tables are pruned already.

    Returns the model that names them, and their sizes for the report.
    """
    inputs = ngram_models(model)
    files: Files = {name: (path, None) for name, path in inputs.items()}
    whole = read_language_models({**files, **language_model_files(model)})
    sizes = {name: _text_bytes(path, whole[name]) for name, path in inputs.items()}
    limit, by_lines = budget.limit(sum(sizes.values())), budget.unit == "lines"
    ranked = LanguageModels.of(model, whole).of_words(target_words(model))

    def cut(count: int) -> tuple[dict[str, BackoffModel], int]:
        models = ranked.best(count).fitted()
        return models, sum(map(len, models.values() if by_lines else _texts(models)))

    with stage("Pruning the language model"):
        each = 1 if by_lines else _USUAL_LINE_BYTES
        models, size = largest_within(limit, cut, ranked.least, len(ranked), each)
        if size > limit:
            raise UsageError(
                worded(
                    "the budget cannot be met. The smallest language model, with a line for "
                    "each word, has {:,} lines. Ask for `keep_lm` {} or more.",
                    ranked.least,
                    size if by_lines else size_flag(size),
                )
            )
        return model.with_language_models({name: paths[name] for name in models}), [
            {
                "name": name,
                "input": str(inputs[name]),
                "file": paths[name].name,
                "before": {"lines": len(whole[name]), "bytes": sizes[name]},
                "after": {"lines": len(own), "bytes": own.save(paths[name])},
            }
            for name, own in models.items()
        ]


def _text_bytes(path: Path, model: BackoffModel) -> int:
    """A model's size as ARPA text, which is the form that is written, even for a trie."""
    texts = model.arpa() if is_binary(path) else (text for _, text in read_chunks(path))
    return sum(map(len, texts))


def _texts(models: Mapping[str, BackoffModel]) -> Iterator[bytes]:
    return (text for model in models.values() for text in model.arpa())
