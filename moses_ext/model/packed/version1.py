"""A packed file of version 1 as today's parts, with the very same scores.

After its header it has deflated JSON, with the ini's settings and a list of named arrays for each
table segment and n-gram model, and then the arrays. Small ones are deflated, byte plane by plane.
"""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from moses_ext._kernels import decoder, tables
from moses_ext.arrays import Floats, Ints
from moses_ext.errors import InputError
from moses_ext.model.magic import MAGIC
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.kinds import REORDERING
from moses_ext.model.packed.container import RECIPE, Holds, Part, Parts
from moses_ext.model.packed.ngrams import Quantised, Trie
from moses_ext.model.packed.segments import CodedScores, segment
from moses_ext.model.plan.features import reordering_columns, reordering_type
from moses_ext.model.tables.blocks import Block
from moses_ext.model.tables.table import Syntax, Table

START = MAGIC + struct.pack("<I", 1)
#: The CRC-32 of all that follows the header, the size of the JSON, and the file's.
_HEADER = struct.Struct(f"<{len(START)}xIIQ")
#: A line's fields. Each reordering model has one, from the last of these.
_SOURCE, _TARGET, _SCORES, _LINKS, _SPARSE, _REORDERING = range(6)

Arrays: TypeAlias = Mapping[str, NDArray[Any]]


def _array(kind: str, deflated: bool, content: bytes) -> NDArray[Any]:
    if not deflated:
        return np.frombuffer(content, np.uint8)
    dtype = np.dtype({known: known for known in ("|u1", "<u4", "<u8", "<f4")}[kind])
    planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(dtype.itemsize, -1)
    return np.stack([*planes], axis=1).view(dtype).ravel()


def read_contents(content: bytes) -> tuple[Any, dict[str, list[Arrays]]]:
    """The settings, and each feature's arrays."""
    checksum, length, size = _HEADER.unpack_from(content.ljust(_HEADER.size, b"\xff"))
    if len(content) != size:
        cause = (
            f"it is {'cut short' if len(content) < size else 'too long'}, at {len(content):,} bytes"
        )
        raise decoder.FaultError(cause, "Copy or pack it again.")
    if zlib.crc32(memoryview(content)[_HEADER.size :]) != checksum:
        raise decoder.FaultError("it is damaged: its checksum is wrong", "Copy or pack it again.")
    start = _HEADER.size + length
    listed = json.loads(zlib.decompress(content[_HEADER.size : start]))
    found: dict[str, list[Arrays]] = {name: [] for name in listed["parts"]}
    for name, own in listed["parts"].items():
        for part in own:
            arrays = {}
            for key, (kind, deflated, length) in part.items():
                arrays[key] = _array(kind, deflated, content[start : (start := start + length)])
            found[name].append(arrays)
    return listed["settings"], found


def _column(arrays: Arrays, name: str, size: int) -> Ints:
    """Runs of 16 numbers, each run with its own width."""
    data = arrays[name]
    widths = np.repeat(arrays[f"{name}_widths"].astype(np.int64), 16)[:size]
    starts = np.cumsum(widths) - widths
    loads: Ints = np.ndarray(len(data) - 7, "<i8", data, strides=(1,))
    return np.asarray(loads[starts >> 3] >> (starts & 7) & (1 << widths) - 1)


def _ngrams(arrays: Arrays) -> Part:
    size = int(arrays["counts"].sum())
    marks = np.unpackbits(arrays["is_context"], bitorder="little").view(np.bool_)[:size]
    contexts = 1 + int(marks.sum())
    levels = arrays["backoffs_levels"] if contexts > 1 else np.zeros(1)
    return Trie(
        len(arrays["counts"]),
        arrays["words"].tobytes().split(b"\n")[:-1],
        marks,
        _column(arrays, "fanouts", contexts),
        Quantised(levels, _column(arrays, "backoffs", contexts)),
        _column(arrays, "keys", size),
        Quantised(arrays["scores_levels"], _column(arrays, "scores", size)),
    ).part()


def _lines(arrays: Arrays, table: Table) -> Block:
    """Each has its reordering scores after its own."""
    lines, fields, _ = arrays["shape"].tolist()
    code = [arrays[name] for name in ("fanouts", "counts", "token_steps", "next_states")]
    scores = [_SCORES, *range(_REORDERING, min(fields, len(arrays["fanouts"])))]
    layout = [[_SOURCE], [_TARGET], scores, [_LINKS], [], [_SPARSE]]
    tokens = arrays["spellings"].tobytes().split(b"\n")[:-1]
    data, sizes = arrays["data"].tobytes(), arrays["block_sizes"]
    return Block(table, tables.version1_lines(data, sizes, lines, fields, code, tokens, layout))


def _scores(config: MosesConfig, blocks: Sequence[Block]) -> list[Floats]:
    """Segments were rounded apart, and a pair that several have took the last one's reordering."""
    found, end = [block.scores.copy() for block in blocks], 0
    for feature in reversed([f for f in config.features if f.kind == REORDERING and blocks[1:]]):
        own = slice(end - max(reordering_columns(feature)) - 1, end or None)
        by_source, end = "f" in reordering_type(feature), own.start
        keys = np.concatenate([b.source.keys() if by_source else b.pair_keys for b in blocks])
        _, last, pairs = np.unique(keys[::-1], return_index=True, return_inverse=True)
        taken = np.concatenate([scores[:, own] for scores in found])[::-1][last[pairs]][::-1]
        for scores, values in zip(
            found, np.split(taken, np.cumsum([*map(len, found)])), strict=False
        ):
            scores[:, own] = values
    return found


def converted(config: MosesConfig, contents: Mapping[str, list[Arrays]]) -> Parts:
    syntax = Syntax.RULES if config.hierarchical else Syntax.PHRASES
    names = [feature.name for feature in config.dictionaries()]
    parts: Parts = {name: [] for name in names}
    try:
        blocks = [
            _lines(arrays, Table(Path(config.path), syntax, None, name))
            for name in names
            for arrays in contents.get(name, ())
        ]
        for block, scores in zip(blocks, _scores(config, blocks), strict=True):
            columns = [CodedScores(*np.unique(column, return_inverse=True)) for column in scores.T]
            parts[block.table.name].append(segment(block, columns))
    except InputError as fault:  # Its line is none that the user could look at.
        raise ValueError(fault) from None
    for name in (name for name in contents if name not in names):
        (arrays,) = contents[name]
        if name:
            parts[name] = [_ngrams(arrays)]
        else:
            parts[RECIPE] = [Part(Holds.FILE, arrays["bytes"].tobytes())]
    return parts
