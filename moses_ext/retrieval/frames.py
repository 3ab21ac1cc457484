"""A close match's translation as a frame for the decoder to fill (Koehn and Senellart 2010).

The words that translate what the input lacks are cut out of it, and the input's own words go in
their place. XML input then lets the decoder change only those.
"""

from __future__ import annotations

import difflib
import html
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from moses_ext.model.text import TextFormat
from moses_ext.retrieval.alignment import WordPair, Words
from moses_ext.text.recipe import Recipe

#: The source of a word that is kept. No table has it.
_KEPT = "keptword"


class Piece(NamedTuple):
    word: str
    #: Whether it is of the example's translation, and not of the input.
    kept: bool


def kept_share(words: Words, source: Words) -> float:
    """How much of the longer sentence both have. Punctuation that only one has does not count."""
    new, old = (Counter(map(str.lower, side)) for side in (words, source))
    shared = (new & old).total()
    changed = max(
        sum(any(map(str.isalnum, html.unescape(word))) for word in own.elements())
        for own in (new - old, old - new)
    )
    return shared / max(shared + changed, 1)


def cut_frame(words: Words, example: WordPair, owners: Sequence[int]) -> Iterator[Piece]:
    """``owners`` has, for each word of the example's target, the place of its source word."""
    source, target = example
    old, new = ([word.lower() for word in side] for side in (source, words))
    edits = difflib.SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    cut: set[int] = set()
    fillings: list[list[str]] = [[] for _ in range(len(target) + 1)]
    for _, start, end, first, stop in (edit for edit in edits if edit[0] != "equal"):
        stale = [place for place, owner in enumerate(owners) if start <= owner < end]
        cut.update(stale)
        # Words with nothing to replace go at their end of the sentence, or beside a neighbour.
        edges = [0] * (start == 0) + [len(target)] * (end == len(source))
        after = [place + 1 for place, owner in enumerate(owners) if owner == start - 1][-1:]
        before = [place for place, owner in enumerate(owners) if owner >= end]
        fillings[[*stale, *edges, *after, *before, len(target)][0]] += words[first:stop]
    for place, filling in enumerate(fillings):
        yield from (Piece(word, kept=False) for word in filling)
        if place < len(target) and place not in cut:
            yield Piece(target[place], kept=True)


def marked_up(frame: Iterable[Piece], text: TextFormat) -> tuple[bytes, dict[str, str]]:
    """The decoder's input, and the words that it has stand-ins for, since XML cannot hold them."""
    left, right = map(bytes.decode, text.xml or ())
    signs = '"', "|", "\\", "<", left, right, text.delimiter.decode() or "|"
    wall, parts, stand_ins = f"{left}wall/{right}", list[str](), {}
    for word, kept in frame:
        if kept and any(sign in word for sign in signs):
            stand_in = f"{_KEPT}{len(parts)}"
            stand_ins[stand_in], word = word, stand_in
        phrase = f'{left}x translation="{word}"{right}{_KEPT}{left}/x{right}'
        parts.append(wall + phrase + wall if kept else word)
    return " ".join(parts).encode(), stand_ins


def in_usual_case(capitals: str, recipe: Recipe, text: str, *, target: bool = False) -> str:
    """A sentence that is all capitals, with each word as the model or else ``text`` writes it."""
    names = {word.lower(): word for word in re.findall(r"\w\w+", text[1:])}
    names |= {"i": "I"} if (recipe.target if target else recipe.source).language == "en" else {}
    parts = re.split(r"(\w+)", capitals.lower())
    usual = "".join(recipe.kernel.usual(target, part) or names.get(part) or part for part in parts)
    return re.sub(r"\w", lambda first: first[0].upper(), usual, count=1)


def as_written(output: str, frame: Iterable[Piece], target: str) -> str:
    """Raw output, with each kept run of words cased and spaced as in the example's ``target``."""
    parts, done, read = list[str](), 0, 0
    for run in (run for kept, run in groupby(frame, lambda piece: piece.kept) if kept):
        words = (re.escape(html.unescape(piece.word)).replace("'", "['’]") for piece in run)
        pattern = re.compile(r"(?:\b|(?!\w))" + r"\s*".join(words) + r"(?:\b|(?<!\w))", re.I)
        if (own := pattern.search(output, done)) and (theirs := pattern.search(target, read)):
            # Only the start of a sentence keeps its capital.
            moved = (own.start() == 0) != (theirs.start() == 0)
            parts += output[done : own.start() + moved], theirs[0][moved:]
            done, read = own.end(), theirs.end()
    return "".join([*parts, output[done:]])
