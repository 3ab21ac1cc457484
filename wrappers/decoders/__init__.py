"""Drivers that make a decoder program follow the ``Decoder`` protocol."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from shutil import which

from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.decoding.protocol import Decoder
from moses_ext.decoding.sharded import ShardedDecoder
from moses_ext.errors import UsageError
from moses_ext.io.inputs import StrPath
from moses_ext.model.cdec.ini import CdecIni
from moses_ext.model.load import AnyModel, any_model
from moses_ext.model.magic import only_translates
from moses_ext.model.packed.model import PackedModel
from moses_ext.parallel import Workers
from moses_ext.values import shell_words
from moses_ext.wrappers.decoders.cdec import CdecDriver
from moses_ext.wrappers.decoders.moses import MosesDriver

__all__ = ["EMBEDDED", "open_decoder"]

#: By this bare name, the embedded decoder runs in our own process. By its path, it is a program.
EMBEDDED = "moses-ext-decode"


def open_decoder(
    model: AnyModel | StrPath,
    program: StrPath | None = None,
    flags: str | Sequence[str] = (),
    workers: Workers | None = None,
) -> Decoder:
    """The driver for ``program`` with ``flags``; by default the embedded decoder, or ``cdec``."""
    model, flags, workers = any_model(model), shell_words(flags), workers or Workers()
    given = os.fspath(program) if program and program != EMBEDDED else None
    name, cores = Path(given or "").name, 1 if workers.remote else workers.count
    for_cdec = isinstance(model, CdecIni)
    if name.startswith("moses") if for_cdec else name == "cdec":
        raise UsageError(f"{given} cannot read {model.path}. Run 'moses-ext convert' first.")
    if isinstance(model, PackedModel):
        if workers.remote or name not in ("", EMBEDDED):
            raise only_translates(model.path)
        given = None
    driver: Decoder
    if for_cdec:
        driver = CdecDriver(given or which("cdec"), flags, cores)
    elif given:
        driver = MosesDriver(given, flags, cores)
    else:
        return EmbeddedDecoder(flags, workers)
    return ShardedDecoder(driver, workers) if workers.remote else driver
