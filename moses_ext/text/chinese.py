"""Chinese words. jieba finds those of the training text, and the runtime then needs only a list."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from moses_ext._kernels import decoder
from moses_ext.errors import import_extra

CHINESE = {"zh", "yue"}


def cut_by_jieba(run: str) -> list[int]:
    """The lengths of the words."""
    return [len(word) for word in import_extra("rjieba", "text", "segmenting Chinese").cut(run)]


def word_list(counts: Counter[str]) -> bytes:
    """The Chinese ones among these words, each with its cost in half bits."""
    import regex

    words = sorted(filter(regex.compile(r"\p{Han}{1,16}").fullmatch, counts))
    total, out = sum(map(counts.__getitem__, words)), decoder.PartWriter()
    out.vocabulary([word.encode() for word in words])
    costs = [round(2 * math.log2((total + 1) / counts[word])) for word in words]
    out.column(np.array(costs, np.uint32))
    return out.written()
