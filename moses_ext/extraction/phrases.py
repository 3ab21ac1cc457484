"""Phrase pairs with their orientations, as Moses' ``extract`` finds them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from moses_ext._kernels import extraction as kernels
from moses_ext.extraction.alignment import Shard
from moses_ext.extraction.constraints import RuleCounts


@dataclass(frozen=True)
class PhraseExtractor:
    max_length: int = 7
    #: Whether orientations are those of Moses' ``hier-mslr`` model, and not of ``wbe-msd``.
    by_blocks: bool = False
    hierarchical: ClassVar[bool] = False
    repeated: ClassVar[bool] = False

    @property
    def orientations(self) -> int:
        return 4 if self.by_blocks else 3

    def occurrences(self, shard: Shard) -> tuple[bytes, RuleCounts]:
        lines = kernels.extract_phrases(*shard.texts(), self.max_length, self.by_blocks)
        return lines, RuleCounts()
