"""Run the same work with this code and with another release: are the bytes equal, and how fast?

    python -m benchmarks.releases OTHER_BIN WORK [--europarl INI] [--only NAME...]

OTHER_BIN holds the other release's programs.
"""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import BIN, THREADS, measure, named_folder
from moses_ext.io.inputs import content_digest

_CUBE = "-search-algorithm 1 -cube-pruning-pop-limit"


def _cases(europarl: Path | None) -> Iterator[tuple[str, str, list[object]]]:
    """A name, a folder of the data, and a command that lacks only its output folder."""
    prune = ["prune", "moses.ini", "--source", "train.fr", "--target", "train.en"]
    tune = ["tune", "dev.fr", "dev.en", "moses-ext-decode"]
    quickly = ["--decoder-flags", f"{_CUBE} 100", "--working-dir"]
    for data in ("fr-en", "fr-en-hiero"):
        yield f"{data}:default", data, [*prune, "--out"]
        yield f"{data}:paper", data, [*prune, "--paper", "--out"]
        yield f"{data}:keep", data, [*prune, "--keep", "2.5%", "--out"]
    yield "fr-en:tune", "fr-en", [*tune, "untuned.ini", *quickly]
    yield "fr-en-hiero:tune", "fr-en-hiero", [*tune, "moses.ini", "--working-dir"]
    if europarl:
        yield "europarl:tune", "europarl", [*tune, europarl.resolve(), *quickly]


def _digests(folder: Path) -> dict[str, str]:
    return {path.name: content_digest(path) for path in folder.iterdir() if path.is_file()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.releases", description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--europarl", type=Path, metavar="INI")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args = parser.parse_args()
    print("| Work | Ours | The other's | Times as fast | In processor time | Files that differ |")
    print("|---|---|---|---|---|---|")
    for name, data, command in _cases(args.europarl):
        if args.only and name not in args.only:
            continue
        # Both write to one place, since inis name their own folder.
        out, costs, digests = args.work.resolve() / "out", [], []
        for label, programs in (("ours", BIN), ("other", args.other.resolve())):
            whole = [programs / "moses-ext", *command, out, "--threads", THREADS]
            costs.append(measure(whole, cwd=named_folder("MOSES_EXT_DATA") / data))
            digests.append(_digests(out))
            shutil.rmtree(kept := args.work / f"{name}.{label}", ignore_errors=True)
            out.rename(kept)
        ours, other = costs
        ratios = (
            f"{other.seconds / ours.seconds:.1f} | {other.busy_seconds / ours.busy_seconds:.1f}"
        )
        differing = sorted({file for file, _ in digests[0].items() ^ digests[1].items()})
        print(f"| {name} | {ours} | {other} | {ratios} | {' '.join(differing) or 'none'} |")


if __name__ == "__main__":
    main()
