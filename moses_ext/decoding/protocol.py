"""The one view of a decoder that relevance, tuning and evaluation have."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import Protocol

from moses_ext.formats.model import Model, Weights
from moses_ext.formats.nbest import NBestList
from moses_ext.progress import Advance, ignore


class Search(Enum):
    """How hard to search."""

    CONFIGURED = "configured"  #: As the model's configuration and the user's decoder flags say.
    QUICK = "quick"  #: For decoding a training corpus, unless the user's flags say otherwise.
    ROUGH = "rough"  #: For decoding it many times over, whatever the flags for Moses say.


#: The cube pruning limits of the searches that are not the configured one.
POP_LIMITS = {Search.QUICK: 100, Search.ROUGH: 20}


class Decoder(Protocol):
    def tuneable_weights(self, model: Model) -> Weights:
        """The weights of the dense features that n-best lists show, in their column order."""

    def translate(
        self,
        model: Model,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        nbest: int = 1,
        search: Search = Search.CONFIGURED,
        trace: bool = False,
        advance: Advance = ignore,
    ) -> NBestList:
        """Up to ``nbest`` distinct translations of each sentence, or a ``DecoderError``.

        ``weights``, shaped like ``tuneable_weights``, replace the model's. Every sentence has a
        hypothesis: an empty one, with features of 0, if it is blank or has no parse. With
        ``trace``, phrase-based hypotheses carry their segmentation. Sparse features on table lines
        come back either way, which is how rules are traced. ``advance`` counts sentences.
        """

    def fingerprint(self) -> str:
        """Changes when the program or its flags do, so that cached results are not reused."""
