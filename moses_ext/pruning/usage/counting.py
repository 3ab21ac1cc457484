"""Counting how often a decoder uses each row, in batches of bounded size."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TypeVar

import numpy as np

from moses_ext import memory
from moses_ext.arrays import Floats, Mask
from moses_ext.decoding.protocol import Search
from moses_ext.errors import DecoderError
from moses_ext.io.sentences import Sentences
from moses_ext.model.filtering import usable_rows
from moses_ext.model.kenlm_binary import is_binary
from moses_ext.model.moses.feature import LANGUAGE_MODELS, NGRAM_MODELS, Feature
from moses_ext.model.moses.ini import MosesIni
from moses_ext.model.moses.kinds import OPERATION_MODEL
from moses_ext.model.moses.switches import parse_switches
from moses_ext.model.protocol import Model
from moses_ext.progress import stage
from moses_ext.pruning.columns import Columns
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.usage.checkpoint import BATCH_SENTENCES, Checkpoint

log = logging.getLogger(__name__)

Item = TypeVar("Item")

#: One run of the decoder returns at most this many.
_BATCH_HYPOTHESES = 200_000
#: What the decoder holds for a row: its line, and perhaps its weighted copy. It may have half the
#: memory budget, as the language model needs room too.
_BYTES_PER_ROW = 2 * 160
#: Each batch that loads its own rows takes a pass over the tables.
_MOST_LOADS, _FEWEST_SENTENCES = 32, 10_000
#: In a corpus of more words, a row has many chances to be used, so a brief search finds it as well.
_LARGE_CORPUS = 1_000_000
#: With few pops, long jumps only crowd out better hypotheses.
_BRIEF_JUMP, _GLANCE_JUMP = 3, 2
#: A language model's longest n-grams only recite the corpus, and make most of the search's waits
#: for memory. So many orders are left out, down to the least.
_ORDERS_LEFT_OUT, _LEAST_ORDER = 2, 3
#: Rules are cut from phrases of up to 10 words, and Moses lets them span 20. That takes twice the
#: time, and finds hardly more of the useful rules. A table with a longer span may be the glue.
BRIEF_SPAN, _USUAL_SPAN = 10, 20
_OPERATIONS_AS_WORDS = 0.5
_REMEDY = "Check that the corpus is the model's, and that [mapping] uses the table."


def count_words(sentences: Sequence[bytes]) -> int:
    text = Sentences.of(sentences)
    filled = int(np.count_nonzero(np.diff(text.starts) > 1))
    return filled + memory.total(lambda part: part == ord(" "), text.text)


def is_large(sentences: Sequence[bytes]) -> bool:
    return count_words(sentences) > _LARGE_CORPUS


def for_training_text(model: Model) -> Model:
    """The model without its n-gram models of operations and factors, which have seen the text.

    They would lead the decoder to the training alignment, and cannot be estimated again without
    its links and factors. The language model of words stands in, and takes some of their weight.
    """
    words = model.other_weights().language_models
    if not (isinstance(model, MosesIni) and words):
        return model
    # An operation stands for a source word too, so only part of its score is a language model's.
    shares = {
        f.name: _OPERATIONS_AS_WORDS if f.kind == OPERATION_MODEL else 1
        for f in model.features
        if f.kind in NGRAM_MODELS and f.name not in words
    }
    if not shares:
        return model
    more = sum(share * model.weights.get(name, (1.0,))[0] for name, share in shares.items())
    first = next(iter(words))
    own = (words[first] + more, *model.weights.get(first, ())[1:])
    return model.without(shares).with_weights({first: own})


def for_brief_search(model: Model, jump: int = _BRIEF_JUMP) -> Model:
    """The model with shorter jumps or spans, unless the user's flags set those."""
    if not isinstance(model, MosesIni):
        return model
    users = parse_switches(model.flags)
    if model.hierarchical:
        longer = set(map(str, range(BRIEF_SPAN, _USUAL_SPAN + 1)))
        spans = model.sections.get("max-chart-span", ())
        if "max-chart-span" in users or not spans:
            return model
        capped = [str(BRIEF_SPAN) if span in longer else span for span in spans]
        return model.with_sections({"max-chart-span": capped})
    shorter = set(map(str, range(jump)))
    if "distortion-limit" in users or model.setting("distortion-limit") in shorter:
        return model
    return model.with_sections({"distortion-limit": [str(jump)]})


def _with_shorter_ngrams(feature: Feature) -> Feature:
    """A language model without its longest n-grams.

    It is called SRILM, since the embedded decoder then heeds its ``order``.
    """
    order = feature.arguments.get("order", "")
    if feature.kind not in LANGUAGE_MODELS or not order.isdecimal() or int(order) <= _LEAST_ORDER:
        return feature
    if not feature.path or is_binary(feature.path):
        return feature
    shorter = {"name": feature.name, "order": str(max(_LEAST_ORDER, int(order) - _ORDERS_LEFT_OUT))}
    return replace(feature.with_arguments(shorter), kind="SRILM")


def held_out_rows(evidence: Evidence) -> Mask:
    """The rows that would exist without any one sentence, roughly, and all one-word rows."""
    if evidence.columns.has_gaps.any() and evidence.corpus and evidence.corpus.target:
        # A phrase's count is shared among its rules, so even a common rule may stay below 1.
        counts = evidence.corpus_counts
    else:
        counts = evidence.counts
    return memory.computed(lambda n, c: (n <= 1) | (c > 1), evidence.columns.source_lengths, counts)


def evenly_spaced(items: Sequence[Item], count: int | None) -> Sequence[Item]:
    if count is None or count >= len(items):
        return items
    return [items[i * len(items) // count] for i in range(count)]


def warn_of_unused_tables(evidence: Evidence, uses: Floats) -> None:
    for table, rows in evidence.columns.rows.items():
        if not uses[rows].any():
            log.warning(f"the corpus used no line of {table.name}, so few will stay. {_REMEDY}")


def count_uses(
    evidence: Evidence,
    allowed: Mask,
    sentences: Sequence[bytes],
    what: str,
    key: object,
    nbest: int = 1,
    power: int = 1,
    search: Search = Search.QUICK,
) -> Floats:
    """Count each row's uses when decoding with the ``allowed`` ones.

    A use in the i-th best translation counts 1 / i ** power.

    After an interruption, the same ``key`` resumes.
    """
    # Late, as every --help imports the criteria.
    from moses_ext.decoding.embedded import EmbeddedDecoder
    from moses_ext.decoding.language_model import preloading

    workers, checkpoint = evidence.workers, Checkpoint(evidence, key, len(sentences))
    model, most = evidence.need_model("decoding"), max(1, memory.allowance(1 / _BYTES_PER_ROW))
    model, embedded = for_training_text(model), isinstance(evidence.decoder, EmbeddedDecoder)
    if search in (Search.BRIEF, Search.GLANCE):
        model = for_brief_search(model, _GLANCE_JUMP if search is Search.GLANCE else _BRIEF_JUMP)
    if search is Search.GLANCE and embedded and isinstance(model, MosesIni):
        model = replace(model, features=tuple(map(_with_shorter_ngrams, model.features)))
    few = 2 * len(sentences) < len(evidence.need_corpus("decoding").source)
    if few and np.count_nonzero(allowed) > most:
        allowed = usable_rows(model, sentences, evidence.rows(allowed), workers)
    # If the rows do not all fit, each batch loads those that it can use: its own share of them,
    # and about as many again that other batches use too.
    once = (rows := int(np.count_nonzero(allowed))) <= most
    loads = 1 if once else min(_MOST_LOADS, 2 * rows // most + 1)
    scale = workers.count if workers.remote else 1
    size = min(scale * BATCH_SENTENCES, max(_FEWEST_SENTENCES, len(sentences) // loads + 1))
    step, ready = scale * (_BATCH_HYPOTHESES // nbest + 1), None
    with stage(f"Decoding {what}", checkpoint.sentences_left) as advance, ExitStack() as stack:
        if embedded and not (once or workers.remote):
            stack.enter_context(preloading(model))
        held = stack.enter_context(ExitStack())
        for part in checkpoint.batches(size):
            batch = sentences[part]
            if not (ready and once):
                held.close()
                text = sentences if once else batch
                ready = held.enter_context(
                    evidence.loaded(text, allowed, model, traced=True, fixed=True)
                )
            for start in range(0, len(batch), step):
                trace = ready.trace(batch[start : start + step], search, nbest, advance)
                # One use at a time, so that the sums do not depend on where batches are cut.
                np.add.at(checkpoint.sums, trace.rows, 1.0 / trace.ranks**power)
    if not checkpoint.sums.any():
        raise DecoderError(f"the decoder's n-best lists show no use of any line. {_REMEDY}")
    return _shared_in_mixtures(evidence.columns, checkpoint.sums)


def _shared_in_mixtures(columns: Columns, uses: Floats) -> Floats:
    """Credit a pair's uses to all the components of its mixture; a trace shows only the first."""
    for mixture in {table.mixture for table in columns.rows} - {""}:
        rows = np.r_[tuple(rows for t, rows in columns.rows.items() if t.mixture == mixture)]
        _, pairs = np.unique(columns.pair_keys[rows], return_inverse=True)
        uses[rows] = np.bincount(pairs, uses[rows])[pairs]
    return uses
