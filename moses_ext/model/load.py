"""Opening a model from its configuration file."""

from __future__ import annotations

import os
import re

from moses_ext.errors import BadValueError, UsageError
from moses_ext.io.inputs import StrPath, file_size, read_lines
from moses_ext.model.cdec.ini import CdecIni, read_cdec_ini
from moses_ext.model.moses.ini import MosesIni, read_moses_ini
from moses_ext.model.packed.container import is_packed
from moses_ext.model.packed.ini import PackedIni
from moses_ext.model.protocol import Model


def _is_cdec_ini(path: StrPath) -> bool:
    """A cdec.ini starts with ``key=value``, and a moses.ini with ``[section]``."""
    lines = (line.partition(b"#")[0].strip() for line in read_lines(path))
    return bool(re.match(rb"\w+[ \t]*=", next(filter(None, lines), b"")))


def load_model(path: StrPath, weights: StrPath | None = None) -> Model:
    """Read a ``moses.ini``, a packed file, or a ``cdec.ini`` and its ``weights``."""
    if weights is None and is_packed(path):
        return PackedIni.read(path)
    # A pipe can be read only once, and has nothing beside it: there, ``weights`` tell the kind.
    piped = file_size(path) is None
    for_cdec = weights is not None if piped else _is_cdec_ini(path)
    if for_cdec:
        return read_cdec_ini(path, weights)
    model = read_moses_ini(path)
    if weights is not None:
        raise UsageError(f"{path} holds its own weights, so leave out --weights.")
    return model


def as_model(model: Model | StrPath, weights: StrPath | None = None) -> Model:
    """For the public functions, which take an ini or what ``load_model`` made of one."""
    if isinstance(model, str | os.PathLike):
        return load_model(model, weights)
    if not isinstance(model, MosesIni | CdecIni) or weights is not None:
        raise BadValueError("give a loaded model, or the path of an ini and perhaps its weights.")
    return model
