"""Pruning in four steps: score each row, select by score, vote among selections, and write.

The names in ``__all__`` are the public API; see ``docs/api.md``.
"""

from moses_ext.formats.blocks import Block
from moses_ext.pruning.ablation import Ablation
from moses_ext.pruning.classic import Count, Histogram, Probability, Threshold
from moses_ext.pruning.criterion import Criterion
from moses_ext.pruning.entropy import Entropy
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.relevance import Relevance
from moses_ext.pruning.selection import Selection, at_least, top_percent, vote
from moses_ext.pruning.significance import Significance
from moses_ext.pruning.utility import Utility
from moses_ext.pruning.virtual_context import VirtualContext
from moses_ext.pruning.writing import write_model

__all__ = [
    "Ablation",
    "Block",
    "Count",
    "Criterion",
    "Entropy",
    "Evidence",
    "Histogram",
    "Probability",
    "Relevance",
    "Selection",
    "Significance",
    "Threshold",
    "Utility",
    "VirtualContext",
    "at_least",
    "top_percent",
    "vote",
    "write_model",
]
