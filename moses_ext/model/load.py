"""Opening a model from its configuration file."""

from __future__ import annotations

import os
import re
from typing import TypeAlias, TypeVar

from moses_ext.errors import BadValueError, UsageError, worded
from moses_ext.io.inputs import StrPath, file_size, read_lines
from moses_ext.model.cdec.ini import CdecIni, read_cdec_ini
from moses_ext.model.magic import is_packed, only_translates
from moses_ext.model.moses.ini import MosesIni, read_moses_ini, require_moses_ini
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.protocol import Model

#: What can be run and tuned. Only a ``Model`` has tables to prune, filter or convert.
AnyModel: TypeAlias = Model | PackedModel
#: A function with this type returns the same kind of model as it takes.
SameModel = TypeVar("SameModel", bound=AnyModel)


def _is_cdec_ini(path: StrPath) -> bool:
    """Whether the file starts with ``key=value``, where a moses.ini has ``[section]``."""
    lines = (line.partition(b"#")[0].strip() for line in read_lines(path))
    return bool(re.match(rb"\w+[ \t]*=", next(filter(None, lines), b"")))


def load_model(path: StrPath, weights: StrPath | None = None) -> AnyModel:
    """Read a ``moses.ini``, a packed file, or a ``cdec.ini`` and its ``weights``."""
    if weights is None and is_packed(path):
        return PackedModel.read(path)
    # A pipe can be read only once, and has nothing beside it: there, ``weights`` tell the kind.
    piped = file_size(path) is None
    for_cdec = weights is not None if piped else _is_cdec_ini(path)
    if for_cdec:
        return read_cdec_ini(path, weights)
    model = read_moses_ini(path)
    if weights is not None:
        raise UsageError(worded("{} holds its own weights, so leave out `weights`.", path))
    return model


def any_model(model: AnyModel | StrPath, weights: StrPath | None = None) -> AnyModel:
    """Load a model from its path, or take one that the caller has loaded."""
    if isinstance(model, str | os.PathLike):
        return load_model(model, weights)
    if not isinstance(model, MosesIni | CdecIni | PackedModel) or weights is not None:
        raise BadValueError("give a loaded model, or the path of an ini and perhaps its weights.")
    return model


def as_model(model: AnyModel | StrPath, weights: StrPath | None = None) -> Model:
    """Load or take a model whose tables are text, and refuse a packed one."""
    if isinstance(found := any_model(model, weights), PackedModel):
        raise only_translates(found.path)
    return found


def runnable(model: AnyModel | StrPath, user: str = "this decoder") -> MosesIni | PackedModel:
    """Load or take a model that the embedded decoder can run, and refuse cdec's."""
    found = any_model(model)
    return found if isinstance(found, PackedModel) else require_moses_ini(found, user)
