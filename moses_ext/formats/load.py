"""Opening a model from its configuration file."""

from __future__ import annotations

import re

from moses_ext.errors import UsageError
from moses_ext.formats.cdec_ini import read_cdec_ini
from moses_ext.formats.inputs import StrPath, file_size, read_lines
from moses_ext.formats.model import Model
from moses_ext.formats.moses_ini import read_moses_ini


def _is_cdec_ini(path: StrPath) -> bool:
    """A cdec.ini starts with ``key=value``, and a moses.ini with ``[section]``."""
    lines = (line.partition(b"#")[0].strip() for line in read_lines(path))
    return bool(re.match(rb"\w+[ \t]*=", next(filter(None, lines), b"")))


def load_model(path: StrPath, weights: StrPath | None = None) -> Model:
    """Read a ``moses.ini``, or a ``cdec.ini`` and its ``weights``. No table is opened yet."""
    # A pipe can be read only once, and has nothing beside it: there, ``weights`` tell the kind.
    piped = file_size(path) is None
    for_cdec = weights is not None if piped else _is_cdec_ini(path)
    if for_cdec:
        return read_cdec_ini(path, weights)
    model = read_moses_ini(path)
    if weights is not None:
        raise UsageError(f"{path} holds its own weights, so leave out --weights.")
    return model
