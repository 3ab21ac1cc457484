"""The gettext catalogues of installed programs, as a corpus of raw text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import moses_ext
from benchmarks.harness import MissingError
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages


def catalogue_pairs(file: Path) -> list[tuple[str, str]]:
    """The English strings of ``LANGUAGE/LC_MESSAGES/NAME.mo``, each with its translation."""
    return list(Importer(Languages("en", file.parts[-3]), Languages()).memories([file]))


def is_one_line(source: str, target: str) -> bool:
    return not re.search("[\n\r]", source + target)


@dataclass(frozen=True)
class Catalogues:
    training: list[Path]
    held_out: list[Path]

    @classmethod
    def under(cls, folders: Sequence[Path], language: str, part: str) -> Catalogues:
        """Of every eight catalogues, one is for the ``part`` "test" and one for "dev"."""
        found = (f for own in folders for f in own.glob(f"**/{language}/LC_MESSAGES/*.mo"))
        files = sorted(file for file in found if not file.name.startswith("iso_"))
        if len(files) < 8:
            raise MissingError(f"the folders have fewer than eight catalogues for {language}")
        training = [file for number, file in enumerate(files) if number % 4 != 3]
        return cls(training, files[3 if part == "dev" else 7 :: 8])

    def new_pairs(self) -> dict[str, str]:
        """The translations of the strings that only the held-out catalogues have."""
        seen = {source for file in self.training for source, _ in catalogue_pairs(file)}
        return {f: e for file in self.held_out for f, e in catalogue_pairs(file) if f not in seen}

    def model(self, work: Path, source: str, target: str) -> Path:
        if not (ini := work / f"{source}-{target}/moses.ini").exists():
            languages = {"source_language": source, "target_language": target}
            moses_ext.train(ini.parent, raw=True, translation_memory=self.training, **languages)
        return ini
