"""Examples in the service of a model: exact matches, and help for the search.

For each sentence, the examples that cover it are aligned on the spot, so a change to the index
counts at once. Their phrase pairs become options (Germann 2015), and their translations a language
model. Both count for more the more those translations surprise the model's own language model.
"""

from __future__ import annotations

import logging
import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from moses_ext._kernels import decoder, retrieval
from moses_ext.decoding.translation import Found, as_str
from moses_ext.errors import UsageError, worded
from moses_ext.io.sentences import split_words
from moses_ext.retrieval.analysis import SentenceError
from moses_ext.retrieval.frames import Frame, Links, Words, cut_frame
from moses_ext.retrieval.index import ExampleIndex, snapshot_of
from moses_ext.retrieval.manifest import Manifest
from moses_ext.retrieval.search import Query, SearchSettings
from moses_ext.retrieval.segment import split_record
from moses_ext.retrieval.weights import PHRASE_FEATURES, Weights
from moses_ext.text.languages import primary_language
from moses_ext.text.recipe import Recipe

log = logging.getLogger(__name__)

#: From this fuzzy score on a match is repaired, unless the user names another.
DEFAULT_MIN_FUZZY = 0.7

#: Examples for each word of a sentence, and about how many pairs of words they may have in all.
_PER_WORD, _CELLS = 16, 24_000
#: In a sentence and in each side of an example. Aligning takes time in the square of it.
_MOST_WORDS = 200
#: The first examples show how foreign their kind of text is to the model. So many are enough,
#: and so are those that reach so many bytes.
_TELLING, _TELLING_BYTES = 12, 900
#: For each word. A model finds about 3.5 in its own training text, and 8 in another field's.
_USUAL_SURPRISE = 5
#: A smaller memory is more likely to be the user's own work, and less to be the training text.
_USUAL_SIZE = 100_000
#: How many links each of the model's best translations of a word counts as.
_GLOSSES = 6.0, 3.0, 2.0, 1.0, 1.0
_CACHED_EXAMPLES = _CACHED_WORDS = 1 << 14
_BLANK_BREAKS = bytes.maketrans(b"\r\n", b"  ")
_BREAKS = re.compile(rb"[\r\n]+")
#: After a word, a comma or a closing mark, and perhaps after an opening one.
_INNER_WORD = re.compile(r"""(?<=[\w,)«»“”"']) [(«»„“"']?([^\W\d][\w-]*)""")

#: A word, one of its translations, and how many links that counts as.
_Gloss = tuple[bytes, bytes, float]


class _Example(NamedTuple):
    """In the model's words. The source is in lower case, since case should cost no match."""

    source: bytes
    target: bytes
    #: Whether both sides have the same numbers and placeholders.
    faithful: bool
    #: The target's words whose case is their own, as they were written.
    spellings: Sequence[bytes]
    #: The source's words in the model's case.
    words: Words


class _Lender(NamedTuple):
    #: In the sample.
    place: int
    similarity: float
    example: _Example


class _Evidence(NamedTuple):
    """All that the index has for one sentence, whatever the weights."""

    sample: retrieval.Sample
    #: The newest first.
    lenders: Sequence[_Lender]
    surprise: float
    frame: Frame | None
    #: In the whole index.
    examples: int
    spellings: Sequence[tuple[bytes, bytes]]


def _check_direction(manifest: Manifest, recipe: Recipe) -> None:
    sides = ("from", "into"), (recipe.source.language, recipe.target.language), manifest.codes
    for way, own, codes in zip(*sides, strict=True):
        stored = set(map(primary_language, codes))
        if others := sorted(stored - {code := primary_language(own)}):
            model, theirs = f"the model translates {way} {own}", f"{way} {', '.join(others)}"
            # A code of another length may name the same language, and strays may have been removed.
            if code not in stored and len(code) in map(len, others):
                raise UsageError(
                    f"{model}, and the examples {theirs}. Give an index in the model's direction."
                )
            log.warning(
                f"{model}, but the index was given examples {theirs}. Remove any that are in "
                "another language, or they will be used."
            )


def _check_analysis(manifest: Manifest, *, raw: bool) -> None:
    if raw and manifest.analysis.pretokenised:
        log.warning(
            worded(
                "the index is pretokenised, but the input is raw text, so matches will be "
                "missed or come out tokenised. Give an index of raw text, or tokenised input "
                "and `pretokenised`."
            )
        )
    elif not raw and not manifest.analysis.pretokenised:
        log.warning(
            worded(
                "the index is for raw text, but the input is taken as tokenised, so matches "
                "may be missed or come out raw. Add examples that are tokenised like it, "
                "with `pretokenised`."
            )
        )


def _lower(words: bytes) -> bytes:
    return as_str(words).lower().encode("utf-8", "surrogateescape")


def _sigmoid(odds: float) -> float:
    return 1 / (1 + math.exp(-min(max(odds, -12), 12)))


def _inner_words(text: bytes) -> list[bytes]:
    """The words that start no sentence and are not in capitals, so that their case is their own."""
    return [word.encode() for word in _INNER_WORD.findall(as_str(text)) if not word.isupper()]


def _example(recipe: Recipe | None, record: bytes) -> _Example | None:
    _, source, target = split_record(record)
    spellings = []
    if recipe:
        source = recipe.kernel.words(False, [source], True)
        written, target = target, recipe.kernel.words(True, [target], True)
        if recipe.lowercased:
            spellings = recipe.kernel.forms(True, [written])[0].split()
        elif recipe.target.language != "en":  # Elsewhere, a title's capitals are the words' own.
            spellings = _inner_words(written)
    sides = [split_words(side.translate(_BLANK_BREAKS)) for side in (source, target)]
    if not all(0 < len(side) <= _MOST_WORDS for side in sides):
        return None
    source, target = map(b" ".join, sides)
    faithful = retrieval.facts(source) == retrieval.facts(target)
    return _Example(_lower(source), target, faithful, spellings, sides[0])


def _spellings(own: Words, lenders: Sequence[_Lender]) -> list[tuple[bytes, bytes]]:
    """Forms that the model may write, each with the spelling to put in its place.

    The first counts: the input's ``own``, or else the examples' commonest, if they lack the form.
    """
    uses = Counter(word for lender in lenders for word in lender.example.spellings)
    return [(_lower(word), word) for word in own] + [
        (form, word)
        for word in dict(uses.most_common())
        for form in _other_cases(word)
        if form not in uses
    ]


@lru_cache(_CACHED_WORDS)
def _other_cases(word: bytes) -> set[bytes]:
    text = as_str(word)
    return {form.encode() for form in (text.lower(), text.capitalize(), text.upper())} - {word}


def _surest(links: Links, source: Words, target: Words, glosses: Sequence[_Gloss]) -> Links:
    """A word that is linked to one of the model's translations of it loses its other links."""
    known = {(word, _lower(gloss)) for word, gloss, _ in glosses}
    sure = {(f, e) for f, e in links if (source[f], _lower(target[e])) in known}
    settled = {f for f, _ in sure}
    return [(f, e) for f, e in links if (f, e) in sure or f not in settled]


def _telling(targets: Sequence[bytes]) -> list[bytes]:
    ends = [*accumulate(map(len, targets[:_TELLING]))]
    return [*targets[: min(bisect_left(ends, _TELLING_BYTES) + 1, _TELLING)]]


def _glosses_of(model: decoder.Translator, word: bytes) -> list[_Gloss]:
    (targets,) = decoder.glosses(model, word, len(_GLOSSES))
    return [(word, target, count) for target, count in zip(targets, _GLOSSES, strict=False)]


class Memory:
    """An index, in the service of one model. With a ``recipe``, examples and input are raw text."""

    def __init__(
        self,
        index: ExampleIndex,
        min_fuzzy: float | None,
        weights: Weights,
        model: decoder.Translator,
        recipe: Recipe | None,
        *,
        hierarchical: bool,
    ) -> None:
        self._index, self.weights, self._model, self._recipe = index, weights, model, recipe
        if manifest := snapshot_of(index).manifest:
            if recipe:
                _check_direction(manifest, recipe)
            _check_analysis(manifest, raw=bool(recipe))
        self._least = SearchSettings(min_fuzzy=min_fuzzy or 0).min_fuzzy
        self._least_repaired = DEFAULT_MIN_FUZZY if min_fuzzy is None else min_fuzzy
        if self._least < 1 and hierarchical:
            log.warning("only exact matches are used: the others need a phrase-based model.")
            self._least = 1
        self._glosses_of = lru_cache(_CACHED_WORDS)(partial(_glosses_of, model))
        self._example = lru_cache(_CACHED_EXAMPLES)(partial(_example, recipe))
        #: While weights are tuned, the evidence for each sentence stays here.
        self.kept: dict[tuple[bytes, bytes], _Evidence | None] | None = None

    def _query(self, text: bytes) -> Query | None:
        snapshot = snapshot_of(self._index)
        try:
            return Query(snapshot, as_str(text).strip(" \t\r\n")) if len(snapshot) else None
        except SentenceError:  # It is too long or not UTF-8, which the decoder may not mind.
            return None

    def exact(self, text: bytes) -> bytes | None:
        """The newest translation of this very text. Raw text keeps the space around it."""
        if not (query := self._query(text)) or not (target := query.exact()):
            return None
        if not (self._recipe and b"\n" in query.text):
            target = _BREAKS.sub(b" ", target)
        return text.replace(query.text, target, 1) if self._recipe else target

    def help(self, text: bytes, words: bytes, replaceable: bool) -> decoder.Help | None:
        """For one sentence: an exact match if it is ``replaceable``, or else what to search."""
        if replaceable and (exact := self.exact(text)):
            return decoder.Help.exact(exact)
        tokens, kept = split_words(words), {} if self.kept is None else self.kept
        if self._least == 1 or not 0 < len(tokens) <= _MOST_WORDS:
            return None
        if (text, words) not in kept:
            kept[text, words] = self._evidence(text, tokens)
        evidence = kept[text, words]
        return evidence and self._help(evidence, tokens, evidence.frame)

    def _evidence(self, text: bytes, words: Words) -> _Evidence | None:
        if not (query := self._query(text)):
            return None
        pairs: list[tuple[bytes, bytes]] = []
        lenders: dict[int, _Lender] = {}
        met = [*words]  # Knowing the translations of the examples' other words shows what is left.
        close, lower = [], _lower(b" ".join(words))
        # A long sentence spends its cells on few examples for each word, so it looks for no more.
        per_word = min(max(2 * _CELLS // len(words) ** 3, 4), _PER_WORD)
        for number, similarity, record in query.covering(per_word, _CELLS):
            if not (example := self._example(record)):
                continue
            judged = self._least or similarity > self._least_repaired / 2
            # Case, tags, accelerators and the names of placeholders make no other sentence.
            fuzzy = 1 if example.source == lower else query.fuzzy(record) if judged else 0
            # The others still show how words are linked.
            if example.faithful and fuzzy >= self._least:
                lenders[number] = _Lender(len(pairs), similarity, example)
                close += [(fuzzy, number, record)] * (fuzzy >= self._least_repaired)
            pairs.append((example.source, example.target))
            # A large index has enough examples of each word, and its sentences have less time.
            met += example.words if query.examples < _USUAL_SIZE else ()
        if not lenders:
            return None
        match = lenders[max(close)[1]] if close else None
        source = split_words(match.example.source) if match else []
        # The words that are to be cut out of a match need examples too.
        if close and (other := self._query(split_record(max(close)[2])[1])):
            more = (self._example(own) for *_, own in other.covering(_PER_WORD // 4, _CELLS // 2))
            pairs += sorted({(own.source, own.target) for own in more if own}.difference(pairs))
        sample, frame = retrieval.Sample(pairs, glosses := self._glosses([*met, *source])), None
        if match:
            target = split_words(match.example.target)
            links = _surest(sample.links(match.place), source, target, glosses)
            frame = cut_frame(split_words(lower), source, target, links)
        surprise = decoder.surprise(self._model, _telling([target for _, target in pairs]))
        newest_first = [lenders[number] for number in sorted(lenders, reverse=True)]
        # A word that the model lacks keeps its capital, as it does when the search copies it.
        unknown = {word for word in words if not self._glosses_of(word)}
        inner = _inner_words(text) if self._recipe else []
        own = [word for word in inner if word not in words and _lower(word) in unknown]
        spellings = _spellings(own, newest_first)
        return _Evidence(sample, newest_first, surprise, frame, query.examples, spellings)

    def _glosses(self, words: Words) -> list[_Gloss]:
        return [gloss for word in dict.fromkeys(words) for gloss in self._glosses_of(word)]

    def _help(self, evidence: _Evidence, words: Words, frame: Frame | None = None) -> decoder.Help:
        weights, lenders = self.weights, evidence.lenders
        closeness = max(lender.similarity for lender in lenders)
        trust = _sigmoid(
            weights["trust"]
            + weights["surprise"] * (evidence.surprise - _USUAL_SURPRISE)
            + weights["closeness"] * (closeness - 0.5)
            + weights["smallness"] * math.log(_USUAL_SIZE / evidence.examples)
        )
        counted = [
            (place, similarity, math.exp(weights["focus"] * (similarity - 0.25)))
            for place, similarity, _ in lenders
        ]
        spans, lines, features, ways = evidence.sample.phrases(_lower(b" ".join(words)), counted)
        scores = (features * [weights[name] for name in PHRASE_FEATURES]).sum(axis=1)
        whole = features[:, PHRASE_FEATURES.index("whole")]
        doubt = np.where(whole, weights["whole_doubt"], weights["doubt"])
        scores += doubt * math.log(trust) * (spans[:, 1] - spans[:, 0])
        if frame:
            target, links = frame.filled(partial(self._filling, evidence, words))
            lines += b"%s\n%s\n" % (b" ".join(target), b" ".join(b"%d-%d" % own for own in links))
            score = weights["repair"] * sum(len(hole.words) for hole in frame.holes)
            spans, scores = (
                np.vstack([spans, np.array([0, len(words)], np.int32)]),
                np.append(scores, score),
            )
            ways = np.vstack([ways, np.zeros(6, np.float32)])
        text = [
            (own.example.target, count) for own, (*_, count) in zip(lenders, counted, strict=True)
        ]
        share = trust * _sigmoid(weights["text"])
        return decoder.Help(
            spans, lines, scores.astype(np.float32), ways, text, share, evidence.spellings
        )

    def _filling(self, evidence: _Evidence, words: Words, hole: range) -> tuple[Words, Links]:
        own = words[hole.start : hole.stop]
        markup = self._help(evidence, own).added_to(
            decoder.Markup(len(own), [], [], [], [], False, False)
        )
        ((best,),) = self._model.translations(1, [(b" ".join(own), markup)], decoder.Stop())
        found = Found(*best)
        return found.words, found.links
