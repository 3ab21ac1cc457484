"""Moses' tokeniser and detokeniser, by way of sacremoses, and segmenters for unspaced scripts.

Stored recipes depend on every detail of the tokens: a change needs a new version of their format.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

import regex
from sacremoses import MosesDetokenizer, MosesTokenizer

from moses_ext.errors import import_extra

_CACHED_CHUNKS = 1 << 18
#: Control characters other than white space; soft hyphens, zero-width spaces, byte-order marks.
_INVISIBLE = re.compile("[\0-\x08\x0e-\x1f\x7f\u00ad\u200b\ufeff]")
_CURLY_APOSTROPHE = re.compile(r"(?<=\w)’(?=\w)")
#: What stays inside a word before a small letter, as in "EU:n" and "col·lecció".
_JOINERS = {"fi": ":", "sv": ":", "ca": "·"}
_CHINESE = {"zh", "yue"}
_UNSPACED_LANGUAGES = {*_CHINESE, "ja", "th", "lo", "km", "my"}
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}ー\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_UNSPACED_RUN = regex.compile(rf"(\p{{Han}}+)|[{_UNSPACED}]\p{{M}}*")
#: Such a character, or a mark as wide as one.
_WIDE = rf"[{_UNSPACED}\u3001-\u303f\uff01-\uff0f\uff1a-\uff1f]"
_NEEDLESS_SPACE = regex.compile(f" (?={_WIDE})|(?<={_WIDE}) ")
#: Moses would pair one opening quote with the next, so it is shown a stand-in.
_OPENING_QUOTE = "\1"


class Tokeniser:
    """For one language. Threads may share one."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._unspaced = language in _UNSPACED_LANGUAGES
        if language in _CHINESE:
            self._cut = import_extra("rjieba", "text", "segmenting Chinese").cut
        self._moses = moses = MosesTokenizer("en" if language in ("ja", "ko") else language)
        # Where sacremoses lags behind tokenizer.perl: who elides as French does, and what is
        # a letter. It would split Korean and Chinese names into syllables.
        moses.lang = "fr" if language in ("ca", "ga") else language
        joined = rf"(?!{_JOINERS[language]}\p{{Ll}})" if language in _JOINERS else ""
        sign = rf"{joined}(?=[^\p{{Alphabetic}}\p{{Nd}}\p{{M}}\u200c\u200d\s.'`,\-])(\X)"
        moses.PAD_NOT_ISALNUM = regex.compile(sign), r" \1 "
        # It builds a set of every letter for each full stop.
        moses.islower, moses.isanyalpha = str.islower, lambda word: any(map(str.isalpha, word))
        # Its rule for Czech decimals glues other numbers to the word before.
        self._joiner = MosesDetokenizer({"cs": "de", "ca": "fr"}.get(language, language))
        self._chunk = lru_cache(_CACHED_CHUNKS)(self._tokenise_chunk)

    def tokenise(self, line: str) -> list[str]:
        """Tokens, escaped as Moses needs them.

        Those of a chunk between spaces depend only on whether it is the first, and on how the
        next one starts. So each chunk is tokenised once, which is many times as fast.
        """
        line = unicodedata.normalize("NFC", _INVISIBLE.sub("", line))
        if "’" in line:
            line = _CURLY_APOSTROPHE.sub("'", line)
        if self._unspaced:
            line = _UNSPACED_RUN.sub(self._segment, line)
        chunks, tokens = line.split(), []
        for place, chunk in enumerate(chunks, 1):
            if chunk.isalpha():
                tokens.append(chunk)
                continue
            after = chunks[place][0] if place < len(chunks) else ""
            after = after and (" a" if after.islower() else " 1" if "0" <= after <= "9" else " A")
            tokens += self._chunk("A " if place > 1 else "", chunk, after)
        return tokens

    def _segment(self, run: regex.Match[str]) -> str:
        """Chinese into words, and the other scripts into characters."""
        words = self._cut(run[1]) if run[1] and self._language in _CHINESE else run[1] or [run[0]]
        return f" {' '.join(words)} "

    def _tokenise_chunk(self, before: str, chunk: str, after: str) -> list[str]:
        tokens: list[str] = self._moses.tokenize(before + chunk + after)
        tokens = tokens[bool(before) : len(tokens) - bool(after)]
        # As in tokenizer.perl, even an abbreviation gives up the line's last full stop.
        if not after and tokens[-1].endswith(".") and tokens[-1].strip("."):
            tokens[-1:] = tokens[-1][:-1], "."
        return tokens

    def detokenise(self, tokens: list[str]) -> str:
        if "”" in tokens and "„" not in tokens:
            tokens = [_OPENING_QUOTE if token == "“" else token for token in tokens]
        line: str = self._joiner.detokenize(tokens)
        if _OPENING_QUOTE in tokens:
            line = re.sub(f"{_OPENING_QUOTE} ?", "“", line).replace(" ”", "”")
        return _NEEDLESS_SPACE.sub("", line) if self._unspaced else line
