"""Phrase pairs with their orientations, as Moses' ``extract`` finds them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from moses_ext._kernels import extraction as kernels
from moses_ext.extraction.constraints import Tally
from moses_ext.formats.alignment import Shard


@dataclass(frozen=True)
class PhraseExtractor:
    max_length: int = 7
    hierarchical: ClassVar[bool] = False

    def occurrences(self, shard: Shard) -> tuple[bytes, Tally]:
        return kernels.extract_phrases(*shard.texts(), self.max_length), Tally()
