"""Drivers that make a decoder program follow the ``Decoder`` protocol."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from shutil import which
from typing import TYPE_CHECKING

from moses_ext.errors import UsageError

if TYPE_CHECKING:
    from moses_ext.decoding.protocol import Decoder
    from moses_ext.formats.model import Model
    from moses_ext.parallel import Workers

__all__ = ["open_decoder"]


def _driver(model: Model, program: str | None, flags: Sequence[str], cores: int) -> Decoder:
    # Imported late: the embedded decoder imports this package for Moses' switches alone.
    from moses_ext.formats.cdec_ini import CdecIni
    from moses_ext.wrappers.decoders.cdec import CdecDriver
    from moses_ext.wrappers.decoders.moses import MosesDriver

    name = Path(program or "").name
    if isinstance(model, CdecIni):
        if name.startswith("moses"):
            raise UsageError(f"{program} cannot read {model.path}. Run 'moses-ext convert' first.")
        return CdecDriver(program or which("cdec"), flags, cores)
    if name == "cdec":
        raise UsageError(f"cdec cannot read {model.path}. Run 'moses-ext convert' first.")
    return MosesDriver(program, flags, cores)


def open_decoder(
    model: Model,
    program: str | None = None,
    flags: Sequence[str] = (),
    workers: Workers | None = None,
) -> Decoder:
    """The driver for ``program`` with ``flags``; by default the embedded decoder, or ``cdec``."""
    from moses_ext.parallel import Workers
    from moses_ext.wrappers.decoders.sharded import ShardedDecoder

    workers = workers or Workers()
    if workers.remote:
        return ShardedDecoder(_driver(model, program, flags, 1), workers)
    return _driver(model, program, flags, workers.count)
