"""Smaller Moses and cdec translation models, steadier tuning and fast example retrieval.

The public API is the names in ``__all__`` here, in ``moses_ext.pruning`` and in
``moses_ext.retrieval``. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "MosesExtError",
    "Translation",
    "Translator",
    "TuningSettings",
    "bleu",
    "build",
    "evaluate",
    "load_model",
    "open_decoder",
    "pack",
    "prune",
    "read_parallel",
    "train",
    "tune",
    "unpack",
]

if TYPE_CHECKING:
    from moses_ext.api.packing import pack, unpack
    from moses_ext.api.scoring import bleu
    from moses_ext.api.training import train
    from moses_ext.api.translator import Translator
    from moses_ext.decoding.translation import Translation
    from moses_ext.errors import MosesExtError
    from moses_ext.io.sentences import read_parallel
    from moses_ext.model.load import load_model
    from moses_ext.tuning.settings import Settings as TuningSettings
    from moses_ext.wrappers.api.tasks import build, evaluate, prune
    from moses_ext.wrappers.api.tuning import tune
    from moses_ext.wrappers.decoders import open_decoder
else:
    # Imported on first use, since every command starts by importing this package.
    _HOMES = {
        "MosesExtError": ("errors", "MosesExtError"),
        "Translation": ("decoding.translation", "Translation"),
        "Translator": ("api.translator", "Translator"),
        "TuningSettings": ("tuning.settings", "Settings"),
        "bleu": ("api.scoring", "bleu"),
        "build": ("wrappers.api.tasks", "build"),
        "evaluate": ("wrappers.api.tasks", "evaluate"),
        "load_model": ("model.load", "load_model"),
        "open_decoder": ("wrappers.decoders", "open_decoder"),
        "pack": ("api.packing", "pack"),
        "prune": ("wrappers.api.tasks", "prune"),
        "read_parallel": ("io.sentences", "read_parallel"),
        "train": ("api.training", "train"),
        "tune": ("wrappers.api.tuning", "tune"),
        "unpack": ("api.packing", "unpack"),
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module, attribute = _HOMES[name]
        return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
