"""Function words, which no collocation may hold: from a list, a tagged corpus or a guess."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from moses_ext.errors import InputError, quoted, worded
from moses_ext.io.inputs import StrPath, read_lines
from moses_ext.io.sentences import split_words

_UNIVERSAL = b"ADP AUX CCONJ DET PART PRON PUNCT SCONJ"
_PENN = b"CC DT EX IN MD PDT POS PRP PRP$ RP TO WDT WP WP$ WRB , . : `` '' -LRB- -RRB-"
_PENN_CHINESE = b"AS BA CS DEC DEG DER DEV ETC LB LC MSP P PN PU SB SP VC"
FUNCTION_TAGS = frozenset(b" ".join([_UNIVERSAL, _PENN, _PENN_CHINESE]).split())
_TAGGED = re.compile(rb"(.+)[|/_]([^|/_]+)", re.DOTALL)


def read_word_list(path: StrPath) -> set[bytes]:
    return {word for line in read_lines(path) for word in split_words(line)}


def tagged_function_words(path: StrPath, tags: Collection[bytes] = FUNCTION_TAGS) -> set[bytes]:
    """The words that mostly have one of ``tags``, in text of ``word|TAG`` or ``word/TAG``."""
    votes: defaultdict[bytes, int] = defaultdict(int)
    for number, line in enumerate(read_lines(path), 1):
        for token in split_words(line):
            tagged = _TAGGED.fullmatch(token)
            if not tagged:
                cause = f"{quoted(token)} has no tag"
                raise InputError(path, cause, "Write word|TAG, word/TAG or word_TAG.", number)
            votes[tagged[1]] += 1 if tagged[2] in tags else -1
    words = {word for word, vote in votes.items() if vote > 0}
    if not words:
        remedy = worded("Name its tags for function words with `function_tags`.")
        raise InputError(path, "no word in it is tagged as a function word", remedy)
    return words


def _characters(word: bytes) -> str:
    return html.unescape(word.decode(errors="replace"))


def _is_punctuation(word: bytes) -> bool:
    return not any(character.isalnum() or character == "\ufffd" for character in _characters(word))


def guess_function_words(frequent: Sequence[bytes]) -> set[bytes]:
    """Punctuation, and the shorter half of the other words; of equal lengths, the more frequent.

    Function words are short in most languages, even beside content words that are as frequent.
    """
    punctuation = set(filter(_is_punctuation, frequent))
    others = [word for word in frequent if word not in punctuation]
    others.sort(key=lambda word: len(_characters(word)))
    return punctuation.union(others[: len(others) // 2])
