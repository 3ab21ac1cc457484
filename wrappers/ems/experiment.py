"""What a running EMS experiment has written down about itself.

EMS gives its pruning command two stems and nothing else, and a config line cannot name the run's
files, whose names hold the run's number. The notes in ``steps/`` can.
"""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from moses_ext.errors import InputError
from moses_ext.io.inputs import read_lines
from moses_ext.training.configuration import language_model_order


def _pairs(path: Path, separator: str) -> dict[str, str]:
    lines = map(os.fsdecode, read_lines(path)) if path.is_file() else ()
    return {key: value for key, _, value in (line.partition(separator) for line in lines)}


@dataclass(frozen=True)
class Experiment:
    working_dir: Path
    run: str

    @classmethod
    def writing(cls, output: Path) -> Experiment | None:
        """The experiment whose pruning step has this output, ``model/phrase-table-pruned.RUN``."""
        for folder in (output.absolute().parent.parent, Path.cwd()):
            experiment = cls(folder, output.suffix[1:])
            if experiment._note("TRAINING_custom-phrase-table-pruning").is_file():
                return experiment
        return None

    def _note(self, name: str, run: str | None = None) -> Path:
        run = run or self.run
        return self.working_dir / "steps" / run / f"{name}.{run}"

    def _settings(self) -> dict[str, str]:
        return _pairs(self._note("parameter"), " = ")

    def _extraction_flag(self, name: bytes) -> str | None:
        """A flag's value in the step that extracted phrases, in this run or a reused one."""
        run = _pairs(self._note("re-use"), " ").get("TRAINING:extract-phrases")
        script = self._note("TRAINING_extract-phrases", run)
        flag = script.is_file() and re.search(rb" -%s (\S+)" % name, script.read_bytes())
        return os.fsdecode(flag[1]) if flag else None

    def reordering_factors(self) -> str | None:
        """The reordering table's factors, written as in its name: ``0-0``."""
        return self._extraction_flag(b"reordering-factors")

    def leaves_reordering_whole(self) -> bool:
        settings = self._settings()
        cuts = "--pairs-of" in settings.get("TRAINING:sigtest-filter", "")
        return "TRAINING:lexicalized-reordering" in settings and not cuts

    def corpus(self) -> tuple[Path, Path] | None:
        """The two sides that phrases were extracted from."""
        settings = self._settings()
        stem = self._extraction_flag(b"corpus") or settings.get("TRAINING:corpus")
        if stem is None:
            return None
        source, target = (
            settings.get(f"TRAINING:{key}") or settings.get(f"GENERAL:{key}")
            for key in ("input-extension", "output-extension")
        )
        return self.working_dir / f"{stem}.{source}", self.working_dir / f"{stem}.{target}"

    def language_model(self) -> Path | None:
        """The first ready-made model of words in the config, if we can read it.

        One that EMS builds itself is of no use: no step makes pruning wait for it.
        """
        settings = self._settings()
        surface = settings.get("TRAINING:output-factors", "word").split()[0]
        for key, value in settings.items():
            given = re.fullmatch(r"(LM:[^:]+):(bin)?lm", key)
            if given and settings.get(f"{given[1]}:factors", surface) == surface:
                with suppress(InputError):
                    language_model_order(self.working_dir / value)
                    return self.working_dir / value
        return None
