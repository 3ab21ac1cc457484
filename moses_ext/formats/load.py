"""Opening a model from its configuration file."""

from __future__ import annotations

from moses_ext.errors import UsageError
from moses_ext.formats.inputs import StrPath
from moses_ext.formats.model import Model
from moses_ext.formats.moses_ini import read_moses_ini


def load_model(path: StrPath, weights: StrPath | None = None) -> Model:
    """Read a ``moses.ini``. Its tables are not opened yet."""
    if weights is not None:
        raise UsageError(f"{path} holds its own weights, so leave out --weights.")
    return read_moses_ini(path)
