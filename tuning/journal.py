"""The working directory: mert-moses.pl's files for people to read, and our own to resume from.

A round is finished once ``tuning.json`` lists it. That file is replaced only after the round's
other files are whole, so a kill at any moment loses at most the round under way.

A new run in a used directory works in a subfolder, and replaces the earlier rounds when it is done.
"""

from __future__ import annotations

import json
import logging
import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from moses_ext.errors import InputError, MosesExtError, WriteError, worded
from moses_ext.io.inputs import StrPath
from moses_ext.io.locks import sweep
from moses_ext.io.outputs import (
    atomic_file,
    claimed_folder,
    make_folder,
    move_in,
    write_json,
    write_text,
)
from moses_ext.model.load import AnyModel
from moses_ext.model.moses.syntax import read_weight_file, write_weight_file
from moses_ext.model.nbest import Layout, NBestList, read_nbest, write_nbest
from moses_ext.model.packed.model import PackedModel
from moses_ext.model.protocol import Weights
from moses_ext.tuning.ensemble import Ensemble, Member
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.rounds import Round
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.sparse import NO_SPARSE, SparseFeatures

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
FILTERED = "filtered"
_RERUN = "unfinished-rerun"
_STATE = "tuning.json"
_FINISHED = "finished_step.txt"
_ROUND_FILE = re.compile(
    r"run\d+\.(out|best\d+\.out\.gz|dense|weights(\.txt)?|mert\.log|pool\.npz)"
    r"|run\d+\.(sparse-weights|(moses|cdec)\.(ini|weights))"
)
_START_AFRESH = worded("Leave out `resume` to start afresh, or choose another working directory.")


def _round_files(folder: Path) -> list[Path]:
    """The rounds' files, of which those that say how many rounds are finished come last."""
    rounds = sorted(path for path in folder.glob("run*") if _ROUND_FILE.fullmatch(path.name))
    return [*rounds, *filter(Path.exists, (folder / _FINISHED, folder / _STATE))]


def journal_files(folder: Path) -> list[Path]:
    """The files in ``folder`` that a new run would replace or remove."""
    places = folder, folder / _RERUN
    return [path for at in places for path in (*_round_files(at), *at.glob(f"{FILTERED}/*"))]


@contextmanager
def run_folder(path: StrPath, resume: bool) -> Iterator[Path]:
    """Claim a working directory, and yield the folder for this run's rounds and filtered model."""
    with claimed_folder(path) as folder:
        rerun = folder / _RERUN
        used = (folder / _STATE).exists() or (folder / _FINISHED).exists()
        aside = rerun.is_dir() or (used and not resume)
        work = rerun if aside and folder.name != _RERUN else folder
        new = [place for place in (work, work / FILTERED) if not place.exists()]
        for place in (work, work / FILTERED):
            sweep(place)
        try:
            yield make_folder(work)
        except MosesExtError as fault:
            # A run that is refused leaves no trace. One that is cut short is what --continue means.
            if not (isinstance(fault, WriteError) or (work / _STATE).exists()):
                for place in new:
                    shutil.rmtree(place, ignore_errors=True)
            raise
        if work == rerun:
            _promote(rerun, folder)


def _promote(rerun: Path, folder: Path) -> None:
    """Move a finished rerun's files up into the working directory, over the earlier run's."""
    filtered = sorted(rerun.glob(f"{FILTERED}/*"), key=lambda file: file.suffix == ".ini")
    rounds = _round_files(rerun)
    for ini in (file for file in (*filtered, *rounds) if file.suffix == ".ini"):
        # An ini names its tables by absolute paths, with or without the links resolved.
        text = os.fsdecode(ini.read_bytes())
        for old in (rerun, rerun.resolve()):
            text = text.replace(str(old), str(old.parent))
        with atomic_file(ini) as file:
            file.write(os.fsencode(text))
    move_in(rounds, folder, stale=_round_files(folder))
    if filtered:
        move_in(filtered, make_folder(folder / FILTERED))
    for emptied in (rerun / FILTERED, rerun):
        with suppress(OSError):
            emptied.rmdir()


class Journal:
    """Reads and writes a run's rounds.

    ``fingerprint`` stands for all that their results depend on.
    """

    def __init__(self, folder: Path, fingerprint: str, settings: Settings) -> None:
        self._folder = folder
        self._fingerprint = fingerprint
        self._nbest_name = f"best{settings.nbest}.out.gz"
        self._settings = settings
        #: It is stored, so that a run keeps its members, whatever the default has become.
        self.ensemble = tuple(sorted(settings.varieties))
        self.rounds: list[Round] = []

    def clear(self, keep_first_list: bool) -> None:
        """Remove an unfinished run, whose later rounds would pass for this one's."""
        for path in reversed(_round_files(self._folder)):
            if not (keep_first_list and path == self._path(1, self._nbest_name)):
                path.unlink(missing_ok=True)
        if self._folder.name == _RERUN:
            self._write_state()  # The run has begun, even if it finishes no round.
            log.info("The earlier run stays until this one, in %s, is done", self._folder)

    def resume(self) -> None:
        """Take over the rounds that an earlier run finished, if any."""
        path = self._folder / _STATE
        if not path.exists():
            if (self._folder / _FINISHED).exists():
                raise InputError(self._folder, "its rounds are another tuner's", _START_AFRESH)
            return
        try:
            state = json.loads(path.read_bytes())
            if state["version"] > FORMAT_VERSION:
                raise InputError(path, "a newer moses-ext wrote it", "Upgrade moses-ext.")
            ensemble = tuple(state["ensemble"]) if state["version"] > 1 else ("sentences",)
            same_members = ensemble == self.ensemble or not self._settings.ensemble
            if state["fingerprint"] != self._fingerprint or not same_members:
                cause = "its rounds were run with another model, dev set or settings"
                raise InputError(path, cause, _START_AFRESH)
            self.rounds = [_parse_round(entry) for entry in state["rounds"]]
            self.ensemble = ensemble
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(path, "the file is damaged", _START_AFRESH) from None

    def read_nbest(self, number: int, layout: Layout) -> NBestList:
        """The list that was decoded for a round, compressed or not."""
        path = self._path(number, self._nbest_name)
        places = [path]
        if number == 1 and self._folder.name == _RERUN:  # Later lists are of other weights.
            places.insert(0, self._folder.parent / path.name)
        forms = (form for place in places for form in (place.with_suffix(""), place))
        return read_nbest(next(filter(Path.exists, forms), places[0]), dict(layout))

    def read_pool(self, number: int) -> Pool:
        path = self._path(number, "pool.npz")
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                dense = arrays["sentences"], arrays["features"], arrays["statistics"]
                return Pool(*dense, _parse_sparse(arrays))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(path, "the file is missing or damaged", _START_AFRESH) from None

    def read_sparse_weights(self, number: int) -> Weights:
        """Read the sparse weights that the round before made for round ``number``."""
        path = self._path(number, "sparse-weights")
        count = self.rounds[number - 2].sparse_count
        weights = read_weight_file(path) if count and path.exists() else {}
        if len(weights) != count:
            raise InputError(path, "the file is missing or damaged", _START_AFRESH)
        return weights

    def write_decoding(self, number: int, nbest: NBestList, pool: Pool) -> None:
        write_nbest(self._path(number, self._nbest_name), nbest)
        with atomic_file(self._path(number, "out")) as file:
            file.writelines(text + b"\n" for text in nbest.best(pool.sentence_count))
        with atomic_file(self._path(number, "pool.npz")) as file:
            np.savez(file, **_arrays(pool))

    def finish(self, done: Round, decoded: AnyModel, tuned_sparse: Weights) -> None:
        """Record a round as finished.

        ``decoded`` is the model with the weights that went into it.
        """
        number = done.number
        comment = f"The weights going into round {number}\nBLEU {done.dev_bleu / 100:.6f} on dev"
        if not isinstance(decoded, PackedModel):  # That would be a copy of the whole model.
            decoded.save(self._path(number, decoded.file_name), comment)
        if tuned_sparse:
            write_weight_file(self._path(number + 1, "sparse-weights"), tuned_sparse)
        dense = (f"{name}= {value}\n" for name, values in done.weights.items() for value in values)
        write_text(self._path(number, "dense"), "".join(dense))
        point = " ".join(str(value) for values in done.tuned.values() for value in values)
        write_text(self._path(number, "weights.txt"), point + "\n")
        best_point = f"Best point: {point} => {done.pool_score / 100:.6f}\n"
        write_text(
            self._path(number, "mert.log"),
            _member_lines(done.ensemble, self._settings) + best_point,
        )

        self.rounds.append(done)
        self._write_state()
        write_text(self._folder / _FINISHED, f"{number}\n")

    def _write_state(self) -> None:
        state = {
            "version": FORMAT_VERSION,
            "fingerprint": self._fingerprint,
            "ensemble": self.ensemble,
            "rounds": list(map(_entry, self.rounds)),
        }
        write_json(self._folder / _STATE, state)

    def _path(self, number: int, suffix: str) -> Path:
        return self._folder / f"run{number}.{suffix}"


def _member_lines(ensemble: Ensemble | None, settings: Settings) -> str:
    if ensemble is None:
        return ""
    return "".join(
        f"{'Dropped' if dropped else 'Kept'} {name}: {' '.join(map(str, weights))} "
        f"({settings.metric} {score / 100:.6f})\n"
        for (name, weights, score), dropped in zip(ensemble.members, ensemble.dropped, strict=True)
    )


def _arrays(pool: Pool) -> dict[str, Any]:
    dense = {"sentences": pool.sentences, "features": pool.features, "statistics": pool.statistics}
    names = np.frombuffer(os.fsencode("\n".join(pool.sparse.names)), np.uint8)
    sparse = {**vars(pool.sparse), "names": names} if pool.sparse.names else {}
    return dense | {f"sparse_{key}": array for key, array in sparse.items()}


def _parse_sparse(arrays: Any) -> SparseFeatures:
    if "sparse_names" not in arrays:
        return NO_SPARSE
    names = os.fsdecode(arrays["sparse_names"].tobytes()).split("\n")
    rest = (arrays[f"sparse_{key}"] for key in ("starts", "columns", "values"))
    return SparseFeatures(tuple(names), *rest)


def _entry(done: Round) -> dict[str, Any]:
    """A round as it is stored: with version 1's keys, and others only where they add something."""
    entry = {**asdict(done), "method": done.method.value}
    entry["pool_bleu"] = entry.pop("pool_score")
    if done.dev_score == done.dev_bleu:
        del entry["dev_score"]
    if not done.sparse_count:
        del entry["sparse_count"]
    if done.ensemble and not done.ensemble.costs:
        del entry["ensemble"]["costs"]
    return entry


def _parse_weights(entry: dict[str, list[float]]) -> Weights:
    return {name: tuple(map(float, values)) for name, values in entry.items()}


def _parse_ensemble(entry: dict[str, Any]) -> Ensemble:
    members = (Member(name, tuple(weights), score) for name, weights, score in entry["members"])
    return Ensemble(tuple(members), entry["tolerance"], entry.get("costs", {}))


def _parse_round(entry: dict[str, Any]) -> Round:
    parsed = {
        "dev_score": entry.get("dev_score", entry["dev_bleu"]),
        "pool_score": entry.pop("pool_bleu"),
        "method": Method(entry["method"]),
        "weights": _parse_weights(entry["weights"]),
        "tuned": _parse_weights(entry["tuned"]),
        "ensemble": entry["ensemble"] and _parse_ensemble(entry["ensemble"]),
    }
    return Round(**{**entry, **parsed})
