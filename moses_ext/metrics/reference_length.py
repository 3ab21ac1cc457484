"""A setting of BLEU, kept apart so that parsing flags needs no numpy."""

from enum import Enum


class ReferenceLength(Enum):
    """Which length the brevity penalty compares with, given several references."""

    CLOSEST = "closest"  #: Of two that are equally close, the shorter.
    SHORTEST = "shortest"
    AVERAGE = "average"  #: Rounded down, as in Moses.
