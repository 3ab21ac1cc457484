"""Coding lines of tokens, as ``_kernels/tables/coded_lines.cc`` reads them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moses_ext._kernels import tables
from moses_ext.arrays import Ints, Mask, SmallInts
from moses_ext.model.packed.container import Stored, deflated, mapped
from moses_ext.model.packed.tables import arcs_of

_END = 2**32 - 1


class Tokens(NamedTuple):
    """One field of many lines. A token is a place in ``spellings``."""

    tokens: SmallInts
    lengths: Ints
    spellings: list[bytes]
    #: The tokens that end a field, and those that say enough of the next to be worth a state.
    final: Mask
    telling: Mask

    def reordered(self, order: Ints) -> Tokens:
        lengths, starts = self.lengths[order], _starts(self.lengths)[order]
        return self._replace(tokens=self.tokens[_ranges(starts, lengths)], lengths=lengths)


def _starts(lengths: Ints) -> Ints:
    return np.cumsum(lengths) - lengths


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    return np.repeat(starts - _starts(lengths), lengths) + np.arange(lengths.sum())


def _shared(field: Tokens, later: Ints) -> Ints:
    """How many of its first tokens each ``later`` line has in common with the line before."""
    starts, shared = _starts(field.lengths), np.zeros(len(field.lengths), np.int64)
    while len(later):
        offset = shared[later[0]]
        ours, earlier = (field.tokens[starts[lines] + offset] for lines in (later, later - 1))
        later = later[ours == earlier]
        shared[later] += 1
        later = later[field.lengths[later] > offset + 1]
    return shared


def _places(counts: Ints) -> tuple[Ints, Ints]:
    """From the symbols in [lines, fields]: where each starts, and the bounds of the blocks."""
    lines, fields = counts.shape
    blocks = np.pad(counts, [(0, -lines % tables.BLOCK_LINES), (0, 0)])
    blocks = blocks.reshape(-1, tables.BLOCK_LINES, fields)
    in_order = np.hstack([blocks[:, :, 0], blocks[:, :, 1:].reshape(len(blocks), -1)])
    starts = _starts(in_order.ravel()).reshape(in_order.shape)
    sources, rest = np.hsplit(starts, [tables.BLOCK_LINES])
    places = np.hstack([sources.reshape(-1, 1), rest.reshape(-1, fields - 1)])
    return places[:lines], np.append(starts[:, 0], counts.sum())


def encode_lines(fields: Sequence[Tokens]) -> dict[str, Stored]:
    later = np.flatnonzero(np.arange(len(fields[0].lengths)) % tables.BLOCK_LINES)
    shared = [_shared(field, later) for field in fields]
    counts = np.stack([f.lengths - own for f, own in zip(fields, shared, strict=True)], axis=1)
    counts[later] += 1
    places, bounds = _places(counts)
    # A symbol is a state and a token.
    token_count = max(sum(len(field.spellings) for field in fields), tables.MAX_TOKENS + 1)
    symbols, nexts, state_count = np.zeros(bounds[-1], np.int64), [], 2 * len(fields)
    first_token = 0
    for number, (field, same) in enumerate(zip(fields, shared, strict=True)):
        kept = np.where(same == field.lengths, 0, same + 1)
        symbols[places[later, number]] = number * token_count + kept[later]
        own = state_count + np.cumsum(field.telling) * field.telling
        nexts.append(np.where(field.final, _END, own))
        starts, new = _starts(field.lengths), field.lengths - same
        states = np.roll(own[field.tokens], 1)
        states[starts] = len(fields) + number
        coded = (states * token_count + first_token + field.tokens)[_ranges(starts + same, new)]
        symbols[_ranges(places[:, number] + counts[:, number] - new, new)] = coded
        state_count += 1 + int(field.telling.sum())
        first_token += len(field.spellings)
    # Each state gets an arc, if only one that is never taken.
    found = np.bincount(symbols // token_count, minlength=state_count)
    idle = np.flatnonzero(found == 0) * token_count
    arcs, times = np.unique(np.append(symbols, idle), return_counts=True)
    arrays = {
        "fanouts": np.bincount(arcs // token_count),
        "counts": times,
        "token_steps": np.diff(arcs % token_count, prepend=0),
        "next_states": np.concatenate(nexts),
    }
    arrays = {name: array.astype(np.uint32) for name, array in arrays.items()}
    taken = arcs.searchsorted(symbols).astype(np.uint32)
    data, sizes = tables.encode_blocks(arcs_of(arrays), taken, bounds)
    spellings = b"".join(word + b"\n" for field in fields for word in field.spellings)
    return {name: deflated(array) for name, array in arrays.items()} | {
        "spellings": deflated(spellings),
        "block_sizes": deflated(sizes),
        "data": mapped(data),
    }
