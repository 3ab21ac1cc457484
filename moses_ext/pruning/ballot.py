"""The whole vote: check, score, select, count the votes, and rescue words."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.errors import UsageError
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection import Selection, resolve_quorum, top_percent, vote, word_rescue

log = logging.getLogger(__name__)

#: Ties are worth a warning when they make a share this many times what was asked for.
_INFLATED = 1.25
#: The criteria whose scores choose the entry that a word keeps. Otherwise the model's do.
_RANK_A_WORD = ("relevance", "ablation")


@dataclass(frozen=True, eq=False)
class Verdict:
    """One criterion's scores, and what it would keep."""

    name: str
    scores: Floats
    selection: Selection


@dataclass(frozen=True, eq=False)
class Outcome:
    verdicts: list[Verdict]
    quorum: int
    kept: Mask
    #: The kept rows that are there only to keep a word known.
    rescued: Mask


@dataclass(frozen=True)
class Ballot:
    criteria: tuple[Criterion, ...]
    #: Votes that a row needs; by default more than half.
    quorum: int | None = None
    #: Never take a word's last one-word entry.
    keep_words: bool = True
    #: If the table has rules with gaps, the top share that stands in for the criteria's own.
    rule_percent: float | None = None

    def __post_init__(self) -> None:
        resolve_quorum(len(self.criteria), self.quorum)

    def check(self, evidence: Evidence) -> None:
        for criterion in self.criteria:
            criterion.check(evidence)

    def verdicts(self, evidence: Evidence) -> list[Verdict]:
        rows = len(evidence.survey)
        verdicts = []
        for criterion in self.criteria:
            scores = criterion.score(evidence)
            if scores.shape != (rows,):
                raise ValueError(f"{criterion.name} must give one score to each of {rows:,} rows")
            selection = criterion.select(scores)
            if selection.percent and self.rule_percent and evidence.survey.has_gaps.any():
                selection = top_percent(scores, self.rule_percent)
            verdicts.append(Verdict(criterion.name, scores, selection))
        return verdicts

    def hold(self, evidence: Evidence) -> Outcome:
        self.check(evidence)
        return self.count(evidence, self.verdicts(evidence))

    def count(self, evidence: Evidence, verdicts: list[Verdict]) -> Outcome:
        """Refuses to keep nothing, and explains keeping everything."""
        for verdict in verdicts:
            _warn_of_ties(verdict)
        quorum = resolve_quorum(len(verdicts), self.quorum)
        kept = vote([verdict.selection.mask for verdict in verdicts], quorum)
        if not kept.any():
            raise UsageError(f"every line would be removed: {_reasons(verdicts)}. Ask for less.")
        kept |= evidence.survey.glue
        rescued = np.zeros(len(kept), np.bool_)
        if self.keep_words:
            preference = next((v.scores for v in verdicts if v.name in _RANK_A_WORD), None)
            rescued = word_rescue(evidence.survey, kept, preference)
        if (kept | rescued).all():
            words = f", and {rescued.sum():,} lines are their word's last" * bool(rescued.any())
            log.warning("nothing is removed: %s%s.", _reasons(verdicts), words)
        return Outcome(verdicts, quorum, kept | rescued, rescued)


def _reasons(verdicts: list[Verdict]) -> str:
    return "; ".join(
        f"{v.name} ({v.selection.rule}) keeps {v.selection.mask.sum():,} of {len(v.scores):,} "
        f"lines, whose scores run from {v.scores.min():.4g} to {v.scores.max():.4g}"
        for v in verdicts
    )


def _warn_of_ties(verdict: Verdict) -> None:
    selection = verdict.selection
    share, tied = 100 * selection.mask.mean(), np.sum(verdict.scores == selection.threshold)
    if selection.percent and share > _INFLATED * selection.percent and tied > 1:
        log.warning(
            f"{verdict.name}'s {selection.rule} is {share:.1f}% of the lines, because {tied:,} tie "
            "at its threshold. --keep sets an exact size."
        )
