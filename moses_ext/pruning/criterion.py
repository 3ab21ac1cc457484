"""What a pruning criterion is."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from moses_ext.arrays import Floats
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection import Selection

log = logging.getLogger(__name__)

#: The share of lines that each ranking criterion keeps in the published vote.
DEFAULT_PERCENT = 10.0


class Criterion(ABC):
    """Gives each row a number, higher for better, and says which numbers are good enough."""

    name: ClassVar[str]

    def check(self, evidence: Evidence) -> None:  # noqa: B027 - most criteria need nothing
        """Raise now if something is missing, before another criterion does its long work."""

    @abstractmethod
    def score(self, evidence: Evidence) -> Floats: ...

    @abstractmethod
    def select(self, scores: Floats) -> Selection: ...

    def _cached(self, evidence: Evidence, key: object, compute: Callable[[], Floats]) -> Floats:
        """``key`` must cover all that the scores depend on, and nothing that only selects."""
        scores = evidence.cache.load(self.name, key)
        if scores is not None:
            log.info("Reusing the cached %s scores", self.name)
            return scores
        scores = compute()
        evidence.cache.store(self.name, key, scores)
        return scores
