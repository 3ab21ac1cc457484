"""Two texts that should match line by line, but are shifted, unrelated or one and the same.

A sentence and its translation are about as long as each other in any pair of languages, so the
lines' lengths show where the sides part, and by how many lines.
"""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from moses_ext.arrays import Floats
from moses_ext.io.inputs import StrPath, shown_name

log = logging.getLogger(__name__)

_Row = TypeVar("_Row", bound=Sequence[bytes] | Sequence[str])

#: Lines that are judged together. It bounds the memory, and lets the domain change.
_WINDOW = 50_000
#: Of the log lengths of translations, and the share of pairs in a good corpus that defy it.
_CORRELATION, _NOISE = 0.85, 0.1
#: A shift is measured where it begins, since another may follow.
_SHIFT_LINES = 100
_LONGEST_SHIFT = 20
#: Standard deviations from chance that a shift's correlation must be.
_SURE = 5
#: With no shift to show for it, a verdict takes this many lines, of lengths as varied as this.
_UNRELATED_LINES, _LEAST_SPREAD = 150, 0.17
#: Below this, equal lines may be meant, as in a corpus of corrections.
_SAME_SHARE = 0.98


def _worst_stretch(first: Floats, second: Floats) -> slice:
    """The run of lines whose lengths speak most against their being translations."""
    a, b = ((side - np.nanmean(side)) / (np.nanstd(side) + 1e-9) for side in (first, second))
    r = _CORRELATION
    odds = np.exp((2 * r * a * b - r * r * (a * a + b * b)).clip(max=10) / (2 - 2 * r * r))
    support = np.log(_NOISE + (1 - _NOISE) * odds / math.sqrt(1 - r * r))
    total = np.concatenate([[0], np.nancumsum(support)])
    end = int(np.argmax(np.maximum.accumulate(total) - total))
    return slice(int(np.argmax(total[: end + 1])), end)


def _correlation(first: Floats, second: Floats, lines: slice, shift: int) -> tuple[float, int]:
    """With ``second`` read ``shift`` lines further on; and how many pairs it rests on."""
    rows = np.arange(max(lines.start, -shift), min(lines.stop, len(second) - shift))
    pairs = first[rows] + 1j * second[rows + shift]
    pairs = pairs[~np.isnan(pairs)]
    if len(pairs) < 4 or not (np.ptp(pairs.real) and np.ptp(pairs.imag)):
        return 0, 0
    # A repeated pair is no new evidence.
    return float(np.corrcoef(pairs.real, pairs.imag)[0, 1]), len(np.unique(pairs))


def _parting(lengths: Sequence[int]) -> tuple[int, int] | None:
    """Where sides with these alternating lengths part, and the shift, or 0 if none explains it."""
    sizes = np.array(lengths, np.float64).reshape(-1, 2)
    if not sizes.all(axis=1).any():
        return None
    first, second = np.log(np.where(sizes, sizes, np.nan)).T
    stretch = _worst_stretch(first, second)
    start = slice(stretch.start, min(stretch.stop, stretch.start + _SHIFT_LINES))
    shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
    found = {shift: _correlation(first, second, start, shift) for shift in shifts}
    sureness = {
        shift: math.atanh(min(r, 0.99)) * math.sqrt(pairs - 3)
        for shift, (r, pairs) in found.items()
        if pairs > 3 and r > max(found[0][0], 0.2) + 0.3
    }
    if sureness and sureness[shift := max(sureness, key=sureness.__getitem__)] > _SURE:
        return stretch.start, shift
    r, pairs = _correlation(first, second, stretch, 0)
    if pairs < _UNRELATED_LINES or r > 0.25:
        return None
    spread = min(np.nanstd(first[stretch]), np.nanstd(second[stretch]))
    return (stretch.start, 0) if spread > _LEAST_SPREAD else None


def _warned_of_parting(names: Sequence[str], lengths: Sequence[int], lines_before: int) -> bool:
    if (parting := _parting(lengths)) is None:
        return False
    line, shift = lines_before + parting[0] + 1, parting[1]
    verdict, cause = "do not seem to match", "the lengths of their lines are unrelated"
    if shift:
        verdict = f"seem shifted by {abs(shift)} line{'s' * (abs(shift) > 1)}"
        cause = f"the matching sentence comes {'later' if shift > 0 else 'earlier'} in {names[1]}"
    log.warning(
        f"{names[0]} and {names[1]} {verdict} from about line {line:,}: {cause}. Look there for "
        "a missing or extra line, since the files must match line by line."
    )
    return True


def watched(
    paths: Sequence[StrPath], rows: Iterable[_Row], *, may_be_equal: bool = False
) -> Iterator[_Row]:
    """Pass the rows on, and warn if their first two columns cannot be translations."""
    names = [shown_name(path) for path in paths]
    lengths: list[int] = []
    judged = filled = equal = 0
    warned = False
    for row in rows:
        yield row
        first, second = row[0].strip(), row[1].strip()
        lengths += len(first), len(second)
        if first:
            filled += 1
            equal += first == second
        if len(lengths) == 2 * _WINDOW:
            warned = warned or _warned_of_parting(names, lengths, judged)
            judged, lengths = judged + _WINDOW, []
    if filled and equal >= _SAME_SHARE * filled and not may_be_equal:
        log.warning(
            f"{names[0]} and {names[1]} hold the same text, so both sides are in one language. "
            "Give the source text as one, and its translation as the other."
        )
    elif not warned:
        _warned_of_parting(names, lengths, judged)


def check_sides(
    names: Sequence[StrPath], texts: Sequence[Sequence[bytes]], *, may_be_equal: bool = False
) -> None:
    """Warn of each later text that does not go with the first."""
    for name, text in zip(names[1:], texts[1:], strict=True):
        rows = zip(texts[0], text, strict=True)
        deque(watched([names[0], name], rows, may_be_equal=may_be_equal), maxlen=0)
