"""Drivers that make a decoder program follow the ``Decoder`` protocol."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from moses_ext.decoding.protocol import Decoder
    from moses_ext.formats.model import Model
    from moses_ext.parallel import Workers

__all__ = ["open_decoder"]


def open_decoder(
    model: Model,
    program: str | None = None,
    flags: Sequence[str] = (),
    workers: Workers | None = None,
) -> Decoder:
    """The driver for ``program``, or for the embedded decoder, run with ``flags``."""
    # Imported late: the embedded decoder imports this package for Moses' switches alone.
    from moses_ext.parallel import Workers
    from moses_ext.wrappers.decoders.moses import MosesDriver
    from moses_ext.wrappers.decoders.sharded import ShardedDecoder

    workers = workers or Workers()
    if workers.remote:
        return ShardedDecoder(MosesDriver(program, flags, threads=1), workers)
    return MosesDriver(program, flags, workers.count)
