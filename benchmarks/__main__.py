"""Time each tool beside its peer, and print the table of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import importlib

from benchmarks.harness import MissingError
from moses_ext.io.outputs import scratch_folder

AREAS = ["pruning", "decoding", "extraction", "tuning", "retrieval", "raw_text"]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", nargs="+", choices=AREAS, default=AREAS)
areas = parser.parse_args().only
print("| Work | Peer | Ours | The peer's | Times as fast |\n|---|---|---|---|---|")
for area in areas:
    with scratch_folder() as work:
        try:
            for comparison in importlib.import_module(f"benchmarks.{area}").compare(work):
                print(comparison, flush=True)
        except MissingError as missing:
            print(f"| {area.capitalize()} | missing: {missing} | | | |", flush=True)
