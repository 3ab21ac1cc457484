"""The whole vote: check, score, select, count the votes, and rescue words."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Mask
from moses_ext.errors import BadValueError, UsageError, worded
from moses_ext.pruning.criteria.base import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, resolve_quorum, top_percent, vote
from moses_ext.pruning.selection.words import word_rescue

log = logging.getLogger(__name__)

#: Ties are worth a warning when they make a share this many times what was asked for.
_INFLATED = 1.25


@dataclass(frozen=True, eq=False)
class Voter:
    """One criterion's scores, and what it would keep."""

    criterion: Criterion
    scores: Floats
    selection: Selection

    @property
    def name(self) -> str:
        return self.criterion.name


@dataclass(frozen=True, eq=False)
class Decision:
    voters: list[Voter]
    quorum: int
    kept: Mask
    #: The kept rows that are there only to keep a word known.
    rescued: Mask


@dataclass(frozen=True)
class Vote:
    criteria: tuple[Criterion, ...]
    #: Votes that a row needs; by default more than half.
    quorum: int | None = None
    #: Never take a word's last one-word entry.
    keep_words: bool = True
    #: If the table has rules with gaps, the top share that stands in for the criteria's own.
    rule_percent: float | None = None
    #: Whether the user left the method to us.
    unnamed: bool = False

    def __post_init__(self) -> None:
        resolve_quorum(len(self.criteria), self.quorum)

    def check(self, evidence: Evidence) -> None:
        for criterion in self.criteria:
            criterion.check(evidence)

    def voters(self, evidence: Evidence) -> list[Voter]:
        rows = len(evidence.columns)
        voters = []
        for criterion in self.criteria:
            scores = np.asarray(criterion.score(evidence), np.float64)
            if scores.shape != (rows,) or memory.total(np.isnan, scores):
                raise BadValueError(
                    f"{criterion.name} must give one score to each of {rows:,} rows, and no NaN"
                )
            selection = criterion.select(scores)
            if selection.percent and self.rule_percent and evidence.columns.has_gaps.any():
                selection = top_percent(scores, self.rule_percent)
            voters.append(Voter(criterion, scores, selection))
        return voters

    def count(self, evidence: Evidence, voters: list[Voter]) -> Decision:
        """Count the votes. Keeping nothing is refused, and keeping everything gets a warning."""
        for voter in voters:
            _warn_of_ties(voter)
        quorum = resolve_quorum(len(voters), self.quorum)
        kept = vote([voter.selection.mask for voter in voters], quorum)
        if not kept.any():
            raise UsageError(f"every line would be removed: {_reasons(voters)}. Ask for less.")
        kept |= evidence.columns.glue
        rescued = memory.zeros(len(kept), np.bool_)
        if self.keep_words:
            preference = next((v.scores for v in voters if v.criterion.ranks_words), None)
            rescued = word_rescue(evidence.columns, kept, preference)
        kept |= rescued
        if kept.all():
            words = f", and {rescued.sum():,} lines are their word's last" * bool(rescued.any())
            log.warning("nothing is removed: %s%s.", _reasons(voters), words)
        return Decision(voters, quorum, kept, rescued)


def _reasons(voters: list[Voter]) -> str:
    return "; ".join(
        f"{v.name} ({v.selection.rule}) keeps {v.selection.mask.sum():,} of {len(v.scores):,} "
        f"lines, whose scores run from {v.scores.min():.4g} to {v.scores.max():.4g}"
        for v in voters
    )


def _warn_of_ties(voter: Voter) -> None:
    selection = voter.selection
    share = 100 * np.count_nonzero(selection.mask) / len(selection.mask)
    tied = memory.total(lambda scores: scores == selection.threshold, voter.scores)
    if selection.percent and share > _INFLATED * selection.percent and tied > 1:
        log.warning(
            worded(
                "{}'s {} is {:.1f}% of the lines, because {:,} tie at its threshold. `keep` "
                "sets an exact size.",
                voter.name,
                selection.rule,
                share,
                tied,
            )
        )
