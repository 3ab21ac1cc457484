"""A close match's translation as a frame for the decoder to fill (Koehn and Senellart 2010).

Phrase pairs cannot hold a sentence together around a changed word, as a German verb at its end
needs. So the words that translate what the input lacks are cut out of the match, and the
translations of the input's own go in their place. The result is one more option for the search.
"""

from __future__ import annotations

import difflib
import html
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from moses_ext._kernels.retrieval import facts
from moses_ext.decoding.translation import as_str

Words = Sequence[bytes]
Links = Sequence[tuple[int, int]]


class Hole(NamedTuple):
    """The input's ``words``, and the ``stale`` words of the example's target that they replace."""

    words: range
    stale: range


class Frame(NamedTuple):
    target: Words
    holes: Sequence[Hole]
    #: From the input's words to those of the target that stay.
    links: Links

    def filled(self, translate: Callable[[range], tuple[Words, Links]]) -> tuple[Words, Links]:
        """The whole translation and its links, given those of each hole's words."""
        words: list[bytes] = []
        links: list[tuple[int, int]] = []
        done, end = 0, len(self.target)
        for own, stale in [*self.holes, Hole(range(0), range(end, end))]:
            links += [(f, e - done + len(words)) for f, e in self.links if done <= e < stale.start]
            words += self.target[done : stale.start]
            filling, inner = translate(own) if own else ((), ())
            links += [(own.start + f, len(words) + e) for f, e in inner]
            words += filling
            done = stale.stop
        return words, links


def _facts(words: Words, span: range) -> int:
    return facts(b" ".join(words[span.start : span.stop]))


def _cuts_number(words: Words, place: int) -> bool:
    if not 0 < place < len(words):
        return False
    apart = (facts(words[place - 1]) + facts(words[place])) % 2**64
    return facts(b" ".join(words[place - 1 : place + 1])) != apart


def _are_signs(words: Words, span: range) -> bool:
    return not any(map(str.isalpha, html.unescape(as_str(b"".join(words[span.start : span.stop])))))


def _stale(links: Links, old: range) -> range:
    linked = [e for f, e in links if f in old]
    return range(min(linked), max(linked) + 1) if linked else range(0)


def cut_frame(words: Words, source: Words, target: Words, links: Links) -> Frame | None:
    """``None`` unless half of the input stays, and the rest answers to whole runs of the target."""
    blocks = difflib.SequenceMatcher(None, source, words, autojunk=False).get_matching_blocks()
    # The input's place for each of the example's words that stays.
    kept = {old + n: new + n for old, new, size in blocks for n in range(size)}
    while True:
        anchors = [(-1, -1), *kept.items(), (len(source), len(words))]
        edits = [
            (range(a + 1, b), range(c + 1, d))
            for (a, c), (b, d) in pairwise(anchors)
            if b - a > 1 or d - c > 1
        ]
        lost: set[int] = set()
        holes = []
        for old, new in edits:
            holes.append(Hole(new, stale := _stale(links, old)))
            lost.update(f for f, e in links if e in stale)
            # With nothing to replace, signs stay at their edge, and words join a neighbour.
            if not old and old.start in (0, len(source)) and _are_signs(words, new):
                holes[-1] = Hole(new, range(edge := len(target) * bool(old.start), edge))
            elif not stale:
                lost.add(old.stop if old.stop < len(source) else old.start - 1)
            for word, a, b in (old.start - 1, old.start, new.start), (old.stop, old.stop, new.stop):
                if _cuts_number(source, a) or _cuts_number(words, b):
                    lost.add(word)
        if lost.isdisjoint(kept):
            break
        kept = {old: new for old, new in kept.items() if old not in lost}
    cuts = zip(edits, holes, strict=True)
    if any(_facts(source, old) != _facts(target, stale) for (old, _), (_, stale) in cuts):
        return None
    holes.sort(key=lambda hole: (hole.stale.start, hole.stale.stop))
    if 2 * len(kept) < len(words) or any(a.stale.stop > b.stale.start for a, b in pairwise(holes)):
        return None
    return Frame(target, holes, [(kept[f], e) for f, e in links if f in kept])
