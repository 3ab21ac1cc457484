"""What ``translate --examples`` gains in BLEU, by threshold and by band of fuzzy score.

MODEL is a French-English model of ``europarl``. One memory is the demo's training text, which the
model never saw. The other is the model's own training text.
"""

from __future__ import annotations

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.harness import named_folder
from moses_ext import Translator, read_parallel
from moses_ext.io.outputs import scratch_folder
from moses_ext.metrics.bleu import References, corpus_bleu, paired_bootstrap
from moses_ext.retrieval import ExampleIndex, SearchSettings
from moses_ext.wrappers.demo.text import installed_pairs, write_split

EDGES = 0.5, 0.6, 0.7, 0.8, 0.9, 1.0


def report(plain: Translator, helped: Translator, index: ExampleIndex, stem: Path) -> None:
    sources, references = read_parallel([stem.with_suffix(".fr"), stem.with_suffix(".en")])
    closest = SearchSettings(rank="fuzzy", top=1, min_fuzzy=EDGES[0])
    scores = np.array([sum(m.fuzzy for m in index.search(line, closest)) for line in sources])
    before, after = (
        References([references]).statistics(list(map(str.encode, each.translate(sources))))
        for each in (plain, helped)
    )
    print(
        f"\n{stem.parent.name} {stem.name}: BLEU {corpus_bleu(before).score:.2f} without examples\n"
    )
    print("| Band | Sentences | Without | With | All sentences, with this threshold |")
    print("|---" * 5 + "|")
    for low, high in pairwise([*EDGES, 2]):
        if (band := (low <= scores) & (scores < high)).any():
            bleus = (f"{corpus_bleu(each[band]).score:.1f}" for each in (before, after))
            # A threshold decides only whether a sentence's best match is used.
            gain = paired_bootstrap(np.where((scores >= low)[:, None], after, before), before)
            print(f"| From {low} | {band.sum()} | {' | '.join(bleus)} | {gain} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--sets", nargs="+", choices=("dev", "test"), default=["dev", "test"])
    arguments = parser.parse_args()
    plain = Translator(arguments.model, pretokenised=True, threads=1)
    with scratch_folder() as work:
        write_split(installed_pairs(), work / "demo")
        for folder, packed in (
            (work / "demo", ""),
            (named_folder("MOSES_EXT_DATA") / "europarl", ".xz"),
        ):
            index = ExampleIndex(work / f"{folder.name}.index", create=True, pretokenised=True)
            index.add_parallel_text(folder / f"train.fr{packed}", folder / f"train.en{packed}")
            helped = Translator(
                arguments.model, pretokenised=True, threads=1, examples=index, min_fuzzy=EDGES[0]
            )
            for name in arguments.sets:
                report(plain, helped, index, folder / name)


if __name__ == "__main__":
    main()
