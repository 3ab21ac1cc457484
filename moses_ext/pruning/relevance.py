"""Relevance (Eck et al. 2007): does the decoder use the pair when it translates the corpus?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from moses_ext.arrays import Floats, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.errors import DecoderError
from moses_ext.formats.model import Model
from moses_ext.formats.nbest import NBestList
from moses_ext.formats.outputs import scratch_folder
from moses_ext.progress import Advance, stage
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.filtering import filter_model
from moses_ext.pruning.passes import table_stage
from moses_ext.pruning.selection import Selection, top_percent
from moses_ext.pruning.subsets import all_tables, plain_paths, write_subset
from moses_ext.pruning.tracing import Tracer, tracer_for

#: One run of the decoder gets at most this many sentences, and returns at most this many
#: hypotheses. That bounds its memory and ours, and is what an interrupted run can lose.
_BATCH_SENTENCES = 30_000
_BATCH_HYPOTHESES = 200_000


def held_out_rows(evidence: Evidence) -> Mask:
    """The rows that would exist without any one sentence, roughly, and all one-word rows."""
    return np.logical_or(evidence.survey.source_lengths <= 1, evidence.counts > 1)


def count_uses(
    evidence: Evidence,
    allowed: Mask,
    sentences: Sequence[bytes],
    nbest: int,
    weigh: Callable[[NBestList], Floats],
    key: object,
) -> Floats:
    """Decode with the ``allowed`` rows, and give each row the weights of the hypotheses it is in.

    The totals so far are cached under ``key`` after each batch, so that a run can resume.
    """
    size = min(_BATCH_SENTENCES, _BATCH_HYPOTHESES // nbest + 1)
    size *= evidence.workers.count if evidence.workers.remote else 1
    # The last element counts the sentences done.
    state = evidence.cache.load("unfinished", key)
    state = np.zeros(len(allowed) + 1) if state is None else state
    tracer = tracer_for(evidence.survey)
    with scratch_folder(evidence.workers.scratch) as folder:
        model = _write_allowed(evidence, allowed, tracer, folder / "allowed")
        with stage("Decoding the corpus", len(sentences) - state[-1]) as advance:
            for start in range(int(state[-1]), len(sentences), size):
                batch = sentences[start : start + size]
                whole = len(batch) == len(sentences) or evidence.workers.remote
                usable = model if whole else filter_model(model, batch, folder, evidence.workers)
                lists = _translate(evidence, usable, batch, nbest, tracer, advance)
                hypotheses, rows = tracer.uses(lists, batch)
                # One use at a time, so that the sums do not depend on where batches are cut.
                np.add.at(state, rows, weigh(lists)[hypotheses])
                state[-1] += len(batch)
                if state[-1] < len(sentences):
                    evidence.cache.store("unfinished", key, state)
    evidence.cache.discard("unfinished", key)
    if not state[:-1].any():
        raise DecoderError(
            "the decoder's n-best lists show no use of any table line. Check that the corpus is "
            "the model's, and that the table is not marked tuneable=false."
        )
    return state[:-1]


def _write_allowed(evidence: Evidence, allowed: Mask, tracer: Tracer, folder: Path) -> Model:
    model = evidence.need_model("relevance")
    if allowed.all() and not tracer.needs_tags:
        return model
    choosers, paths = evidence.choosers(allowed), plain_paths(model, folder)
    with table_stage("Preparing the decoder's tables", all_tables(model)) as advance:
        tagged = tracer.needs_tags
        return write_subset(model, choosers, paths, evidence.workers, advance, tagged=tagged).model


def _translate(
    evidence: Evidence,
    model: Model,
    sentences: Sequence[bytes],
    nbest: int,
    tracer: Tracer,
    advance: Advance,
) -> NBestList:
    return evidence.need_decoder("relevance").translate(
        model,
        sentences,
        nbest=nbest,
        search=Search.QUICK,
        trace=not tracer.needs_tags,
        advance=advance,
    )


def evenly_spaced(sentences: Sequence[bytes], count: int | None) -> Sequence[bytes]:
    if count is None or count >= len(sentences):
        return sentences
    return [sentences[i * len(sentences) // count] for i in range(count)]


@dataclass(frozen=True)
class Relevance(Criterion):
    """Scores a use in the i-th best translation as 1/i, and keeps the pairs used at all."""

    name = "relevance"
    nbest: int = 1
    #: Score 1/i² instead.
    squared: bool = False
    #: Decode without the longer pairs seen once, which only memorise their own sentence.
    held_out: bool = True
    #: Decode only this many sentences, evenly spaced.
    sample: int | None = None
    #: Keep no more than this top share.
    percent: float | None = None

    def check(self, evidence: Evidence) -> None:
        evidence.need_corpus(self.name)
        evidence.need_decoder(self.name).tuneable_weights(evidence.need_model(self.name))

    def score(self, evidence: Evidence) -> Floats:
        corpus, decoder = evidence.need_corpus(self.name), evidence.need_decoder(self.name)
        key = [
            evidence.model_key,
            corpus.digest,
            decoder.fingerprint(),
            replace(self, percent=None),
        ]

        def compute() -> Floats:
            everything = np.ones(len(evidence.survey), np.bool_)
            allowed = held_out_rows(evidence) if self.held_out else everything
            sentences = evenly_spaced(corpus.source, self.sample)
            return count_uses(evidence, allowed, sentences, self.nbest, self._weigh, key)

        return self._cached(evidence, key, compute)

    def _weigh(self, lists: NBestList) -> Floats:
        return 1.0 / lists.ranks ** (2 if self.squared else 1)

    def select(self, scores: Floats) -> Selection:
        if self.percent is not None and (top := top_percent(scores, self.percent)).threshold > 0:
            return top
        used = scores > 0
        return Selection(used, float(scores[used].min(initial=1)), "used at all")
