"""Truecasing models: learned, or read from Moses' files, and stored for the runtime."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from html import unescape

import numpy as np

from moses_ext._kernels import decoder
from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.model.plan.encoding import encoded

_MODEL_LINE = re.compile(r"\S+ \([\d.e+]+/[\d.e+]+\)(?: \S+ \([\d.e+]+\))*")
_ESCAPE = re.compile(r"&(amp|lt|gt|apos|quot|#124|#91|#93);")
_ODD, _LONGEST_WORD = 3, 1000
_OFTEN = 1 / 3


def _lower(word: str, dotted: bool) -> str:
    return (word.replace("I", "ı").replace("İ", "i") if dotted else word).lower()


def _upper(word: str, dotted: bool) -> str:
    return (word.replace("i", "İ") if dotted else word).upper()


def _stored(entries: Iterable[Sequence[str]], dotted: bool = False) -> bytes:
    """Each entry is a word's usual form, and then its others. No entry, no change of case."""
    codes: dict[bytes, int] = {}
    odd: tuple[list[str], list[str]] = [], []
    for usual, *others in sorted(map(tuple, entries)):
        small = _lower(usual, dotted)
        # A word without case can never change.
        if small == small.upper() or len(small) > _LONGEST_WORD:
            continue
        plain = [small, _upper(small[0], dotted) + small[1:], _upper(small, dotted)]
        code = plain.index(usual) if usual in plain else _ODD
        codes[small.encode()] = code + sum(4 << i for i, form in enumerate(plain) if form in others)
        odd[0].extend([usual] * (code == _ODD))
        odd[1].extend(form for form in others if form not in plain)
    out, words = decoder.PartWriter(), sorted(codes)
    out.number(dotted)
    out.vocabulary(words)
    out.column(np.array([codes[word] for word in words], np.uint32))
    return out.written() + encoded(*odd) if words else b""


def learn_truecaser(inner: Counter[str], others: Counter[str], dotted: bool) -> bytes:
    """``others`` are the words whose case says little, as at the start of a sentence.

    They count only for a word that is seen nowhere else, which then loses its first capital unless
    rare words often have one, as in German. Small letters win a tie.
    """
    rare = [word[0].isupper() for word, count in inner.items() if count == 1]
    keeps_capital = sum(rare) >= _OFTEN * len(rare)
    entries: dict[str, list[str]] = {}
    for counts in inner, others:
        for word in sorted(counts, key=lambda word: (counts[word], word), reverse=True):
            forms = entries.setdefault(_lower(word, dotted), [])
            if counts is inner:
                forms.append(word)
            elif not forms:
                forms.append(word if keeps_capital or not word.istitle() else _lower(word, dotted))
    return _stored(entries.values(), dotted)


def _of_tokens(lines: Iterable[str], step: int) -> bytes:
    unescaped = (_ESCAPE.sub(lambda found: unescape(found[0]), line) for line in lines)
    return _stored(filter(None, (line.split()[::step] for line in unescaped)))


def read_truecaser(path: StrPath) -> bytes:
    """A model from Moses' train-truecaser.perl, or from sacremoses."""
    lines = [" ".join(line.decode(errors="replace").split()) for line in read_lines(path)]
    for number, line in enumerate(lines, 1):
        if line and not _MODEL_LINE.fullmatch(line):
            cause = f"expected a line like 'the (8/9) The (1)', but found {quoted(line)}"
            raise InputError(path, cause, "Give a model from train-truecaser.perl.", number)
    return _of_tokens(lines, 2)


def version1_truecaser(coded: str) -> bytes:
    """It has a line for each word, with its usual form and then its others.

    A line's first character, counted from "0", stands for that many characters of the line before.
    """
    lines = [""]
    for line in filter(None, coded.split("\n")):
        lines.append(lines[-1][: ord(line[0]) - ord("0")] + line[1:])
    return _of_tokens(lines, 1)
