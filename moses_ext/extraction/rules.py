"""Hierarchical rules (Chiang 2007), as Moses' ``extract-rules`` finds them, with constraints."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from moses_ext._kernels import extraction as kernels
from moses_ext.errors import InputError, worded
from moses_ext.extraction.alignment import Shard
from moses_ext.extraction.constraints import Constraint, Constraints, RuleCounts
from moses_ext.io.inputs import StrPath

GLUE_GRAMMAR = """\
<s> [X] ||| <s> [S] ||| 1 ||| 0-0 ||| 0 ||| |||
[X][S] </s> [X] ||| [X][S] </s> [S] ||| 1 ||| 0-0 1-1 ||| 0 ||| |||
[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| 2.718 ||| 0-0 1-1 ||| 0 ||| |||
"""


@dataclass(frozen=True)
class RuleLimits:
    """The shapes that rules may have. The defaults are Moses'."""

    #: The longest initial phrase, on either side.
    max_span: int = 10
    max_source_symbols: int = 5
    max_target_symbols: int = 999
    max_gaps: int = 2
    max_scope: int = 999
    #: The fewest words that a gap replaces.
    min_source_hole: int = 2
    min_target_hole: int = 1
    #: The fewest words left on each side of a rule.
    min_words: int = 1
    #: Whether one of the words left must be aligned.
    aligned_word: bool = True
    #: Whether every initial phrase must begin and end with aligned words, on both sides.
    aligned_edges: bool = False
    adjacent_source_gaps: bool = False
    adjacent_target_gaps: bool = True
    leading_target_gap: bool = True
    #: Whether the rules made from one initial phrase share a count of 1, or get 1 each.
    fractional_counts: bool = True


CHIANG = RuleLimits(min_source_hole=1, aligned_edges=True)


class Extracted(NamedTuple):
    """Lines of Moses' ``extract`` and ``extract.inv`` files."""

    direct: bytes
    inverse: bytes
    refusals: RuleCounts


@dataclass(frozen=True)
class RuleExtractor:
    #: The file to name if a sentence pair is at fault.
    source: StrPath
    limits: RuleLimits = field(default_factory=RuleLimits)
    constraints: Constraints = field(default_factory=Constraints)
    hierarchical: ClassVar[bool] = True
    orientations: ClassVar[int] = 0

    @property
    def repeated(self) -> bool:
        """No shard can tell which rules recur, so that is left to whoever gathers them all."""
        return Constraint.REPEATED in self.constraints.active

    def extract(self, shard: Shard, *, direct: bool = True, inverse: bool = True) -> Extracted:
        as_parent, as_hole = self.constraints.objections(shard.sources, self.limits.max_span)
        edges = (self.constraints.active & Constraint.ALIGNED_EDGES).value
        try:
            *lines, counts = kernels.extract_rules(
                *shard.texts(), self.limits, as_parent, as_hole, edges, direct, inverse
            )
        except OverflowError:
            if len(shard) > 1:  # One pair at a time, to find its line.
                for row in range(len(shard)):
                    self.extract(shard.single(row), direct=False, inverse=False)
            raise InputError(
                self.source,
                "the sentence pair yields too many rules to hold",
                worded("Lower `max_span` or `max_gaps`, or remove the pair."),
                shard.first_line,
            ) from None
        return Extracted(lines[0], lines[1], RuleCounts.of(counts))

    def occurrences(self, shard: Shard) -> tuple[bytes, RuleCounts]:
        extracted = self.extract(shard, direct=False)
        return extracted.inverse, extracted.refusals
