"""The choice of a metric, kept apart so that parsing flags needs no numpy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from moses_ext.errors import BadValueError
from moses_ext.values import number, some_of

TITLES = {"bleu": "BLEU", "chrf": "chrF", "ter": "TER", "wer": "WER"}


class Mix(NamedTuple):
    """Each metric's share of a score that rises with quality. An error rate is taken from 100."""

    bleu: float = 0.0
    chrf: float = 0.0
    ter: float = 0.0
    wer: float = 0.0

    @classmethod
    def of(cls, weights: Mapping[str, float]) -> Mix:
        if not (total := sum(weights.values())):
            raise BadValueError("a metric's weight must be above 0")
        return cls(**{name: weight / total for name, weight in weights.items()})

    @classmethod
    def parse(cls, text: str) -> Mix:
        """Read a mix that is written like ``chrf``, ``bleu,ter`` or ``bleu:2,ter:1``."""
        names, _, weights = zip(*(p.partition(":") for p in text.lower().split(",")), strict=True)
        numbers = (number(0, 1e6)(weight or "1") for weight in weights)
        return cls.of(dict(zip(some_of(TITLES)(",".join(names)), numbers, strict=True)))

    @property
    def parts(self) -> dict[str, float]:
        return {name: share for name, share in self._asdict().items() if share}

    @property
    def flag(self) -> str:
        """The mix as ``--metric`` and ``parse`` take it."""
        return ",".join(name + f":{share}" * (share != 1) for name, share in self.parts.items())

    def __repr__(self) -> str:
        """Leave out a WER of 0, so that the fingerprints of stored tuning runs stay the same."""
        wer = f", wer={self.wer}" if self.wer else ""
        return f"Mix(bleu={self.bleu}, chrf={self.chrf}, ter={self.ter}{wer})"

    def __str__(self) -> str:
        titles = {**TITLES, "ter": "(100 - TER)", "wer": "(100 - WER)"}
        if len(self.parts) == 1:
            return titles[next(iter(self.parts))].strip("()")
        return " + ".join(f"{share:.2g} {titles[name]}" for name, share in self.parts.items())


BLEU = Mix(bleu=1.0)
