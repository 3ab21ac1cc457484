"""Translating the sentences that have an exact or a close match in a memory."""

from __future__ import annotations

import html
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from moses_ext.errors import UsageError, worded
from moses_ext.io.sentences import split_words
from moses_ext.model.moses.config import Config, MosesConfig
from moses_ext.model.plan.settings import read_settings
from moses_ext.parallel import Workers
from moses_ext.retrieval.alignment import WordPair, Words, align
from moses_ext.retrieval.analysis import SentenceError
from moses_ext.retrieval.frames import as_written, cut_frame, in_usual_case, kept_share, marked_up
from moses_ext.retrieval.index import ExampleIndex, manifest_of
from moses_ext.retrieval.manifest import Manifest
from moses_ext.retrieval.search import Match, SearchSettings
from moses_ext.text.languages import primary_language
from moses_ext.text.recipe import Recipe

log = logging.getLogger(__name__)

#: The lowest at which a memory of the model's own training text costs under 0.1 BLEU on dev text.
DEFAULT_MIN_FUZZY = 0.7

#: For each word of an example, the shortest others that have it show what it means.
_EVIDENCE = SearchSettings(rank="overlap", top=20)
#: In an example, and in those others. Aligning takes memory in the squares of these.
_MOST_WORDS, _MOST_EVIDENCE_WORDS = 200, 50
#: No text has these brackets, so an input's own angle brackets stay words.
_MARKUP = {"xml-input": ["exclusive"], "xml-brackets": ["\x02 \x03"]}

#: Translates tokenised lines with a model that has been through ``with_markup``.
Decode = Callable[[list[bytes]], Iterable[str]]


class _Close(NamedTuple):
    """An input and its close match, as they are written and in the model's words."""

    text: str
    words: Words
    target: str
    example: WordPair


def with_markup(ini: Config) -> Config:
    """The model, reading XML input if it can. A mode that the user chose stays."""
    own = ini.hierarchical or read_settings(ini).xml_input != "pass-through"
    return ini if own else ini.with_sections(_MARKUP)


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


class Memory:
    """An index, in the service of one model. With a ``recipe``, examples and input are raw text."""

    def __init__(
        self,
        index: ExampleIndex,
        min_fuzzy: float | None,
        ini: MosesConfig,
        recipe: Recipe | None,
        workers: Workers,
    ) -> None:
        self._index, self._text, self._recipe, self._workers = index, ini.text, recipe, workers
        if manifest := manifest_of(index):
            if recipe:
                _check_direction(manifest, recipe)
            _check_analysis(manifest, raw=bool(recipe))
        least = DEFAULT_MIN_FUZZY if min_fuzzy is None else min_fuzzy
        if least < 1 and not read_settings(ini).marks_phrases:
            log.warning("only exact matches are used: close ones need phrases and XML input.")
            least = 1
        self._closest = SearchSettings(rank="fuzzy", top=1, min_fuzzy=least)

    def _find(self, text: str, settings: SearchSettings) -> list[Match]:
        try:
            return self._index.search(text, settings)
        except SentenceError:  # It is too long or not UTF-8, which the decoder may not mind.
            return []

    def _words(self, text: str, *, target: bool = False) -> Words:
        """As the model has them."""
        if recipe := self._recipe:
            (line,) = recipe.tokenised([text.encode()], target=target)
            return tuple(map(bytes.decode, split_words(line)))
        return tuple(map(bytes.decode, split_words(_one_line(text).encode())))

    def _pair(self, match: Match) -> WordPair:
        return self._words(match.source), self._words(match.target, target=True)

    def _cased_for(self, text: str, match: Match) -> Match:
        """An example's capitals throughout are no part of its translation."""
        recipe = self._recipe
        if not recipe or text.isupper() or not (match.source.isupper() and match.target.isupper()):
            return match
        source = in_usual_case(match.source, recipe, text)
        return replace(
            match, source=source, target=in_usual_case(match.target, recipe, text, target=True)
        )

    def translations(self, lines: Sequence[bytes], decode: Decode) -> dict[int, str]:
        """The translations of the lines that have a match, by their places."""
        texts = [line.decode("utf-8", "surrogateescape") for line in lines]
        found = self._workers.map(lambda text: self._find(text, self._closest), texts)
        done, close = {}, {}
        for place, match in ((n, matches[0]) for n, matches in enumerate(found) if matches):
            if match.fuzzy == 1:
                done[place] = _one_line(match.target)
            # A line with markup or factors of its own is left to the decoder.
            elif self._recipe or self._text.input(lines[place]) == lines[place]:
                match = self._cased_for(texts[place], match)
                words, example = self._words(texts[place]), self._pair(match)
                fits = all(0 < len(side) <= _MOST_WORDS for side in (words, *example))
                # An index forgives other inflections, but their translations cannot be kept.
                if fits and kept_share(words, example[0]) >= self._closest.min_fuzzy:
                    close[place] = _Close(texts[place], words, _one_line(match.target), example)
        return done | dict(zip(close, self._filled(list(close.values()), decode), strict=True))

    def _filled(self, cases: Sequence[_Close], decode: Decode) -> Iterator[str]:
        vocabulary = sorted({word for case in cases for word in case.example[0]})
        evidence, frames = self._evidence(vocabulary, decode), []
        for _, words, _, example in cases:
            others = dict.fromkeys(pair for word in example[0] for pair in evidence[word])
            owners = align(example, (pair for pair in others if pair != example))
            frames.append(list(cut_frame(words, example, owners)))
        inputs = [marked_up(frame, self._text) for frame in frames]
        outputs = list(decode([line for line, _ in inputs]))
        for case, frame, (_, stand_ins), output in zip(cases, frames, inputs, outputs, strict=True):
            line = " ".join(stand_ins.get(word, word) for word in output.split(" "))
            if self._recipe:
                line = as_written(self._recipe.restored(line, case.text), frame, case.target)
            yield line

    def _evidence(self, words: Sequence[str], decode: Decode) -> dict[str, list[WordPair]]:
        """For each word, what the model makes of it alone, and some examples that have it."""
        glosses = list(decode([word.encode() for word in words]))
        evidence = {}
        for word, gloss in zip(words, glosses, strict=True):
            found = self._find(html.unescape(word) if self._recipe else word, _EVIDENCE)
            pairs = [((word,), tuple(gloss.split())), *map(self._pair, found)]
            evidence[word] = [pair for pair in pairs if max(map(len, pair)) <= _MOST_EVIDENCE_WORDS]
        return evidence


def _one_line(text: str) -> str:
    return re.sub("[\r\n]+", " ", text)
