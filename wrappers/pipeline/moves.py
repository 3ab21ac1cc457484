"""A pipeline's folder that was copied or moved, and whose inis still name the old place."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path


def former_folder(inputs: Iterable[str], outputs: Iterable[str]) -> Path | None:
    """For a state that does not say: one step's relative output is another's absolute input."""
    endings = [f"/{path}" for path in outputs if not Path(path).is_absolute()]
    for path in (path for path in inputs if Path(path).is_absolute()):
        for ending in filter(path.endswith, endings):
            return Path(path.removesuffix(ending) or "/")
    return None


def repointed(text: str, old: Path, new: Path) -> str:
    """``text``, with each path in ``old`` now in ``new``, unless its part was left behind."""
    parts = "|".join(map(re.escape, ["..", *(path.name for path in new.iterdir())]))
    pattern = rf"(?<![^\s=]){re.escape(str(old).rstrip(os.sep))}/({parts})(?![^\s/,])"
    return re.sub(pattern, lambda found: str(new / found[1]), text)
