"""What a table is: where it lies, how its lines are written and what its scores mean."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path

from moses_ext.model.text import TextFormat

#: No real count, feature or weight comes near this. Beyond it, sums overflow single precision.
LARGEST_NUMBER = 1e30


class Syntax(IntEnum):
    """How a table's lines are written. The values are shared with the kernels."""

    PHRASES = 0  #: Moses' phrase and reordering tables
    RULES = 1  #: Moses' hierarchical rule tables
    CDEC = 2  #: cdec's grammars


@dataclass(frozen=True)
class Table:
    """A phrase table, rule table, reordering table or grammar on disk."""

    path: Path
    syntax: Syntax = Syntax.PHRASES
    #: Scores on every line; ``None`` takes the first line's word for it.
    score_count: int | None = None
    #: The feature that reads it, by its name in the model's configuration.
    name: str = ""
    #: For cdec: the named features that make up the score columns.
    score_names: tuple[str, ...] = ()
    #: Which factors of the text's ``word|tag|...`` tokens each side holds.
    source_factors: tuple[int, ...] = (0,)
    target_factors: tuple[int, ...] = (0,)
    #: For a reordering table conditioned on f alone, whose lines are ``f ||| scores``.
    source_only: bool = False
    # The rest stay out of the repr, which is part of cache keys.
    text: TextFormat = field(default=TextFormat(), repr=False)
    #: Whether it may be cut down to a text.
    filterable: bool = field(default=True, repr=False)
    #: The features of its decoding path, if there are several. A phrase must pass them all.
    steps: tuple[str, ...] = field(default=(), repr=False)
    #: For a reordering table: whether markup or other dictionaries bring in pairs that it scores.
    other_pairs: bool = field(default=False, repr=False)
    #: The multi-model or group that it is a component of.
    mixture: str = field(default="", repr=False)
