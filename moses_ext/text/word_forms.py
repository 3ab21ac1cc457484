"""Learning how a language's words change, so that the runtime can guess at unknown ones.

The evidence is bilingual, as in Koehn and Knight (2003): a change counts as often as the words that
it joins have the same translation. ``runtime/text/unknown/`` applies what is learned.
"""

from __future__ import annotations

import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import permutations

from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.model.plan.encoding import encoded

#: In letters. The runtime has the same least stem.
_SHORTEST_STEM, _LONGEST_ENDING, _LONGEST_JOINT = 3, 4, 2
#: Translations that start with so many of the same letters are half right.
_SAME_START = 4
#: A translation with less of a word's links is taken for noise.
_LEAST_SHARE = 0.15
#: Each change is taken to have failed so many times more, which holds back the rare ones.
_DOUBT = 10
#: How often a change must be right. A joint can be tried at any letter, so chance favours it more.
_LEAST_FOR_ENDINGS, _LEAST_FOR_JOINTS = 0.05, 0.15
_MOST_CHANGES = 8000
#: About so many words are compared. A stem with more forms than that is only a common start.
_SAMPLE, _MOST_FORMS = 30_000, 30
_STEPS_PER_NAT = 16
_NO_PLAIN_WORD = frozenset("&-.0123456789")

#: For each word, its translations, best first.
_Lexicon = dict[str, list[str]]
#: For each stem, the endings that it is seen with.
_Stems = dict[str, list[str]]
#: An ending, what takes its place, and how right the translation then is, from 0 to 1.
_Trial = tuple[str, str, float]


def _translations(lexicon: StrPath) -> _Lexicon:
    found = defaultdict(list)
    for line in read_lines(lexicon):
        target, source, share = line.split(b" ")
        if float(share) >= _LEAST_SHARE and b"NULL" not in (source, target):
            found[source.decode()].append((-float(share), target.decode()))
    return {word: [target for _, target in sorted(own)] for word, own in found.items()}


def _capitals_mark_names(translations: _Lexicon) -> bool:
    """They do unless, as with German nouns, most of those words' translations have none."""
    small = [own[0].islower() for word, own in translations.items() if word.istitle()]
    return 2 * sum(small) <= len(small)


def _agreement(guess: str, right: list[str]) -> float:
    if guess in right:
        return 1
    return any(guess[:_SAME_START] == other[:_SAME_START] for other in right) / 2


def _cuts(word: str, longest: int) -> Iterator[tuple[str, str]]:
    """Each way to see it as a stem and an ending."""
    for end in range(max(len(word) - longest, _SHORTEST_STEM), len(word) + 1):
        yield word[:end], word[end:]


def _stems(words: Iterable[str], longest: int) -> _Stems:
    stems = defaultdict(list)
    for word in words:
        for stem, ending in _cuts(word, longest):
            stems[stem].append(ending)
    return {stem: own for stem, own in stems.items() if len(own) <= _MOST_FORMS}


def _endings(words: _Lexicon, sample: list[str]) -> Iterator[_Trial]:
    for stem, own in _stems(sample, _LONGEST_ENDING).items():
        # An ending that is a word makes a compound, which means more than its stem.
        endings = [ending for ending in own if len(ending) < _SHORTEST_STEM or ending not in words]
        for old, new in permutations(endings, 2):
            if old[:1] != new[:1]:
                yield old, new, _agreement(words[stem + new][0], words[stem + old])


def _joints(words: _Lexicon, sample: list[str]) -> Iterator[_Trial]:
    stems = _stems(words, _LONGEST_JOINT)
    for word in sample:
        right = words[word]
        for cut in range(_SHORTEST_STEM, len(word) - _SHORTEST_STEM + 1):
            if not (last := words.get(word[cut:])):
                continue
            for stem, old in _cuts(word[:cut], _LONGEST_JOINT):
                for new in stems.get(stem, ()):
                    if not old or old[0] != new[:1]:
                        first = words[stem + new]
                        yield old, new, _agreement(first[0], right) * _agreement(last[0], right)


def _changes(trials: Iterable[_Trial], least: float) -> list[tuple[str, list[tuple[str, int]]]]:
    """Each ending, with those that may take its place and their costs."""
    tried, right = Counter[tuple[str, str]](), defaultdict[tuple[str, str], float](float)
    for old, new, agreement in trials:
        tried[old, new] += 1
        right[old, new] += agreement
    ranked = sorted((-right[change] / (count + _DOUBT), change) for change, count in tried.items())
    kept = defaultdict(list)
    for rank, (old, new) in ranked[:_MOST_CHANGES]:
        if -rank >= least:
            kept[old].append((new, round(-_STEPS_PER_NAT * math.log(-rank))))
    return [*kept.items()]


def learn_word_forms(lexicon: StrPath) -> bytes:
    """The stored form of what a model's ``lex.f2e`` shows of its source language."""
    translations = _translations(lexicon)
    words = {
        word.lower(): [target.lower() for target in own]
        for word, own in sorted(translations.items())
        if word != own[0] and _NO_PLAIN_WORD.isdisjoint(word)
    }
    # Words that start alike are sampled together.
    every = math.ceil(len(words) / _SAMPLE)
    sample = [word for word in words if zlib.crc32(word[:_SHORTEST_STEM].encode()) % every == 0]
    return encoded(
        _capitals_mark_names(translations),
        _changes(_endings(words, sample), _LEAST_FOR_ENDINGS),
        _changes(_joints(words, sample), _LEAST_FOR_JOINTS),
    )
