"""A decoder whose translations can be traced back to the rows that they used."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from moses_ext.arrays import Mask, release_freed_memory
from moses_ext.decoding.protocol import Search
from moses_ext.formats.model import Model
from moses_ext.formats.nbest import NBestList
from moses_ext.lazy import lazy
from moses_ext.progress import Advance
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.excerpt import Excerpt
from moses_ext.pruning.passes import table_stage
from moses_ext.pruning.subsets import all_tables
from moses_ext.pruning.tracing import Tracer, tracer_for

_USER = "counting uses"


def check_decodable(evidence: Evidence, user: str) -> None:
    """Raise, in the name of ``user``, unless the corpus can be decoded."""
    evidence.need_corpus(user)
    model = evidence.need_model(user)
    evidence.need_decoder(user).tuneable_weights(model)


class TracingDecoder:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._decoder = evidence.need_decoder(_USER)

    @property
    def key(self) -> object:
        """For cache keys: changes with the model, the corpus or the decoder."""
        corpus = self.evidence.need_corpus(_USER)
        return self.evidence.model_key, corpus.digest, self._decoder.fingerprint()

    @lazy
    def tracer(self) -> Tracer:
        return tracer_for(self.evidence.survey, self.evidence.need_model(_USER))

    def traceable(self, allowed: Mask, folder: Path) -> Excerpt:
        """The ``allowed`` rows, written so that ``tracer`` can tell which of them were used."""
        whole = Excerpt.whole(self.evidence)
        with table_stage("Preparing the decoder's tables", all_tables(whole.model)) as advance:
            return whole.only(allowed, folder, advance, tagged=self.tracer.needs_tags)

    def translate(
        self,
        model: Model,
        sentences: Sequence[bytes],
        search: Search,
        advance: Advance,
        nbest: int = 1,
    ) -> NBestList:
        release_freed_memory()
        trace = not self.tracer.needs_tags
        return self._decoder.translate(
            model, sentences, nbest=nbest, search=search, trace=trace, advance=advance
        )
