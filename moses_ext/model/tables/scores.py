"""What a table's scores and counts mean, whichever decoder the table is for."""

from __future__ import annotations

import logging

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.errors import InputError, UsageError
from moses_ext.model.cdec.grammar import COUNT, DIRECT
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.table import Syntax, Table

log = logging.getLogger(__name__)

#: Moses floors the logarithm of a score here.
LOG_FLOOR = -100.0
_MOSES_DIRECT_COLUMN = 2
#: Sums of rounded probabilities stay below this.
_ABOUT_ONE = 1.05


def direct_column(table: Table, width: int, chosen: int | None) -> int:
    """Which of a table's ``width`` scores is p(e|f), from 0; ``chosen`` is the user's word."""
    if chosen is not None:
        if chosen >= width:
            cause = f"its lines have {width} scores, so there is no score {chosen}"
            raise InputError(table.path, cause, "Count from 0.")
        return chosen
    if table.syntax is not Syntax.CDEC:
        # Tables trained in one direction only start with p(e|f).
        return _MOSES_DIRECT_COLUMN if width > _MOSES_DIRECT_COLUMN else 0
    for column, name in enumerate(table.score_names):
        if DIRECT.fullmatch(name):
            return column
    raise UsageError(
        f"{table.path} has no feature EgivenF or EgivenFCoherent. Say with --score-column "
        f"which of {', '.join(table.score_names)} is -log10 p(e|f), counting from 0."
    )


def describe_column(table: Table, width: int, chosen: int | None) -> str:
    column = direct_column(table, width, chosen)
    if table.syntax is Syntax.CDEC:
        return f"the feature {table.score_names[column]}, read as ±log10 p(e|f)"
    meanings = ("p(f|e)", "lex(f|e)", "p(e|f)", "lex(e|f)")
    meaning = (
        f", which is {meanings[column]} in a standard table" if column < 4 <= width < 6 else ""
    )
    return f"score {column} (counting from 0){meaning}"


def direct_probabilities(block: Block, chosen: int | None) -> Floats:
    values = block.scores[:, direct_column(block.table, block.scores.shape[1], chosen)]
    # cdec's extractor writes costs, and others logarithms. No probability is above 1.
    return 10.0 ** -np.abs(values) if block.table.syntax is Syntax.CDEC else values.copy()


def check_usual_column(block: Block) -> None:
    """Tables with fewer than Moses' four scores have p(e|f) in no fixed place."""
    table, width = block.table, block.scores.shape[1]
    values, column = direct_probabilities(block, None), direct_column(table, width, None)
    remedy = "Say with --score-column which score is p(e|f), counting from 0."
    if not 0 <= (usual := np.median(values)) <= _ABOUT_ONE:
        raise InputError(table.path, f"score {column} is about {usual:g}: no probability", remedy)
    if table.syntax is not Syntax.CDEC and 1 < width < 4:
        _, sources, sizes = np.unique(
            block.source_text_keys, return_inverse=True, return_counts=True
        )
        if 4 * np.sum(np.bincount(sources, values) > _ABOUT_ONE) > np.sum(sizes > 1):
            log.warning(f"score {column} of {table.path} adds up to over 1 for a source. {remedy}")


def joint_counts(block: Block) -> Floats:
    """c(f,e), or NaN where the table does not say."""
    if COUNT in block.table.score_names:
        stored = block.scores[:, block.table.score_names.index(COUNT)]
        counts = np.where(stored > 0, 10.0 ** np.minimum(stored, 30) - 1, np.nan)
        # log10(1 + c) to six digits: without rounding, a count of 1 could read as 1.000001.
        return np.where(np.isclose(counts, counts.round(), 2e-5, 0), counts.round(), counts)
    return block.counts[:, 2].copy()


def floored_log(values: Floats) -> Floats:
    return np.log(np.maximum(values, np.exp(LOG_FLOOR)))


def feature_values(block: Block) -> Floats:
    """The scores as the decoder weighs them: Moses takes logarithms, and cdec does not."""
    return block.scores if block.table.syntax is Syntax.CDEC else floored_log(block.scores)
