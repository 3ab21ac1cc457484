"""Run studies, and print the tables of docs/benchmarks.md."""

from __future__ import annotations

import argparse
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import benchmarks
from benchmarks.harness import MissingError, Rows
from moses_ext.io.outputs import make_folder

Study = Callable[..., Rows]


def all_studies() -> dict[str, Study]:
    """Every study, by a name such as ``pruning.budgets``."""
    modules = [name for _, name, _ in pkgutil.iter_modules(benchmarks.__path__) if name[0] != "_"]
    return {
        f"{module}.{study.__name__}": study
        for module in modules
        for study in getattr(importlib.import_module(f"benchmarks.{module}"), "STUDIES", ())
    }


def _settings(study: Study) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(study).parameters
    return {name: own for name, own in parameters.items() if own.kind is own.KEYWORD_ONLY}


def _parsed(text: str, kind: Any) -> object:
    """A setting's value as its annotation says. A sequence is written with commas."""
    inner = get_args(kind)
    if get_origin(kind) is Sequence:
        return [_parsed(item, inner[0]) for item in text.split(",")]
    if inner:  # It may be None.
        return _parsed(text, inner[0])
    return Path(text).resolve() if kind is Path else kind(text)


def _rows(study: Study, work: Path, given: Mapping[str, str]) -> Rows:
    settings, kinds = _settings(study), get_type_hints(study)
    needed = [name for name, own in settings.items() if own.default is own.empty]
    if absent := [name for name in needed if name not in given]:
        raise MissingError(f"it needs a value for {' and '.join(absent)}")
    values = {name: _parsed(text, kinds[name]) for name, text in given.items() if name in settings}
    return study(make_folder(work), **values)


def _print_table(rows: Iterable[Sequence[object] | str]) -> None:
    in_table = False
    for row in rows:
        if isinstance(row, str):
            print("\n" * in_table + row, flush=True)
        else:
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if not in_table:
                print("|---" * len(row) + "|")
        in_table = not isinstance(row, str)


def _listing(studies: Mapping[str, Study]) -> str:
    def shown(setting: inspect.Parameter) -> str:
        value = "..." if setting.default in (setting.empty, None) else setting.default
        return f"{setting.name}={','.join(map(str, value)) if isinstance(value, tuple) else value}"

    lines = ["studies, with their settings:"]
    for name, study in studies.items():
        lines.append(" ".join([" ", name, *map(shown, _settings(study).values())]))
        lines.append(f"      {inspect.getdoc(study).splitlines()[0]}")
    return "\n".join(lines)


def main(argv: Sequence[str]) -> None:
    studies = all_studies()
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        "%(prog)s [STUDY...] [SETTING=VALUE...] [--work DIR]",
        __doc__,
        _listing(studies),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("words", nargs="*", metavar="STUDY", help="or a module (default: all)")
    text = "models stay here, and are not made again (default: %(default)s)"
    parser.add_argument("--work", type=Path, default="build/benchmarks", metavar="DIR", help=text)
    args = parser.parse_intermixed_args(argv)
    given = dict(word.split("=", 1) for word in args.words if "=" in word)
    chosen = {}
    for word in [word for word in args.words if "=" not in word] or studies:
        named = {name: own for name, own in studies.items() if word in (name, name.split(".")[0])}
        chosen |= named or parser.error(f"there is no study {word}. --help lists them")
    for name in given.keys() - {name for study in chosen.values() for name in _settings(study)}:
        parser.error(f"none of these studies has the setting {name}. --help lists theirs")
    for name, study in chosen.items():
        print(f"\n## {name}\n\n{inspect.getdoc(study)}\n", flush=True)
        try:
            _print_table(_rows(study, args.work.resolve() / name.split(".")[0], given))
        except MissingError as missing:
            print(f"\nNot measured: {missing}.")
