"""Which steps are finished: what each one was given and what it left, by content."""

from __future__ import annotations

import json
import logging
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

from moses_ext import __version__
from moses_ext.errors import InputError
from moses_ext.io.inputs import StrPath, content_digest
from moses_ext.io.outputs import atomic_file, make_folder, write_text
from moses_ext.wrappers.cluster.workers import PLACEMENT_FLAGS
from moses_ext.wrappers.pipeline.moves import former_folder, repointed
from moses_ext.wrappers.pipeline.plan import Step

log = logging.getLogger(__name__)

_Values: TypeAlias = Mapping[str, str | None]

FORMAT_VERSION = 1
_STATE = "state.json"
#: Flags that say where and how fast a step runs, and change no result.
_NEUTRAL = {"cache", "cache_files", "resume", *PLACEMENT_FLAGS}


def _record(step: Step, inputs: _Values, outputs: _Values) -> dict[str, _Values]:
    flags = {name: value for name, value in vars(step.args).items() if name not in _NEUTRAL}
    # These once took a single file, and are still recorded so.
    for name in ("source", "target", "alignment", "lm") if step.command == "train" else ():
        flags[name] = flags[name][0] if len(flags[name] or ()) == 1 else flags[name]
    settings = {name.replace("_", "-"): str(value) for name, value in flags.items()}
    settings["the version of moses-ext"] = __version__
    return {"settings": settings, "inputs": inputs, "outputs": outputs}


def _named_paths(step: Step) -> Iterator[StrPath]:
    """Everything that may be an input. Any value counts, so that a new flag needs no word here."""
    for name, value in vars(step.args).items():
        words = value if isinstance(value, list) else [value]
        yield from (w for w in words if isinstance(w, str | Path) and Path(w) != step.out)
        if name == "decoder" and value:
            yield shutil.which(value) or value
    yield from step.texts()
    if model := step.model():
        yield from model.files()


class State:
    def __init__(self, folder: Path) -> None:
        self._path = folder / _STATE
        self._digests: dict[tuple[int, ...], str] = {}
        self._steps, old = self._read()
        old = old or former_folder(self._recorded("inputs"), self._recorded("outputs"))
        #: Where the config was when the steps last ran, if that was elsewhere.
        self._former = old if old != Path.cwd() else None
        if self._former:
            self._follow_move(self._former, Path.cwd())

    def _recorded(self, part: str) -> dict[str, str | None]:
        return {k: v for record in self._steps.values() for k, v in record[part].items()}

    def _follow_move(self, old: Path, new: Path) -> None:
        """Point the steps' inis at the files here, and the records at those inis."""
        log.info("This pipeline was in %s. Its models now name the files in %s", old, new)
        digests: dict[str | None, str] = {}
        for path, digest in self._recorded("outputs").items():
            if path.endswith(".ini") and Path(path).is_file() and self._digest(path) == digest:
                text = repointed(os.fsdecode(Path(path).read_bytes()), old, new)
                with atomic_file(path) as file:
                    file.write(os.fsencode(text))
                digests[digest] = content_digest(path)

        def moved(path: str) -> str:
            on_path = shutil.which(Path(path).name) == path  # It is found there from anywhere.
            return path if on_path else repointed(path, old, new)

        for record in self._steps.values():
            record["inputs"] = {moved(k): digests.get(v, v) for k, v in record["inputs"].items()}
            record["outputs"] = {k: digests.get(v, v) for k, v in record["outputs"].items()}
        self._write()

    def _read(self) -> tuple[dict[str, dict[str, _Values]], Path | None]:
        try:
            content = json.loads(self._path.read_bytes())
            if content["version"] > FORMAT_VERSION:
                remedy = "Upgrade moses-ext, or delete the file to run every step again."
                raise InputError(self._path, "a newer moses-ext wrote it", remedy)
            steps: dict[str, dict[str, _Values]] = {
                command: {part: dict(record[part]) for part in ("settings", "inputs", "outputs")}
                for command, record in dict(content["steps"]).items()
            }
            return steps, Path(content["folder"]) if "folder" in content else None
        except FileNotFoundError:
            return {}, None
        except (ValueError, KeyError, TypeError):
            log.warning("%s is damaged, so every step runs again", self._path)
            return {}, None

    def _digest(self, path: str | Path) -> str:
        """One step's output is the next one's input, and is read once."""
        status = Path(path).stat()
        key = status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
        if key not in self._digests:
            self._digests[key] = content_digest(path)
        return self._digests[key]

    def inputs(self, step: Step) -> _Values:
        """A digest of each input; ``None`` for a pipe, whose content cannot be known."""
        digests: dict[str, str | None] = {}
        for path in map(str, _named_paths(step)):
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a long word
                digests[path] = self._digest(path)
            elif path == "-" or (os.path.exists(path) and not Path(path).is_dir()):  # noqa: PTH110
                digests[path] = None
        for file in map(Path, digests if self._former else ()):
            left = file.is_relative_to(self._former or "") and not file.is_relative_to(Path.cwd())
            if left and not shutil.which(file):
                log.warning("%s reads %s, in the pipeline's former folder.", step.command, file)
        return digests

    def reason_to_run(self, step: Step, inputs: _Values) -> str | None:
        record = self._steps.get(step.command)
        if record is None:
            return "not done yet"
        outputs = {path: self._digest(path) for path in record["outputs"] if Path(path).is_file()}
        for part, now in _record(step, inputs, outputs).items():
            # A flag that is newer than the record was not given then.
            absent = str(None) if part == "settings" else None
            for name in sorted(now.keys() | record[part].keys()):
                if now.get(name) is None or now[name] != record[part].get(name, absent):
                    return f"{name} has changed"
        return None

    def start(self, step: Step) -> None:
        self._steps.pop(step.command, None)
        self._write()

    def finish(self, step: Step, inputs: _Values) -> None:
        files = step.outputs()
        outputs = {str(p): self._digest(p) for p in files if p.resolve() != self._path.resolve()}
        self._steps[step.command] = _record(step, inputs, outputs)
        self._write()

    def _write(self) -> None:
        make_folder(self._path.parent)
        # Escaped, since a file's name need not be valid UTF-8.
        content = {"version": FORMAT_VERSION, "folder": str(Path.cwd()), "steps": self._steps}
        write_text(self._path, json.dumps(content, indent=2) + "\n")
