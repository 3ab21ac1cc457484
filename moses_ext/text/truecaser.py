"""Giving each word its usual case, as Moses' truecaser does, and each sentence its capital back."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise
from os.path import commonprefix

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.lazy import lazy

_SENTENCE_ENDS = frozenset(".:?!")
#: A sentence's first word may come after these.
_OPENERS = frozenset(["(", "[", '"', "'", "&apos;", "&quot;", "&#91;", "&#93;"])
_ALL_OPENERS = _OPENERS | frozenset("¿¡")
_MODEL_LINE = re.compile(r"\S+ \([\d.e+]+/[\d.e+]+\)(?: \S+ \([\d.e+]+\))*")
_LONGEST_SHARED = 40


def _starts(words: Iterable[str], openers: frozenset[str]) -> Iterator[tuple[str, bool]]:
    """Each word, and whether it may be the first of a sentence."""
    first = True
    for word in words:
        yield word, first
        first = word in _SENTENCE_ENDS or (first and word in openers)


def inner_words(words: Iterable[str]) -> list[str]:
    """Those whose case is their own, since they start no sentence."""
    pairs = pairwise(dropwhile(_OPENERS.__contains__, words))
    return [word for before, word in pairs if before not in _SENTENCE_ENDS]


def with_capitals(words: Iterable[str], language: str) -> list[str]:
    dotted = {"i": "İ"} if language in ("tr", "az") else {}
    return [
        dotted.get(word[0], word[0].title()) + word[1:] if first else word
        for word, first in _starts(words, _ALL_OPENERS)
    ]


@dataclass(frozen=True)
class Truecaser:
    """A truecasing model without its counts. The empty one changes nothing."""

    #: A line for each word, sorted: its usual form, then its others. A line's first character,
    #: counted from "0", stands for that many characters of the line before.
    coded: str = field(default="", repr=False)

    @classmethod
    def _of(cls, entries: Iterable[Sequence[str]]) -> Truecaser:
        # A word without case can never change.
        lines = sorted(" ".join(forms) for forms in entries if forms[0].lower() != forms[0].upper())
        coded = []
        for before, line in pairwise(["", *lines]):
            shared = len(commonprefix([before, line[:_LONGEST_SHARED]]))  # noqa: RUF071
            coded.append(chr(ord("0") + shared) + line[shared:])
        return cls("\n".join(coded))

    @classmethod
    def learn(cls, counts: Counter[str]) -> Truecaser:
        """From the counts of a text's ``inner_words``. Small letters win a tie."""
        entries: dict[str, list[str]] = {}
        for word in sorted(counts, key=lambda word: (counts[word], word), reverse=True):
            entries.setdefault(word.lower(), []).append(word)
        return cls._of(entries.values())

    @classmethod
    def read(cls, path: StrPath) -> Truecaser:
        """A model from Moses' train-truecaser.perl, or from sacremoses."""
        entries = []
        for number, line in enumerate(read_lines(path), 1):
            words = line.decode(errors="replace").split()
            if words and not _MODEL_LINE.fullmatch(" ".join(words)):
                cause = f"expected a line like 'the (8/9) The (1)', but found {quoted(line)}"
                raise InputError(path, cause, "Give a model from train-truecaser.perl.", number)
            entries += [words[::2]] if words else []
        return cls._of(entries)

    @lazy
    def _forms(self) -> tuple[dict[str, str], set[str]]:
        usual, others, line = {}, set(), ""
        for coded in filter(None, self.coded.split("\n")):
            line = line[: ord(coded[0]) - ord("0")] + coded[1:]
            form, *rest = line.split() or [""]
            usual[form.lower()] = form
            others.update(rest)
        return usual, others

    def usual(self, word: str) -> str | None:
        return self._forms[0].get(word.lower())

    def __call__(self, words: Iterable[str]) -> list[str]:
        """Inside a sentence, a form that has been seen there stays."""
        usual, others = self._forms
        return [
            word if word in others and not first else usual.get(word.lower(), word)
            for word, first in _starts(words, _OPENERS)
        ]
