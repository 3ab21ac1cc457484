"""What a recipe tells the runtime of Unicode, as ``runtime/text/characters.cc`` reads it."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from functools import cache

import numpy as np
import regex

from moses_ext.model.plan.encoding import encoded

#: In the order of the runtime's bits.
_CLASSES = {
    "word part": r"\p{Alphabetic}\p{Nd}\p{M}\u200c\u200d",
    "alphabetic": r"\p{Alphabetic}",
    "number": r"\p{N}",
    "space": r"\s",
    # Control characters other than white space; soft hyphens, zero-width spaces, byte-order marks.
    "invisible": r"\0-\x08\x0e-\x1f\x7f\u00ad\u200b\ufeff",
    "extends": r"\p{GCB=Extend}\p{GCB=SpacingMark}\u200d",
    "pictograph": r"\p{Extended_Pictographic}",
    "flag letter": r"\p{Regional_Indicator}",
    "unspaced": r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}",
    "han": r"\p{Han}",
    "wide": r"\u3001-\u303f\uff01-\uff0f\uff1a-\uff1f",
    "opening": r"\p{Ps}¿¡",
    "closing": r"\p{Pe}\p{Terminal_Punctuation}%…",
    "sentence end": r"\p{Sentence_Terminal}…",
    "currency": r"\p{Sc}",
    "unstable": r"\p{NFC_QC=N}\p{NFC_QC=M}\P{ccc=0}",
    "mark": r"\p{M}",
}
_LOWER = 1 << len(_CLASSES)
#: The planes that have characters, but for private use.
_PLANES = range(0x40000), range(0xE0000, 0xE1000)
_COMPATIBILITY_IDEOGRAPHS = range(0xF900, 0xFB00), range(0x2F800, 0x2FA20)


def _classes() -> tuple[list[int], list[tuple[int, int]]]:
    """Each combination of classes, and then runs of characters as a length and a combination."""
    classes = np.zeros(_PLANES[-1].stop, np.uint32)
    for plane in _PLANES:
        text, own = "".join(map(chr, plane)), classes[plane.start :]
        for bit, members in enumerate(_CLASSES.values()):
            for run in regex.finditer(f"[{members}]+", text):
                own[run.start() : run.end()] |= 1 << bit
        for found in regex.finditer(r"[\p{Lowercase}\p{M}]", text):
            # The runtime knows the other small letters by their capitals.
            small = found[0].islower() and found[0].upper() == found[0]
            own[found.start()] |= unicodedata.combining(found[0]) << 24 | _LOWER * small
    starts = np.flatnonzero(np.diff(classes, prepend=-1))
    kinds, places = np.unique(classes[starts], return_inverse=True)
    lengths = np.diff(starts, append=len(classes))
    return kinds.tolist(), list(zip(lengths.tolist(), places.tolist(), strict=True))


def _case_map(change: Callable[[str], str]) -> list[tuple[int, int, bool, str]]:
    """Runs of characters, one or two apart, that all move by one distance."""
    runs: list[list[int]] = []
    for code in range(0x20000):
        if (result := change(chr(code))) == chr(code):
            continue
        first, last, stride = runs[-1] if runs else (0, 0, 0)
        start = change(chr(first))
        alike = len(result) == len(start) == 1 and ord(result) - code == ord(start) - first
        if alike and code - last in ((stride,) if stride else (1, 2)):
            runs[-1] = [first, code, code - last]
        else:
            runs.append([code, code, 0])
    ends = [0, *(last for _, last, _ in runs)]
    return [
        (first - before, last - first, stride == 2, change(chr(first)))
        for (first, last, stride), before in zip(runs, ends, strict=False)
    ]


def _compositions(ideographs: bool) -> list[tuple[int, int, int]]:
    found, before = [], 0
    for code in range(0x30000):
        parts = unicodedata.decomposition(whole := chr(code))
        if not parts or "<" in parts:
            continue
        if ideographs or not any(code in block for block in _COMPATIBILITY_IDEOGRAPHS):
            first, second, *_ = *(int(part, 16) for part in parts.split()), 0
            found.append(
                (2 * (code - before) + unicodedata.is_normalized("NFC", whole), first, second)
            )
            before = code
    return found


@cache
def character_data(ideographs: bool) -> bytes:
    """A thousand duplicate ``ideographs`` take room that only East Asian models can use."""
    return encoded(*_classes(), *map(_case_map, (str.lower, str.upper)), _compositions(ideographs))
