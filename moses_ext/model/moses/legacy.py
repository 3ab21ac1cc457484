"""The ``moses.ini`` of Moses 0.91 and before, rewritten with ``[feature]`` and ``[weight]``.

Features get the names, order and weights that Moses gives them when it loads such a file.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from pathlib import Path

from moses_ext.errors import InputError, quoted
from moses_ext.io.inputs import StrPath
from moses_ext.model.moses.syntax import IniLine
from moses_ext.model.paths import end_of_path

_TABLES = {
    "0": "PhraseDictionaryMemory",
    "1": "PhraseDictionaryBinary",
    "2": "PhraseDictionaryOnDisk",
    "6": "PhraseDictionaryMemory",
    "12": "PhraseDictionaryCompact",
}
_LANGUAGE_MODELS = {"0": "SRILM", "1": "IRSTLM", "8": "KENLM", "9": "KENLM"}
_LAZY_KENLM = "9"
_FACTORS, _COUNT = r"([0-9]+(?:,[0-9]+)*)", r"([0-9]{1,6})"
#: The fields before the path on each section's lines, and a line to show in messages.
_FILE_LINES = {
    "ttable-file": ([f"({'|'.join(_TABLES)})", _FACTORS, _FACTORS, _COUNT], "0 0 0 5"),
    "lmodel-file": ([f"({'|'.join(_LANGUAGE_MODELS)})", _COUNT, _COUNT], "8 0 3"),
    "distortion-file": ([f"{_FACTORS}-{_FACTORS}", r"(\S+)", _COUNT], "0-0 msd-fe 3"),
    "generation-file": ([_FACTORS, _FACTORS, _COUNT], "0 1 2"),
}
_CONVERTED_WEIGHTS = [f"weight-{name}" for name in ("t", "l", "d", "w", "p", "u", "generation")]
#: Moses refuses these beside ``[feature]``.
_OLD_SECTIONS = re.compile(
    r"weight-(?!(file|overwrite|add)$).+|.+-feature|global-lexical-file|slmodel-.+"
)


class _Conversion:
    """Turns the old sections, one kind at a time, into ``[feature]`` and ``[weight]``."""

    def __init__(self, path: StrPath, sections: dict[str, list[IniLine]]) -> None:
        self._path = path
        self.sections = {**sections, "feature": [], "weight": []}
        self._unused = {name: self.sections.pop(name, []) for name in _CONVERTED_WEIGHTS}
        self._numbers: Counter[str] = Counter()
        algorithms = sections.get("search-algorithm")
        self._chart = bool(algorithms and algorithms[0].text not in {"0", "1"})
        # The old chart decoder scored its language model and word penalty in log10.
        self._log_scale = 1 / math.log(10) if self._chart else 1.0

    def _files(self, section: str) -> list[tuple[IniLine, tuple[str, ...]]]:
        fields, example = _FILE_LINES[section]
        entries = []
        for line in self.sections.pop(section, []):
            match = re.fullmatch(r"[ \t]+".join([*fields, r"(\S.*)"]), line.text)
            if not match:
                cause = f"{quoted(line.text)} is not a line of [{section}] that we can convert"
                raise InputError(self._path, cause, f"Write it like '{example} PATH'.", line.number)
            *values, path = match.groups()
            # Moses ignores what follows a path, such as the word "sparse".
            end = end_of_path(path, 0, Path(self._path)) or len(path.removesuffix(" sparse"))
            entries.append((line, (*values, path[:end])))
        return entries

    def _number(self, line: IniLine) -> float:
        try:
            return float(line.text)
        except ValueError:
            cause = f"expected one number, but found {quoted(line.text)}"
            raise InputError(self._path, cause, "Put each on its own line.", line.number) from None

    def _add(self, line: IniLine, feature: str, section: str, count: int, scale: float = 1) -> None:
        """Add a feature, with the next ``count`` weights of ``section``."""
        kind = feature.split()[0]
        unused = self._unused[section]
        if len(unused) < count:
            cause = f"this needs {count} weights, but [{section}] has only {len(unused)} left"
            raise InputError(self._path, cause, "Give one weight for each score.", line.number)
        # Moses keeps six digits of each as it converts them.
        weights = " ".join(f"{self._number(unused.pop(0)) * scale:g}" for _ in range(count))
        name = f"{kind}{self._numbers[kind]}"
        self._numbers[kind] += 1
        self.sections["feature"].append(line._replace(text=feature))
        self.sections["weight"].append(line._replace(text=f"{name}= {weights}"))

    def _add_if_weighted(self, kind: str, section: str, scale: float = 1) -> bool:
        lines = self._unused[section][:1]
        for line in lines:
            self._add(line, kind, section, 1, scale)
        return bool(lines)

    def language_models(self) -> None:
        counts_unknown = [line.text == "1" for line in self.sections.pop("lmodel-oov-feature", [])]
        self.sections.pop("lmodel-dub", None)  # Moses no longer passes it on.
        for place, (line, (code, factor, order, path)) in enumerate(self._files("lmodel-file")):
            unknown = any(counts_unknown[place : place + 1])
            extra = " load=lazy" * (code == _LAZY_KENLM) + " num-features=2 oov-feature=1" * unknown
            feature = f"{_LANGUAGE_MODELS[code]} factor={factor} order={order}{extra} path={path}"
            self._add(line, feature, "weight-l", 1 + unknown, self._log_scale)

    def generation_tables(self) -> None:
        for line, (source, target, count, path) in self._files("generation-file"):
            feature = f"Generation {_table_arguments(source, target, count, path)}"
            self._add(line, feature, "weight-generation", int(count))

    def reordering(self) -> None:
        if self._chart:
            del self._unused["weight-d"][:1]
        else:
            self._add_if_weighted("Distortion", "weight-d")
        for line, (source, target, kind, count, path) in self._files("distortion-file"):
            arguments = _table_arguments(source, target, count, path)
            self._add(line, f"LexicalReordering type={kind} {arguments}", "weight-d", int(count))

    def penalties(self) -> None:
        self._add_if_weighted("PhrasePenalty", "weight-p")
        always = ("WordPenalty", "weight-w", self._log_scale), ("UnknownWordPenalty", "weight-u", 1)
        for kind, section, scale in always:
            if not self._add_if_weighted(kind, section, scale):
                line = self.sections["ttable-file"][0]
                self.sections["feature"].append(line._replace(text=kind))
                self.sections["weight"].append(line._replace(text=f"{kind}0= 1"))

    def translation_tables(self) -> None:
        limits = [line.text for line in self.sections.pop("ttable-limit", [])] or ["20"]
        for place, (line, (code, *fields)) in enumerate(self._files("ttable-file")):
            limit = limits[min(place, len(limits) - 1)]
            feature = f"{_TABLES[code]} table-limit={limit} {_table_arguments(*fields)}"
            self._add(line, feature, "weight-t", int(fields[2]))

    def refuse_leftovers(self) -> None:
        for section, lines in self._unused.items():
            for line in lines:
                cause = f"[{section}] has {len(lines)} more weights than the model has scores"
                raise InputError(self._path, cause, "Give one for each score.", line.number)
        for section in filter(_OLD_SECTIONS.fullmatch, self.sections):
            cause = f"[{section}] is for a feature that we cannot convert"
            remedy = "Rewrite the file with Moses' scripts/training/convert-moses-ini-to-v2.perl."
            raise InputError(self._path, cause, remedy)


def _table_arguments(source: str, target: str, count: str, path: str) -> str:
    return f"input-factor={source} output-factor={target} num-features={count} path={path}"


def is_old_style(section: str) -> bool:
    listed = section in _FILE_LINES or _OLD_SECTIONS.fullmatch(section)
    return bool(listed) and section != "lmodel-oov-feature"


def modernise(path: StrPath, sections: dict[str, list[IniLine]]) -> dict[str, list[IniLine]]:
    """The sections in today's style. Those that are in it already come back as they are."""
    old = list(filter(is_old_style, sections))
    if old and sections.keys() & {"feature", "weight"}:
        cause = f"[{old[0]}] is of the old style, and [feature] and [weight] of the new"
        raise InputError(path, cause, "Moses refuses a mixture too. Keep to one style.")
    if not sections.get("ttable-file"):
        return sections
    conversion = _Conversion(path, sections)
    conversion.language_models()
    conversion.generation_tables()
    conversion.reordering()
    conversion.penalties()
    conversion.translation_tables()
    conversion.refuse_leftovers()
    return conversion.sections
