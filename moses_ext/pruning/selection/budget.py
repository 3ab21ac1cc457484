"""A size that the pruned tables must fit."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

from moses_ext.errors import UsageError, quoted
from moses_ext.values import BYTE_UNITS


@dataclass(frozen=True)
class Budget:
    """So many lines, so many uncompressed bytes, or a share of the bytes."""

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
        """In lines or in bytes, as ``unit`` says."""
        return int(self.amount * total_bytes if self.unit == "share" else self.amount)
