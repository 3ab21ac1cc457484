"""What a pruning criterion is, and how it declares its settings."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any, ClassVar, NamedTuple, TypeVar

from moses_ext.arrays import Floats
from moses_ext.pruning.evidence import Evidence, Need
from moses_ext.pruning.selection.shares import Selection
from moses_ext.values import number, one_of, whole_number

log = logging.getLogger(__name__)

Value = TypeVar("Value")


class Option(NamedTuple):
    """The flag of a setting. Criteria may share one."""

    help: str
    parse: Callable[[str], Any]
    #: The setting for each word of a flag that takes one of a few words.
    choices: Mapping[str, object]
    #: Whether the flag applies only when the criterion is not in a vote.
    alone: bool


def option(
    default: Value,
    flag: str,
    help: str,
    parse: Callable[[str], Any] | Mapping[str, Value] | None = None,
    *,
    alone: bool = False,
) -> Value:
    """A dataclass field that ``--flag`` sets. Unless ``parse`` says otherwise, it is a number."""
    choices = parse if isinstance(parse, Mapping) else {}
    read = one_of(parse) if isinstance(parse, Mapping) else parse or number()
    declared = {"flag": flag.replace("-", "_"), "option": Option(help, read, choices, alone)}
    return field(default=default, metadata=declared)


def percent_option(default: Value, *, alone: bool = False) -> Value:
    return option(default, "percent", "the share of lines to keep", number(1e-9, 100), alone=alone)


def sample_option() -> int | None:
    return option(None, "sample", "decode only so many training sentences", whole_number(1))


class Criterion(ABC):
    """Gives each row a number, higher for better, and says which numbers are good enough."""

    name: ClassVar[str]
    needs: ClassVar[tuple[Need, ...]] = ()
    #: The settings of its paper, where ours differ.
    published: ClassVar[Mapping[str, object]] = {}
    #: Settings that beat its released defaults. By name it gets them all, unless one is given.
    preferred: ClassVar[Mapping[str, object]] = {}
    #: Whether its scores choose the entry that a word keeps. Otherwise the model's do.
    ranks_words: ClassVar[bool] = False
    #: Whether it is made for budgets, and so is compared with the vote in a report's curves.
    for_budgets: ClassVar[bool] = False

    def check(self, evidence: Evidence) -> None:
        """Raise now if something is missing, before another criterion does its long work."""
        evidence.require(self.needs, self.name)

    def measures_bleu(self, evidence: Evidence) -> bool:
        """Whether it chose rows by BLEU under these weights, which are then best left alone."""
        return False

    @abstractmethod
    def score(self, evidence: Evidence) -> Floats: ...

    @abstractmethod
    def select(self, scores: Floats) -> Selection: ...

    def _cached(self, evidence: Evidence, key: object, compute: Callable[[], Floats]) -> Floats:
        """Load scores, or compute and store them.

        ``key`` must cover all that the scores depend on, and nothing that only selects.
        """
        scores = evidence.cache.load(self.name, key)
        if scores is not None:
            log.info("Reusing the cached %s scores", self.name)
            return scores
        scores = compute()
        evidence.cache.store(self.name, key, scores)
        return scores
