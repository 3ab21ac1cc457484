"""Text that is not tokenised, or not tokenised and cased like that which it must match."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from moses_ext.errors import quoted
from moses_ext.io.inputs import StrPath, shown_name
from moses_ext.text.words import Sample, TableWords, Words, sample, word_ids

log = logging.getLogger(__name__)

_TOKENISERS = "Moses' tokenizer.perl or sacremoses"
_MARKS = ".,;:!?\"'()«»“”‘’„…¿¡।؟،"
_WIDE_MARK = re.compile("[，。、！？]")
_APOSTROPHE = re.compile(r"(?<=[^\W\d])['’](?=[^\W\d])")
_FREE_MARK = re.compile(r"[.,!?，。]")
#: A full stop counts only at the end of a line, for it may be an abbreviation's.
_JOINED_MARK = re.compile(r"[^\W\d]{2}(?:[,!?](?!\S)|\.$)|\w[，。]")
#: Fewer of a text's words than this are not worth a warning.
_LEAST_SHARE = 0.02
#: Where capitals are usual, fewer unknown words than this may just be new names.
_FEWEST_CAPITALS = 5


def _bare(word: str) -> str:
    """A token that a tokeniser would make of the word."""
    if mark := _WIDE_MARK.search(word):
        return mark[0]  # The words around it would need segmenting too.
    core = max(_APOSTROPHE.split(word.strip(_MARKS)), key=len)
    # The semicolon of an escape such as &apos; is no punctuation.
    return core if len(core) > 1 and "&" not in word and any(map(str.isalpha, core)) else word


class _Suspect(NamedTuple):
    #: Punctuation, a sentence's first capital, or another capital.
    kind: str
    word: str
    uses: int
    id: int
    #: Of the word without its punctuation, its capitals or both.
    plainer: list[int]


class _Suspects:
    """A sample's words that have capitals or punctuation."""

    def __init__(self, lines: Sample, *, ignore_case: bool = False) -> None:
        self._words = sum(map(len, lines))
        self._suspects = []
        uses = Counter(
            (word, place == 1)
            for words in lines
            for place, word in enumerate(words, 1)
            if place == len(words) or not word.endswith(".")  # Tokenisers leave abbreviations.
        )
        for (given, first), count in uses.items():
            word = given.lower() if ignore_case else given
            bare = _bare(word)
            if bare != word or word != word.lower():
                kind = "punctuation" if bare != word else "first" if first else "capital"
                own, *plainer = word_ids([word, bare, bare.lower(), word.lower()])
                self._suspects.append(_Suspect(kind, given, count, own, plainer))

    def _telling(self, known: Words, doubtful: list[_Suspect]) -> list[_Suspect]:
        """Any text has some new words. Those tell that outnumber the known ones of their kind."""
        balance: Counter[str] = Counter()
        for suspect in self._suspects:
            balance[suspect.kind] -= 2 * suspect.uses * (suspect.id in known.ids)
        for suspect in doubtful:
            balance[suspect.kind] += suspect.uses
        telling = [suspect for suspect in doubtful if balance[suspect.kind] > 0]
        uses = sum(suspect.uses for suspect in telling)
        only_case = all(suspect.kind != "punctuation" for suspect in telling)
        fewest = _FEWEST_CAPITALS if only_case and known.has_capitals else 1
        return telling if uses >= max(fewest, _LEAST_SHARE * self._words) else []

    def cleared_by(self, known: Words) -> bool:
        """Whether there is nothing to warn of, whatever other words may be known."""
        return not self._telling(known, [s for s in self._suspects if s.id not in known.ids])

    def finding(self, known: Words) -> str | None:
        """How many words would be known in a plainer form, and which, if there are many."""
        unknown = (suspect for suspect in self._suspects if suspect.id not in known.ids)
        telling = self._telling(known, [s for s in unknown if not known.ids.isdisjoint(s.plainer)])
        if not telling:
            return None
        commonest = dict.fromkeys(s.word for s in sorted(telling, key=lambda s: -s.uses))
        share = sum(suspect.uses for suspect in telling) / self._words
        return f"{share:.0%} of its words, such as {' and '.join(map(quoted, [*commonest][:2]))},"


def warned_of_raw_text(
    name: StrPath, lines: Sample, vocabulary: TableWords, *, ignore_case: bool = False
) -> bool:
    """Warn if a model lacks many of the words only for their capitals or punctuation."""
    suspects = _Suspects(lines, ignore_case=ignore_case)
    known = vocabulary.unless(suspects.cleared_by)
    if finding := known and suspects.finding(known):
        log.warning(
            f"{shown_name(name)} does not look tokenised and cased as the model's text was: "
            f"{finding} are unknown to the model, but would be known lower-cased or split from "
            f"punctuation. Prepare it as the training text was, for example with {_TOKENISERS}."
        )
    return bool(finding)


def check_alike(
    names: Sequence[StrPath], texts: Sequence[Sequence[bytes]], *, ignore_case: bool = False
) -> None:
    """Warn if a translation, the first text, is not tokenised and cased like its references."""
    samples = [sample(text) for text in texts]
    for other in range(1, len(texts)):
        for raw, plain in (0, other), (other, 0):
            words = chain.from_iterable(samples[plain])
            known = Words.of({word.lower() if ignore_case else word for word in words})
            if finding := _Suspects(samples[raw], ignore_case=ignore_case).finding(known):
                log.warning(
                    f"{shown_name(names[raw])} does not look tokenised and cased as "
                    f"{shown_name(names[plain])} is: {finding} would match only lower-cased or "
                    "split from punctuation, so BLEU is too low. Prepare both alike, for example "
                    f"with {_TOKENISERS}."
                )
                break


def check_tokenised(name: StrPath, sentences: Sequence[bytes]) -> None:
    """Warn if punctuation mostly clings to words. For text that has nothing to be compared with."""
    lines = sample(sentences)
    joined = [word for words in lines for word in _JOINED_MARK.findall(" ".join(words))]
    free = sum(bool(_FREE_MARK.fullmatch(word)) for words in lines for word in words)
    if len(joined) > max(2 * free, len(lines) / 10):
        log.warning(
            f"{shown_name(name)} does not look tokenised: most of its commas and full stops are "
            f"joined to words, and will count as part of them. Tokenise it, for example with "
            f"{_TOKENISERS}."
        )
