"""Table text to columns. A row that cannot be parsed raises ``ValueError(row, fault, token)``."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Floats, Ints, Keys

MAX_GAPS: int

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
    text: bytes, fields: NDArray[np.uint32], syntax: int, delimiter: bytes = b"", /
) -> tuple[tuple[Keys, Ints], tuple[Keys, Ints]]:
    """Ids and offsets of the source sides and of the target sides, without left-hand sides.

    With a ``delimiter``, the target words of Moses' tables count by their first factor.
    """

def parse_sentences(text: bytes, /) -> tuple[Keys, Ints]:
    """Ids and offsets of the words of every line, blank ones included."""

def phrase_keys(ids: Keys, offsets: Ints, /) -> Keys: ...
def pair_keys(source: Keys, target: Keys, /) -> Keys: ...
def parse_numbers(
    text: bytes, fields: NDArray[np.uint32], field: int, width: int, exact: bool, /
) -> Floats:
    """[rows, width]. Unless ``exact``, missing numbers are NaN and further ones are ignored."""

def replace_numbers(
    text: bytes, rows: NDArray[np.uint32], fields: NDArray[np.uint32], field: int, values: Floats, /
) -> bytes:
    """The rows, with [rows, width] ``values`` first in a field, to three digits. NaN skips one."""

def parse_named(text: bytes, fields: NDArray[np.uint32], names: Sequence[str], /) -> Floats:
    """[rows, names]: cdec's features, 0 where a rule lacks one."""

def version1_lines(
    data: bytes,
    block_sizes: NDArray[np.uint32],
    lines: int,
    fields: int,
    code: Sequence[NDArray[np.uint32]],
    tokens: Sequence[bytes],
    layout: Sequence[Sequence[int]],
    /,
) -> bytes:
    """The text of a segment of version 1. ``layout`` has the stored fields for each one written.

    ``code`` is each state's fanout, each arc's count and token step, and each token's next state.
    Whatever they hold, it reads only inside them, or raises ValueError or IndexError.
    """
