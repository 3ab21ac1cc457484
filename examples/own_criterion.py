"""Let a criterion of your own vote beside two of ours.

python examples/own_criterion.py moses.ini train.fr train.en pruned
"""

import sys

import numpy as np
from numpy.typing import NDArray

from moses_ext import load_model, open_decoder, pruning


def length_balance(block: pruning.Block) -> NDArray[np.float64]:
    return -np.abs(np.log((block.source.lengths + 1) / (block.target.lengths + 1)))


class Balance(pruning.Criterion):
    """Keeps the pairs whose sides have the same length."""

    name = "balance"

    def score(self, evidence: pruning.Evidence) -> NDArray[np.float64]:
        return evidence.measure(length_balance)

    def select(self, scores: NDArray[np.float64]) -> pruning.Selection:
        return pruning.at_least(scores, 0)


ini, source, target, out = sys.argv[1:]
model = load_model(ini)
evidence = pruning.Evidence.of(model, source, target, decoder=open_decoder(model))
criteria = [pruning.Relevance(), pruning.Significance(percent=10), Balance()]
masks = [criterion.select(criterion.score(evidence)).mask for criterion in criteria]
kept = pruning.vote(masks)
print(f"The vote keeps {kept.sum()} of {len(kept)} lines.")
print("The model is", pruning.write_model(evidence, kept, out))
