"""Factored text, whose tokens are ``word|tag|...``."""

from __future__ import annotations

from collections.abc import Sequence

from moses_ext.io.sentences import split_words


def project(sentence: bytes, factors: Sequence[int]) -> bytes:
    """Keep the given factors of each token. A token that lacks one of them stays whole."""
    if b"|" not in sentence:
        return sentence
    needed = max(factors)
    tokens = (token.split(b"|") for token in split_words(sentence))
    return b" ".join(
        b"|".join([parts[factor] for factor in factors] if len(parts) > needed else parts)
        for parts in tokens
    )
