"""The criteria, one in each file. The commands offer whatever this folder holds."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import Field, fields, is_dataclass
from functools import cache
from typing import Any

from moses_ext.pruning.criteria.base import Criterion, Option


@cache
def known_criteria() -> dict[str, type[Criterion]]:
    modules = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return {
        found.name: found
        for module in map(importlib.import_module, modules)
        for found in vars(module).values()
        # Not issubclass: on Python 3.10, an alias such as list[int] passes for a type and fails it.
        if Criterion in getattr(found, "__mro__", ()) and hasattr(found, "name")
    }


def options_of(criterion: type[Criterion]) -> dict[str, tuple[Field[Any], Option]]:
    """A criterion's settings that have flags, by the flag's name."""
    settings: tuple[Field[Any], ...] = fields(criterion) if is_dataclass(criterion) else ()
    return {
        setting.metadata["flag"]: (setting, setting.metadata["option"])
        for setting in settings
        if "option" in setting.metadata
    }


def known_options() -> dict[str, Option]:
    return {
        flag: option
        for criterion in known_criteria().values()
        for flag, (_, option) in options_of(criterion).items()
    }
