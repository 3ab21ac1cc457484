"""Everything that a criterion may consult."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Mask
from moses_ext.decoding.protocol import Decoder, LoadedModel, as_run
from moses_ext.errors import BadValueError, InputError, UsageError, WriteError, worded
from moses_ext.io.inputs import StrPath, content_digest, file_size, require_readable
from moses_ext.io.sentences import Text
from moses_ext.lazy import lazy
from moses_ext.memory import Column
from moses_ext.model.load import AnyModel, as_model
from moses_ext.model.protocol import Model
from moses_ext.model.subsets import all_tables
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.indexes import ParallelIndex
from moses_ext.model.tables.layout import are_probabilities
from moses_ext.model.tables.passes import map_blocks, table_stage
from moses_ext.model.tables.rows import Rows
from moses_ext.model.tables.scores import check_usual_column, unusual_layouts
from moses_ext.model.tables.table import Syntax, Table
from moses_ext.parallel import Workers
from moses_ext.pruning.cache import ScoreCache
from moses_ext.pruning.columns import Columns, own_weights, read_columns
from moses_ext.pruning.corpus import TrainingText

log = logging.getLogger(__name__)

#: The cache keeps the columns of tables whose files exceed this share of the memory budget.
_KEPT = 1 / 20

#: What a criterion may need beside the tables: a side of the training text, a column, or more.
Need: TypeAlias = Literal[
    "source", "target", "counts", "probabilities", "decoder", "language models"
]


def _corpus_counts(index: ParallelIndex, block: Block) -> Floats:
    return index.counts_of(block)[:, 0].astype(np.float64)


def _refuse_rules_as_phrases(block: Block) -> None:
    """Refuse rules in a table that is read as phrases, where their labels would count as words."""
    rows, sides = (0, len(block) // 2, len(block) - 1), (Field.SOURCE, Field.TARGET)
    texts = (block.field(row, side) for row in rows for side in sides)
    if block.table.syntax is Syntax.PHRASES and all(re.search(rb" \[[A-Z]+]$", t) for t in texts):
        remedy = "Set [search-algorithm] to 3 in the ini, or give moses-ext-filter-pt -h."
        raise InputError(block.table.path, "these are rules, not phrase pairs", remedy)


@dataclass(eq=False)
class Evidence:
    """The tables to prune, with the model, corpus and decoder if there are any.

    Scores and masks have one value for each row: the lines that are not blank, of one table after
    another. Making one checks what can be checked in a moment.
    """

    tables: Sequence[Table]
    model: Model | None = None
    corpus: TrainingText | None = None
    decoder: Decoder | None = None
    workers: Workers = field(default_factory=Workers)
    cache: ScoreCache = field(default_factory=ScoreCache)
    #: Which score is p(e|f), from 0, if it is not the usual one.
    score_column: int | None = None

    #: ``model`` as it was before the decoder's flags were applied to it.
    given_model: Model | None = field(init=False)

    def __post_init__(self) -> None:
        self.given_model = self.model
        if self.model and (model := as_run(self.model, self.decoder)) is not self.model:
            self.model, names = model, {table.name for table in self.tables}
            self.tables = [t for t in self.model.translation_tables() if t.name in names]
        if not self.tables:
            raise UsageError("the model has no phrase table or grammar to prune.")
        for table in all_tables(self.model) if self.model else self.tables:
            require_readable(table.path)
            if file_size(table.path) is None:
                cause = "pruning reads a table several times, and this is a pipe"
                raise InputError(table.path, cause, "Save it to a file first.")
            if first := next(read_blocks(table), None):
                _ = first.scores
                _refuse_rules_as_phrases(first)
        if self.corpus:
            for table in self.tables:
                self.corpus.check_against(table, self.workers)

    @classmethod
    def of(
        cls,
        model: Model | StrPath,
        source: Text | None = None,
        target: Text | None = None,
        *,
        decoder: Decoder | None = None,
        threads: int | None = None,
        cache: StrPath | None = None,
    ) -> Evidence:
        """Gather the evidence for pruning all of a model's tables, given its training text."""
        model, corpus = as_model(model), TrainingText.read(source, target) if source else None
        scores = ScoreCache(Path(cache) if cache else None)
        return cls(model.translation_tables(), model, corpus, decoder, Workers(threads), scores)

    def measure(self, function: Callable[[Block], Floats]) -> Floats:
        """Give each row a number, by a function that computes them for a block."""
        return self.score_blocks("Scoring", lambda _: function)

    @lazy
    def columns(self) -> Columns:
        weights = self.model.weights if self.model else {}
        large = sum(file_size(table.path) or 0 for table in self.tables) > memory.allowance(_KEPT)
        key = large and [self.table_key, [own_weights(table, weights) for table in self.tables]]
        if large and (arrays := self.cache.map("columns", key)):
            columns = Columns.of_arrays(self.tables, arrays)
        else:
            columns = read_columns(self.tables, weights, self.score_column, self.workers)
            if large:
                with suppress(WriteError):  # They only save time, and a cache may be read-only.
                    self.cache.store_unpacked("columns", key, columns.arrays())
        some = columns.probabilities[:: len(columns) // 1_000_000 + 1]
        if self.score_column is not None and not are_probabilities(some):
            log.warning(
                f"score {self.score_column} is no probability, but higher is taken for better."
            )
        return columns

    @lazy
    def counts(self) -> Floats:
        """Each row's c(f,e): the table's own, or the corpus' where the table has none."""
        own = self.columns.counts
        if not memory.total(np.isnan, own):
            return own
        self.need_corpus("a table without counts")
        return memory.computed(lambda c, d: np.where(np.isnan(c), d, c), own, self.corpus_counts)

    @lazy
    def corpus_counts(self) -> Floats:
        """How many sentence pairs contain each row's two sides."""
        corpus = self.need_corpus("counting pairs")
        return self.score_blocks(
            "Counting pairs", lambda t: partial(_corpus_counts, corpus.index(t, self.workers))
        )

    @lazy
    def probabilities(self) -> Floats:
        """Each row's p(e|f). A column that evidently holds something else is refused."""
        for table in self.tables if self.score_column is None else ():
            if first := next(read_blocks(table), None):
                check_usual_column(first)
        return self.columns.probabilities

    def score_blocks(
        self, stage: str, task_for: Callable[[Table], Callable[[Block], Floats]]
    ) -> Floats:
        """Score every block of every table, in parallel, with the task made for that table."""
        scores = Column(np.float64)
        with table_stage(stage, self.tables) as advance:
            for table in self.tables:
                for part in map_blocks(task_for(table), table, self.workers, advance):
                    scores.extend(part)
        return scores.finish()

    @property
    def all_rows(self) -> Mask:
        return memory.computed(partial(np.ones_like, dtype=np.bool_), self.columns.glue)

    def rows(self, mask: Mask) -> Rows:
        mask = np.asarray(mask)
        if mask.dtype != np.bool_ or mask.shape != (len(self.columns),):
            raise BadValueError(f"a mask must be {len(self.columns):,} booleans, one for each row")
        return Rows({table.name: place for table, place in self.columns.rows.items()}, mask)

    def loaded(
        self, sentences: Sequence[bytes], allowed: Mask, model: AnyModel | None = None, **uses: bool
    ) -> AbstractContextManager[LoadedModel]:
        """Load the ``allowed`` rows for decoding ``sentences``.

        Another ``model`` needs these tables.
        """
        from moses_ext.decoding.load import loaded  # Late, as every --help imports the criteria.

        decoder, model = self.need_decoder("decoding"), model or self.need_model("decoding")
        return loaded(decoder, model, sentences, self.workers, self.rows(allowed), **uses)

    def require(self, needs: Sequence[Need], user: str) -> None:
        """Raise, in the name of ``user``, unless all its needs are met."""
        checks: dict[Need, Callable[[], object]] = {
            "source": lambda: self.need_corpus(user),
            "target": lambda: self.need_corpus(user).need_target(user),
            "counts": lambda: self.counts,
            "probabilities": lambda: self.probabilities,
            "decoder": lambda: self.need_decoder(user).tuneable_weights(self.need_model(user)),
            "language models": lambda: self.need_model(user),
        }
        for need in needs:
            checks[need]()

    def need_corpus(self, user: str) -> TrainingText:
        if self.corpus is None:
            raise UsageError(
                worded("{} needs the training text. Give `source` and `target`.", user)
            )
        return self.corpus

    def need_model(self, user: str) -> Model:
        if self.model is None:
            raise UsageError(
                worded(
                    "{} needs a model's weights and language model. Give its ini, which "
                    "moses-ext-filter-pt takes as `config`.",
                    user,
                )
            )
        return self.model

    def need_decoder(self, user: str) -> Decoder:
        self.need_model(user)
        if self.decoder is None:
            raise UsageError(f"{user} needs a decoder.")
        return self.decoder

    @lazy
    def table_key(self) -> object:
        """A cache key that changes with the tables' content or meaning, but not their place."""
        tables = [(content_digest(t.path), replace(t, path=Path())) for t in self.tables]
        key, first = (tables, self.score_column, *unusual_layouts(self.tables)), self.tables[0]
        usual = first.text.delimiter == b"|" and not first.text.input_factors
        marked = self.corpus and self.corpus.may_have_markup
        return key if first.syntax is Syntax.CDEC or (usual and not marked) else (key, first.text)

    @lazy
    def model_key(self) -> object:
        """A cache key that changes with anything that the decoder reads."""
        model = self.need_model("decoding")
        pruned = {table.path for table in self.tables}
        files = [
            content_digest(path) for path in model.files() if path not in pruned | {model.path}
        ]
        # The same ini is the same model, whichever folder it is named from.
        settings = repr(self.given_model).replace(repr(model.path), repr(model.path.resolve()))
        return self.table_key, files, settings

    @property
    def decoding_key(self) -> object:
        """A cache key that changes with the model, the corpus or the decoder."""
        corpus, decoder = self.need_corpus("decoding"), self.need_decoder("decoding")
        return self.model_key, corpus.digest, decoder.fingerprint()
