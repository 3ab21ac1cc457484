"""Numbers, names and sizes as people write them."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Callable, Collection, Iterable

from moses_ext.errors import BadValueError

BYTE_UNITS = {
    "b": 1,
    **{f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", 1)},
    **{f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgt", 1)},
}


def byte_size(text: str) -> int:
    """``500MB`` or ``2GiB``; also ``2G``, as ``sort`` and ``lmplz`` have it."""
    match = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]{1,9})?) ?([kmgt]?i?)b?", text.lower())
    if not match or (size := int(float(match[1]) * BYTE_UNITS.get(f"{match[2]}b", 0))) < 1000:
        raise BadValueError(f"{text!r} is not a size such as 500MB or 4GB")
    return size


def format_bytes(size: float) -> str:
    """In decimal units: 1 MB is 1,000,000 bytes."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size:.0f} B"


def size_flag(size: float) -> str:
    """A size of at least so many bytes, as a flag takes it."""
    unit, scale = ("MB", 1e6) if size >= 1e6 else ("kB", 1e3)
    return f"{math.ceil(10 * size / scale) / 10:g}{unit}"


def whole_number(minimum: int, maximum: int = 2**31 - 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        digits = text.isascii() and text.isdigit() and len(text) < 100
        if not (digits and minimum <= int(text) <= maximum):
            raise BadValueError(f"{text!r} is not a whole number from {minimum} to {maximum:,}")
        return int(text)

    return parse


def float_or_nan(text: str | bytes) -> float:
    """So that one test of the range refuses what is no number too."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def number(minimum: float = -math.inf, maximum: float = math.inf) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = float_or_nan(text)
        if not (math.isfinite(value) and minimum <= value <= maximum):
            raise BadValueError(f"{text!r} is not a number from {minimum:g} to {maximum:g}")
        return value

    return parse


def one_of(choices: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in choices:
            raise BadValueError(f"{text!r} is not one of {', '.join(choices)}")
        return text

    return parse


def some_of(choices: Collection[str]) -> Callable[[str], tuple[str, ...]]:
    """Names with commas between them."""

    def parse(text: str) -> tuple[str, ...]:
        names = tuple(one_of(choices)(name.strip()) for name in text.split(","))
        for name in (name for name in names if names.count(name) > 1):
            raise BadValueError(f"{name} is named twice")
        return names

    return parse


def shell_words(flags: str | Iterable[object] | None) -> list[str]:
    """Another program's flags, from one string as a shell would split it, or from a list."""
    try:
        return shlex.split(flags) if isinstance(flags, str) else list(map(str, flags or ()))
    except ValueError as fault:
        raise BadValueError(f"{flags!r} cannot be split into words: {fault}") from None
