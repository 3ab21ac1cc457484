"""The manifest: the one file that says what an index holds. Replacing it commits a change."""

from __future__ import annotations

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from moses_ext.errors import InputError
from moses_ext.io.outputs import write_json
from moses_ext.retrieval.analysis import Analysis
from moses_ext.retrieval.segment import SegmentEntry, damaged

NAME = "index.json"
FORMAT = "moses-ext example index"
VERSION = 3


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


@dataclass(frozen=True)
class Manifest:
    analysis: Analysis
    #: The versions of the libraries that analysed the first examples.
    libraries: dict[str, str]
    target_language: str | None
    segments: tuple[SegmentEntry, ...] = ()
    #: Every language code that the sources came with, and every one of the targets.
    codes: tuple[Sequence[str], Sequence[str]] = (), ()

    def write(self, folder: Path) -> None:
        content = {"format": FORMAT, "version": VERSION, **asdict(self)}
        write_json(folder / NAME, {**content, "checksum": _checksum(content)})

    @classmethod
    def parse(cls, text: bytes, folder: Path) -> Manifest:
        try:
            content = json.loads(text)
            if content["format"] == FORMAT and content["version"] > VERSION:
                raise InputError(
                    folder,
                    f"the index has format version {content['version']}, which is newer than "
                    f"this moses-ext reads ({VERSION})",
                    "Upgrade moses-ext.",
                )
            if content.pop("checksum") != _checksum(content):
                raise damaged(folder / NAME, "the file does not match its checksum")
            segments = tuple(SegmentEntry(**entry) for entry in content["segments"])
            analysis = Analysis(**content["analysis"])
            target = content["target_language"]
            first_codes = ([code] if code else [] for code in (analysis.language, target))
            sources, targets = content["codes"] if content["version"] > 1 else first_codes
            return cls(analysis, content["libraries"], target, segments, (sources, targets))
        except (ValueError, KeyError, TypeError, RecursionError):
            raise damaged(folder / NAME, "the file is cut short or is not a manifest") from None
