"""What a table's scores and counts mean, whichever decoder the table is for."""

from __future__ import annotations

import logging
from collections.abc import Iterable

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.errors import InputError, UsageError, worded
from moses_ext.model.cdec.grammar import COUNT
from moses_ext.model.tables.blocks import Block, read_blocks
from moses_ext.model.tables.layout import Reading, Scale, find_layout, usual_reading
from moses_ext.model.tables.table import Syntax, Table

log = logging.getLogger(__name__)

#: Moses floors the logarithm of a score here.
LOG_FLOOR = -100.0
_REMEDY = worded("Say with `score_column` which score is p(e|f), counting from 0.")


def assumed_reading(table: Table, width: int, chosen: int | None) -> Reading:
    """How to read p(e|f) without a look at the lines: as the user has ``chosen``, or as usual."""
    if chosen is not None:
        if chosen >= width:
            cause = f"its lines have {width} scores, so there is no score {chosen}"
            raise InputError(table.path, cause, "Count from 0.")
        return Reading(chosen, Scale.LOG10 if table.syntax is Syntax.CDEC else Scale.PLAIN)
    if usual := usual_reading(table, width):
        return usual
    raise UsageError(
        worded(
            "{} has no feature EgivenF or EgivenFCoherent. Say with `score_column` which of "
            "{} is -log10 p(e|f), counting from 0.",
            table.path,
            ", ".join(table.score_names),
        )
    )


def direct_reading(table: Table, width: int, chosen: int | None) -> Reading:
    """How to read p(e|f): as the table's lines show, unless the user has ``chosen`` otherwise."""
    found = find_layout(table).direct
    if found and chosen in (None, found.column):
        return found
    return assumed_reading(table, width, chosen)


def describe_column(table: Table, width: int, chosen: int | None) -> str:
    column, scale = reading = direct_reading(table, width, chosen)
    if table.syntax is Syntax.CDEC:
        return f"the feature {table.score_names[column]}, read as {scale.value}(e|f)"
    meanings = ("p(f|e)", "lex(f|e)", "p(e|f)", "lex(e|f)")
    meaning = ""
    if (found := find_layout(table).direct) != usual_reading(table, width):
        meaning = f", which the table's lines show to be {scale.value}(e|f)" * (reading == found)
    elif column < 4 <= width < 6:
        meaning = f", which is {meanings[column]} in a standard table"
    return f"score {column} (counting from 0){meaning}"


def direct_probabilities(block: Block, chosen: int | None) -> Floats:
    return assumed_reading(block.table, block.scores.shape[1], chosen).probabilities(block.scores)


def check_usual_column(block: Block) -> None:
    """Refuse a table that does not show which score is p(e|f), or warn if that is doubtful."""
    table, (direct, doubt, _) = block.table, find_layout(block.table)
    if direct is None:
        cause = "neither its counts nor the sums of its scores show which score is p(e|f)"
        raise InputError(table.path, cause, _REMEDY)
    if doubt:
        log.warning(
            f"score {direct.column} of {table.path} is taken for p(e|f), but {doubt}. " + _REMEDY
        )


def unusual_layouts(tables: Iterable[Table]) -> list[object]:
    """What the tables' layouts add to a cache key. A standard table adds nothing."""
    found = []
    for table in tables:
        block, (direct, _, joint) = next(read_blocks(table), None), find_layout(table)
        if block and (direct, joint) != (usual_reading(table, block.scores.shape[1]), 2):
            found.append((table.name, direct, joint))
    return [found] if found else []


def joint_counts(block: Block, place: int = 2) -> Floats:
    """Each row's c(f,e), or NaN where the table does not say."""
    if COUNT in block.table.score_names:
        stored = block.scores[:, block.table.score_names.index(COUNT)]
        counts = np.where(stored > 0, 10.0 ** np.minimum(stored, 30) - 1, np.nan)
        # log10(1 + c) to six digits: without rounding, a count of 1 could read as 1.000001.
        return np.where(np.isclose(counts, counts.round(), 2e-5, 0), counts.round(), counts)
    return block.counts[:, place].copy()


def floored_log(values: Floats) -> Floats:
    return np.log(np.maximum(values, np.exp(LOG_FLOOR)))


def feature_values(block: Block) -> Floats:
    """The scores as the decoder weighs them: Moses takes logarithms, and cdec does not."""
    return block.scores if block.table.syntax is Syntax.CDEC else floored_log(block.scores)
