"""Which criteria vote, and with what settings: the default, the published method, and budgets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from moses_ext.errors import UsageError, worded
from moses_ext.pruning.criteria import known_criteria, known_options, options_of
from moses_ext.pruning.criteria.base import Criterion
from moses_ext.pruning.selection.vote import Vote
from moses_ext.pruning.small_corpora import DefaultVote

PUBLISHED = ("relevance", "significance", "entropy")
FOR_BUDGETS = ("ablation",)
#: Grammars have less to spare: at the published 10%, the vote costs them BLEU.
_RULE_PERCENT = 20.0


def refuse_unused(names: Sequence[str], settings: Mapping[str, object]) -> None:
    """Refuse a setting that none of the criteria in ``names`` takes."""
    criteria = known_criteria()
    for flag in settings:
        owners = [name for name, criterion in criteria.items() if flag in options_of(criterion)]
        present = [name for name in owners if name in names]
        if not present:
            raise UsageError(
                worded(f"`{flag}` is for {{}}. Add that to `by`.", " or ".join(owners))
            )
        if len(names) > 1 and all(options_of(criteria[name])[flag][1].alone for name in present):
            raise UsageError(
                worded(f"in a vote, {{}} has a fixed rule, so leave out `{flag}`.", present[0])
            )


def _criterion(name: str, settings: Mapping[str, object], paper: bool, alone: bool) -> Criterion:
    criterion = known_criteria()[name]
    chosen = dict(criterion.published if paper else {})
    for flag, (setting, option) in options_of(criterion).items():
        if flag in settings and (alone or not option.alone):
            chosen[setting.name] = option.choices.get(str(settings[flag]), settings[flag])
    if not (paper or chosen.keys() & criterion.preferred):
        chosen |= criterion.preferred
    return criterion(**chosen)


def choose_vote(
    by: Sequence[str | Criterion] | None = None,
    settings: Mapping[str, object] | None = None,
    *,
    quorum: int | None = None,
    paper: bool = False,
    allow_unknown_words: bool = False,
    budgeted: bool = False,
) -> Vote:
    """Make the vote that the user asked for, or the default.

    ``settings`` are named like their flags, and go to the criteria that ``by`` gives by name.
    """
    given = {k: v for k, v in (settings or {}).items() if k in known_options() and v is not None}
    if budgeted and "percent" in given:
        raise UsageError(worded("a budget chooses the share, so leave out `percent`."))
    unnamed = not (by or paper)
    by = by or (FOR_BUDGETS if budgeted and not paper else PUBLISHED)
    if len(set(map(repr, by))) < len(by):
        raise UsageError("a criterion is named twice.")
    names = [one if isinstance(one, str) else "" for one in by]
    refuse_unused(names, given)
    criteria = tuple(
        _criterion(one, given, paper, len(by) == 1) if isinstance(one, str) else one for one in by
    )
    ours = set(names) == set(PUBLISHED) and not paper and "percent" not in given
    keep_words = not (paper or allow_unknown_words)
    if not ours:
        return Vote(criteria, quorum, keep_words, unnamed=unnamed)
    # Whoever names a quorum wants that vote, with nothing added.
    return (Vote if quorum else DefaultVote)(criteria, quorum, keep_words, _RULE_PERCENT, unnamed)


def rivals(vote: Vote) -> Iterator[Vote]:
    """The default vote and each of its criteria alone, where they differ from ``vote``."""
    first, *others = vote.criteria
    if first.for_budgets and not others:
        default = choose_vote(settings={"sample": getattr(first, "sample", None)})
        vote = replace(vote, criteria=default.criteria, quorum=None)
        yield vote
    if len(vote.criteria) > 1:
        yield from (replace(vote, criteria=(one,), quorum=None) for one in vote.criteria)
