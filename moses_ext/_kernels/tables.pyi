"""Table text to columns. A row that cannot be parsed raises ``ValueError(row, fault, token)``."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys, Mask

MAX_GAPS: int
#: Of coded lines: the lines of a block, and the most tokens of a field.
BLOCK_LINES: int
MAX_TOKENS: int

def last_group_start(text: bytes, skipped: int, /) -> int:
    """Where the last run of lines starts that agree in the field after the first ``skipped``."""

def find_rows(text: bytes, /) -> NDArray[np.uint32]:
    """[rows, 2]: where each line that is not blank starts, and where its newline is."""

def find_fields(
    text: bytes, rows: NDArray[np.uint32], skipped: int, required: int, /
) -> NDArray[np.uint32]:
    """[rows, 6, 2]: the bounds of the six fields after the first ``skipped``."""

def first_fields(text: bytes, rows: NDArray[np.uint32], /) -> tuple[Keys, NDArray[np.uint32]]:
    """The phrase key of each row's first field, and its number of words."""

def copy_rows(text: bytes, rows: NDArray[np.uint32], /) -> bytes:
    """The given rows with their newlines."""

def tag_rows(
    text: bytes,
    rows: NDArray[np.uint32],
    fields: NDArray[np.uint32],
    numbers: Ints,
    field: int,
    before: bytes,
    after: bytes,
    /,
) -> bytes:
    """The given rows, each with ``before``, its number and ``after`` at the end of a field."""

def parse_sides(
    text: bytes, fields: NDArray[np.uint32], syntax: int, /
) -> tuple[tuple[Keys, Ints], tuple[Keys, Ints]]:
    """Ids and offsets of the source sides and of the target sides, without left-hand sides."""

def parse_sentences(text: bytes, /) -> tuple[Keys, Ints]:
    """Ids and offsets of the words of every line, blank ones included."""

def phrase_keys(ids: Keys, offsets: Ints, /) -> Keys: ...
def pair_keys(source: Keys, target: Keys, /) -> Keys: ...
def parse_numbers(
    text: bytes, fields: NDArray[np.uint32], field: int, width: int, exact: bool, /
) -> Floats:
    """[rows, width]. Unless ``exact``, missing numbers are NaN and further ones are ignored."""

def parse_named(text: bytes, fields: NDArray[np.uint32], names: Sequence[str], /) -> Floats:
    """[rows, names]: cdec's features, 0 where a rule lacks one."""

def make_arcs(
    fanouts: NDArray[np.uint32],
    counts: NDArray[np.uint32],
    token_steps: NDArray[np.uint32],
    next_states: NDArray[np.uint32],
    /,
) -> NDArray[np.uint32]:
    """[arcs, 4]: the start and size of a share of the range, a token, and the state after it."""

def encode_blocks(
    arcs: NDArray[np.uint32], taken: NDArray[np.uint32], bounds: Ints, /
) -> tuple[NDArray[np.uint8], NDArray[np.uint32]]:
    """The bytes for the arcs that are ``taken`` between each two bounds, and each block's size."""

class CodedLines:
    """Whatever its arrays hold, it reads only inside them, or raises ValueError or IndexError."""

    def __init__(
        self,
        data: NDArray[np.uint8],
        bounds: Ints,
        fields: int,
        arcs: NDArray[np.uint32],
        fanouts: NDArray[np.uint32],
        spellings: bytes,
        /,
    ) -> None:
        """``fanouts`` count each state's arcs. ``spellings`` has a line for each token."""

    def read(
        self,
        blocks: Ints,
        lines: int,
        layouts: Sequence[Sequence[int]],
        sift: Callable[[bytes], Mask],
        /,
    ) -> list[bytes]:
        """A text for each layout: the source side and then those fields, where -1 is empty.

        ``sift`` chooses among the blocks' ``lines``, given a text of their source sides.
        """
