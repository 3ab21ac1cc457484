"""The working directory: mert-moses.pl's files for people to read, and our own to resume from.

A round is finished once ``tuning.json`` lists it. That file is replaced only after the round's
other files are whole, so a kill at any moment loses at most the round under way.
"""

from __future__ import annotations

import json
import re
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from moses_ext.errors import InputError
from moses_ext.io.outputs import atomic_file, write_json, write_text
from moses_ext.model.nbest import NBestList, read_nbest, write_nbest
from moses_ext.model.protocol import Model, Weights
from moses_ext.tuning.ensemble import Ensemble, Member
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.rounds import Round
from moses_ext.tuning.settings import Method

FORMAT_VERSION = 1
_STATE = "tuning.json"
_FINISHED = "finished_step.txt"
_ROUND_FILE = re.compile(
    r"run\d+\.(out|best\d+\.out\.gz|dense|weights(\.txt)?|mert\.log|pool\.npz|moses\.ini)"
    r"|run\d+\.cdec\.(ini|weights)"
)
_START_AFRESH = "Leave out --continue to start afresh, or choose another working directory."


def journal_files(folder: Path) -> list[Path]:
    """The files in ``folder`` that a new run would replace or remove."""
    rounds = sorted(path for path in folder.glob("run*") if _ROUND_FILE.fullmatch(path.name))
    return [folder / _STATE, folder / _FINISHED, *rounds]


class Journal:
    """``fingerprint`` stands for everything that the rounds' results depend on."""

    def __init__(self, folder: Path, fingerprint: str, nbest: int) -> None:
        self._folder = folder
        self._fingerprint = fingerprint
        self._nbest_name = f"best{nbest}.out.gz"
        self.rounds: list[Round] = []

    def clear(self, keep_first_list: bool) -> None:
        """Remove an earlier run, whose later rounds would pass for this one's."""
        for path in journal_files(self._folder):
            if not (keep_first_list and path == self._path(1, self._nbest_name)):
                path.unlink(missing_ok=True)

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
            if state["fingerprint"] != self._fingerprint:
                cause = "its rounds were run with another model, dev set or settings"
                raise InputError(path, cause, _START_AFRESH)
            self.rounds = [_parse_round(entry) for entry in state["rounds"]]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(path, "the file is damaged", _START_AFRESH) from None

    def read_nbest(self, number: int) -> NBestList:
        """The list that was decoded for a round, compressed or not."""
        path = self._path(number, self._nbest_name)
        return read_nbest(path.with_suffix("") if path.with_suffix("").exists() else path)

    def read_pool(self, number: int) -> Pool:
        path = self._path(number, "pool.npz")
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                return Pool(arrays["sentences"], arrays["features"], arrays["statistics"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(path, "the file is missing or damaged", _START_AFRESH) from None

    def write_decoding(self, number: int, nbest: NBestList, pool: Pool) -> None:
        write_nbest(self._path(number, self._nbest_name), nbest)
        with atomic_file(self._path(number, "out")) as file:
            file.writelines(text + b"\n" for text in nbest.best(pool.sentence_count))
        with atomic_file(self._path(number, "pool.npz")) as file:
            np.savez(
                file, sentences=pool.sentences, features=pool.features, statistics=pool.statistics
            )

    def finish(self, done: Round, model: Model) -> None:
        number = done.number
        comment = f"The weights going into round {number}\nBLEU {done.dev_bleu / 100:.6f} on dev"
        model.with_weights(done.weights).save(self._path(number, model.file_name), comment)
        dense = (f"{name}= {value}\n" for name, values in done.weights.items() for value in values)
        write_text(self._path(number, "dense"), "".join(dense))
        point = " ".join(str(value) for values in done.tuned.values() for value in values)
        write_text(self._path(number, "weights.txt"), point + "\n")
        best_point = f"Best point: {point} => {done.pool_bleu / 100:.6f}\n"
        write_text(self._path(number, "mert.log"), _member_lines(done.ensemble) + best_point)

        self.rounds.append(done)
        entries = [{**asdict(entry), "method": entry.method.value} for entry in self.rounds]
        state = {"version": FORMAT_VERSION, "fingerprint": self._fingerprint, "rounds": entries}
        write_json(self._folder / _STATE, state)
        write_text(self._folder / _FINISHED, f"{number}\n")

    def _path(self, number: int, suffix: str) -> Path:
        return self._folder / f"run{number}.{suffix}"


def _member_lines(ensemble: Ensemble | None) -> str:
    if ensemble is None:
        return ""
    return "".join(
        f"{'Dropped' if dropped else 'Kept'} {name}: {' '.join(map(str, weights))} "
        f"(BLEU {bleu / 100:.6f})\n"
        for (name, weights, bleu), dropped in zip(ensemble.members, ensemble.dropped, strict=True)
    )


def _parse_weights(entry: dict[str, list[float]]) -> Weights:
    return {name: tuple(map(float, values)) for name, values in entry.items()}


def _parse_ensemble(entry: dict[str, Any]) -> Ensemble:
    members = (Member(name, tuple(weights), bleu) for name, weights, bleu in entry["members"])
    return Ensemble(tuple(members), entry["tolerance"])


def _parse_round(entry: dict[str, Any]) -> Round:
    parsed = {
        "method": Method(entry["method"]),
        "weights": _parse_weights(entry["weights"]),
        "tuned": _parse_weights(entry["tuned"]),
        "ensemble": entry["ensemble"] and _parse_ensemble(entry["ensemble"]),
    }
    return Round(**{**entry, **parsed})
