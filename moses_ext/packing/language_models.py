"""A back-off model as the trie that ``_kernels/decoder/lm/packed.cc`` searches, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moses_ext.arrays import Ints, Mask
from moses_ext.model.packed.container import Arrays, Part, Parts, Stored, deflated, mapped
from moses_ext.packing.quantising import quantise
from moses_ext.parallel import interruptible
from moses_ext.pruning.ngrams.backoff import BackoffModel, Order

#: The numbers of a run have one width. A number is read with a load of 8 bytes.
_RUN, _PADDING = 16, 8
_RUNS_AT_ONCE = 1 << 15
#: Some toolkits write far more than this for the impossible, which would coarsen the other scores.
_LARGEST_LOG = 100


def _column(name: str, values: NDArray[Any]) -> dict[str, Stored]:
    runs = np.pad(values.astype("<u4"), (0, -len(values) % (2 * _RUN))).reshape(-1, _RUN)
    widths, pieces = np.frexp(runs.max(axis=1, initial=0))[1].astype(np.uint8), []
    for start in range(0, len(runs), _RUNS_AT_ONCE):
        part = slice(start, start + _RUNS_AT_ONCE)
        bits = np.unpackbits(runs[part].view(np.uint8), bitorder="little").reshape(-1, _RUN, 32)
        used = np.broadcast_to(np.arange(32) < widths[part, None, None], bits.shape)
        pieces.append(np.packbits(bits[used], bitorder="little"))
    data = np.concatenate([*pieces, np.zeros(_PADDING, np.uint8)])
    return {f"{name}_widths": deflated(widths), name: mapped(data)}


def _values(arrays: Arrays, name: str) -> Ints:
    data, widths = arrays[name], np.repeat(arrays[f"{name}_widths"].astype(np.int64), _RUN)
    starts = np.cumsum(widths) - widths
    loads: Ints = np.ndarray(len(data) - _PADDING + 1, "<i8", data, strides=(1,))
    return np.asarray(loads[starts >> 3] >> (starts & 7) & (1 << widths) - 1)


def _contexts(model: BackoffModel) -> list[Mask]:
    """The n-grams that matter to the next word, and their suffixes."""
    marks = [order.backoff != 0 for order in model.orders]
    for n, order in reversed(list(enumerate(model.orders))[1:]):
        marks[n - 1][order.context] = marks[n - 1][order.suffix[marks[n]]] = True
    return marks


@interruptible
def pack_language_models(models: Mapping[str, BackoffModel], step: float) -> Parts:
    """Scores are rounded to ``step``, in ln p."""
    return {name: [_packed(model, step)] for name, model in models.items()}


def _packed(model: BackoffModel, step: float) -> Part:
    bigrams = model.orders[min(1, len(model.orders) - 1)]
    # Common words first, which makes the keys small.
    commonness = np.log2(1 + np.bincount(bigrams.suffix, minlength=len(model.words))).astype(int)
    by_word = np.array(
        sorted(range(len(model.words)), key=lambda i: (-commonness[i], model.words[i]))
    )
    columns: dict[str, list[NDArray[Any]]] = {"fanouts": [np.array([len(by_word)])], "backoffs": []}
    columns |= {"keys": [], "scores": [], "marks": []}
    places = ranks = np.zeros(1, np.int64)
    for n, (order, marks) in enumerate(zip(model.orders, _contexts(model), strict=True)):
        contexts, keys = places[order.context], ranks[order.suffix]
        rows = np.argsort(contexts << 32 | keys) if n else by_word
        fanouts = np.bincount(contexts, minlength=len(places))
        if n:
            columns["fanouts"].append(fanouts[columns["marks"][-1]])
        places = np.empty(len(rows), np.int64)
        places[rows] = np.arange(len(rows))
        ranks = places - (np.cumsum(fanouts) - fanouts)[contexts]
        for name, values in (("keys", keys), ("scores", order.score), ("marks", marks)):
            columns[name].append(values[rows])
        columns["backoffs"].append(order.backoff[rows][marks[rows]])
    whole = {name: np.concatenate(parts) for name, parts in columns.items()}
    bits = np.pad(whole.pop("marks"), (0, -len(model) % 32))
    part = {
        "counts": deflated(np.array([len(order.score) for order in model.orders], np.uint32)),
        "words": deflated(b"".join(model.words[i] + b"\n" for i in by_word)),
        "is_context": deflated(np.packbits(bits, bitorder="little")),
    }
    for name in ("scores", "backoffs"):
        levels, whole[name] = quantise(
            whole[name].clip(-_LARGEST_LOG, _LARGEST_LOG), step / np.log(10)
        )
        part[f"{name}_levels"] = deflated(levels.astype(np.float32))
    whole["backoffs"] = np.append(0, whole["backoffs"])  # The empty context never backs off.
    for name, values in whole.items():
        part |= _column(name, values)
    return part


def unpack_language_model(arrays: Arrays) -> BackoffModel:
    marks = np.unpackbits(arrays["is_context"], bitorder="little").view(np.bool_)
    keys, scores = _values(arrays, "keys"), arrays["scores_levels"][_values(arrays, "scores")]
    own = slice(1, 1 + np.count_nonzero(marks))
    fanouts, backoffs = np.zeros(len(marks), np.int64), np.zeros(len(marks), np.float32)
    fanouts[marks] = _values(arrays, "fanouts")[own]
    backoffs[marks] = arrays["backoffs_levels"][_values(arrays, "backoffs")[own]]
    words = arrays["words"].tobytes().split(b"\n")[:-1]
    if fanouts.sum() + len(words) != arrays["counts"].sum() or arrays["counts"].sum() > len(marks):
        raise ValueError("the n-grams do not add up")
    orders: list[Order] = []
    followers, firsts, start = np.array([len(words)]), np.zeros(1, np.int64), 0
    for count in arrays["counts"].tolist():
        rows, context = slice(start, start + count), np.repeat(np.arange(len(followers)), followers)
        suffix = firsts[orders[-1].suffix[context]] + keys[rows] if orders else context
        if len(context) != count or (suffix >= len(followers)).any():
            raise ValueError("an n-gram has no context or no suffix")
        orders.append(
            Order(context.astype(np.int32), suffix.astype(np.int32), scores[rows], backoffs[rows])
        )
        firsts, followers, start = np.cumsum(followers) - followers, fanouts[rows], rows.stop
    return BackoffModel(words, orders)
