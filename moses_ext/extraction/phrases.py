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
    hierarchical: ClassVar[bool] = False
    repeated: ClassVar[bool] = False

    def occurrences(self, shard: Shard) -> tuple[bytes, RuleCounts]:
        return kernels.extract_phrases(*shard.texts(), self.max_length), RuleCounts()
