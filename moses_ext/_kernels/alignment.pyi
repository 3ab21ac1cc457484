"""The passes of the word aligner.

A *text* is the ids of its words, with -1 after each sentence. Both sides share the ids. A word may
be given as several parts, with ``SAME_WORD`` added to the id of each but the first.
*Counts* are pairs of numbers: a key for two words, and how often they are linked. A *table* is
counts with free slots of zeros among them, a power of two in all, and must never be full.
"""

from collections.abc import Sequence

from moses_ext.arrays import Keys, SmallInts

SAME_WORD: int

def add(table: Keys, counts: Keys, /) -> int:
    """Add counts, or those of another table, and return how many slots they newly took."""

class Model:
    """Both directions of translation, as a table's counts give them. Threads may share it.

    Each of the ``words`` has ``smoothing`` links more, spread over all others. A count c is taken
    for c * c / (c + ``discount``). ``null`` is the weight of having no link. With ``jumps``, the
    extra weights of those from -3 to 4, it is an HMM. Without them, it prefers the diagonal.
    """

    def __init__(
        self,
        table: Keys,
        words: int,
        smoothing: float,
        discount: float,
        null: float,
        jumps: Sequence[float] | None,
        /,
    ) -> None: ...
    def expect(self, sources: SmallInts, targets: SmallInts, least: float, /) -> Keys:
        """The counts of the links whose two posteriors have a geometric mean over ``least``."""

    def link(self, sources: SmallInts, targets: SmallInts, sure: float, likely: float, /) -> bytes:
        """A line of ``source-target`` links for each pair; see ``common/link_grid.hh``."""
