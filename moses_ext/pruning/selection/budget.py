"""A size that a part of a model must fit."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from moses_ext.errors import UsageError, quoted
from moses_ext.values import BYTE_UNITS

Made = TypeVar("Made")

_MOST_ATTEMPTS = 8


@dataclass(frozen=True)
class Budget:
    """A size: so many lines, so many uncompressed bytes, or a share of the bytes."""

    amount: Fraction
    #: ``lines``, ``bytes`` or ``share``.
    unit: str
    written: str

    @classmethod
    def parse(cls, text: str) -> Budget:
        """Read ``50000``, ``20MB`` or ``2%``."""
        match = re.fullmatch(r"([0-9]{1,18}\.?[0-9]{0,18}|\.[0-9]{1,18}) ?([a-z%]*)", text.lower())
        amount, unit = (Fraction(match[1]), match[2]) if match else (Fraction(0), "")
        if amount > 0 and unit == "%" and amount <= 100:
            return cls(amount / 100, "share", text)
        if amount > 0 and unit in BYTE_UNITS:
            return cls(amount * BYTE_UNITS[unit], "bytes", text)
        if amount > 0 and unit in ("", "lines") and amount.denominator == 1:
            return cls(amount, "lines", f"{amount} lines")
        raise UsageError(
            f"{quoted(text)} is not a size. Give a share of the bytes (2%), bytes (20MB) or a "
            "number of lines (50000)."
        )

    def limit(self, total_bytes: int) -> int:
        """The size in lines if that is its ``unit``, and otherwise in bytes."""
        return int(self.amount * total_bytes if self.unit == "share" else self.amount)


def largest_within(
    limit: int,
    make: Callable[[int], tuple[Made, int]],
    least: int,
    most: int,
    each: float,
    tolerance: float = 0.003,
) -> tuple[Made, int]:
    """Find the most lines that fit ``limit``, and return what ``make`` gives with its size.

    If nothing fits, that is for the ``least`` lines.

    A size is known only once the thing is made, so this is a secant search, from a guess at the
    size of ``each`` line. It leaves up to ``tolerance`` of the limit unused.
    """
    aim, best, last = limit * (1 - tolerance / 2), None, (0, 0)
    for _ in range(_MOST_ATTEMPTS):
        count = max(least, min(most, round(last[0] + (aim - last[1]) / each)))
        made, size = make(count)
        if size <= limit:
            best, least = (made, size), count + 1
        elif count == least:
            return best or (made, size)
        else:
            most = count - 1
        if least > most or limit * (1 - tolerance) <= size <= limit:
            break
        each, last = max((size - last[1]) / ((count - last[0]) or 1), each / 4), (count, size)
    return best or make(least)
