"""A criterion of your own, in one file.

Run it, and it votes beside two of ours:

    python own_criterion.py model/moses.ini train.fr train.en pruned

Or copy it into moses_ext/pruning/criteria/, and every command has --by balance and --length-ratio.
"""

import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import moses_ext
from moses_ext import pruning


def length_balance(block: pruning.Block) -> NDArray[np.float64]:
    return -np.abs(np.log((block.source.lengths + 1) / (block.target.lengths + 1)))


@dataclass(frozen=True)
class Balance(pruning.Criterion):
    """Keeps the pairs whose sides are of much the same length."""

    name = "balance"
    ratio: float = pruning.option(1.0, "length-ratio", "how much longer one side may be")

    def score(self, evidence: pruning.Evidence) -> NDArray[np.float64]:
        return evidence.measure(length_balance)

    def select(self, scores: NDArray[np.float64]) -> pruning.Selection:
        return pruning.at_least(scores, -np.log(self.ratio))


if __name__ == "__main__":
    ini, source, target, out = sys.argv[1:]
    voters = ["relevance", "significance", Balance()]
    report = moses_ext.prune(ini, out, source=source, target=target, by=voters)
    print(f"The vote keeps {report['tables'][0]['after']['lines']} of {report['lines']} lines.")
