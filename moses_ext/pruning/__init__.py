"""Pruning in four steps: score each row, select by score, vote among selections, and write.

The names in ``__all__`` are the public API; see ``docs/api.md``.
"""

from moses_ext.model.tables.blocks import Block
from moses_ext.pruning.criteria.ablation import Ablation
from moses_ext.pruning.criteria.base import Criterion, option
from moses_ext.pruning.criteria.count import Count
from moses_ext.pruning.criteria.entropy import Entropy
from moses_ext.pruning.criteria.histogram import Histogram
from moses_ext.pruning.criteria.probability import Probability
from moses_ext.pruning.criteria.relevance import Relevance
from moses_ext.pruning.criteria.significance import Significance
from moses_ext.pruning.criteria.threshold import Threshold
from moses_ext.pruning.criteria.utility import Utility
from moses_ext.pruning.criteria.virtual_context import VirtualContext
from moses_ext.pruning.evidence import Evidence
from moses_ext.pruning.selection.shares import Selection, at_least, top_percent, vote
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
    "option",
    "top_percent",
    "vote",
    "write_model",
]
