"""The driver for Moses, and for any program with its command line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import gettempdir
from typing import IO

from moses_ext.decoding.protocol import Search, by_model_score
from moses_ext.errors import DecoderError, InputError, UsageError
from moses_ext.io.outputs import scratch_folder
from moses_ext.io.sentences import as_sentences
from moses_ext.model.load import AnyModel
from moses_ext.model.moses.driver_switches import DriverSwitches
from moses_ext.model.moses.ini import MosesIni, require_moses_ini
from moses_ext.model.moses.syntax import can_stand_in_ini
from moses_ext.model.nbest import NBestList, read_nbest
from moses_ext.model.paths import moses_can_read, spelt_like
from moses_ext.model.protocol import Weights
from moses_ext.progress import Advance, ignore
from moses_ext.wrappers.decoders.processes import find_program, program_version, running

_HIDDEN = "UNTUNEABLECOMPONENT"
_UNUSABLE_INPUT = {"1": "confusion networks", "5": "tab-separated columns", "6": "forests"}
#: We may change these in the ini, which the flag would undo.
_IN_THE_INI = ("inputtype", "output-factors", "report-all-factors", "weight-file")


class MosesDriver:
    """The ``Decoder`` for Moses. Each call runs the program once, in a scratch folder."""

    def __init__(self, program: str, flags: Sequence[str], threads: int) -> None:
        self._program = find_program(program)
        self._switches, self.flags = DriverSwitches(flags), tuple(flags)
        self._threads = threads

    def fingerprint(self) -> str:
        return f"{program_version(self._program)} {self._switches.fingerprint()}"

    def tuneable_weights(self, model: AnyModel) -> Weights:
        with self._running(require_moses_ini(model), {"show-weights": []}) as output:
            weights = _parse_shown_weights(line.decode("utf-8", "replace") for line in output)
            if not weights:
                raise DecoderError("listed no weights for -show-weights, as Moses would")
        return weights

    def translate(
        self,
        model: AnyModel,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        nbest: int = 1,
        search: Search = Search.CONFIGURED,
        advance: Advance = ignore,
    ) -> NBestList:
        ini = require_moses_ini(model).with_flags(self.flags).with_weights(weights or {})
        if kind := _UNUSABLE_INPUT.get(ini.setting("inputtype")):
            raise UsageError(f"{ini.path} reads {kind}, and we give a decoder one line at a time.")
        sentences = as_sentences(sentences)
        filled = [number for number, sentence in enumerate(sentences) if sentence]
        with scratch_folder() as folder:
            source, lists = folder / "input", folder / "nbest"
            source.write_bytes(b"".join(sentences[number] + b"\n" for number in filled))
            switches = {
                "input-file": [str(source)],
                "n-best-list": [str(lists), str(nbest), "distinct"],
                **search.switches(ini.hierarchical, self._switches.values),
            }
            with self._running(ini, switches) as output:
                for _ in output:
                    advance(1)
                found = _read_lists(lists, filled, ini.dense_names)
        advance(len(sentences) - len(filled))
        return found.with_blanks(filled, len(sentences))

    @contextmanager
    def _running(self, ini: MosesIni, own: dict[str, list[str]]) -> Iterator[IO[bytes]]:
        defaults = {"threads": [str(self._threads)], "verbose": ["0"]}
        switches = {k: v for k, v in defaults.items() if k not in self._switches.values} | own
        words = [word for name, values in switches.items() for word in (f"-{name}", *values)]
        ini, overruled = self._switches.applied_to(ini), {*own, *_IN_THE_INI}
        # This folder holds only the ini and links, whose own paths Moses must be able to read.
        with scratch_folder(None if moses_can_read(Path(gettempdir())) else "/tmp") as folder:
            path = folder / "moses.ini"
            _readable_by_moses(_for_lists(ini), folder).save(path)
            command = [
                str(self._program),
                *self._switches.typed(overruled),
                "-f",
                str(path),
                *words,
            ]
            with running(f"the decoder {self._program}", command) as output:
                yield output


def _for_lists(ini: MosesIni) -> MosesIni:
    """The model without the settings that keep Moses from making a distinct n-best list."""
    ini = by_model_score(ini)
    if not ini.is_on("report-all-factors"):
        return ini
    # It stops at a factor that the model lacks.
    steps = (step for path in ini.decoding_paths() for step in path)
    factors = sorted({f for step in steps for f in ini.integers(step, "output-factor", "0")})
    return ini.with_sections({"report-all-factors": ["0"], "output-factors": map(str, factors)})


def _readable_by_moses(ini: MosesIni, folder: Path) -> MosesIni:
    """The same model, with links in ``folder`` for the paths that Moses cannot read."""

    def plain(path: Path, name: str) -> Path:
        if moses_can_read(path):
            return path
        # Moses adds .gz to a path by itself, and knows compression only by that suffix.
        for file in filter(Path.exists, (path, Path(f"{path}.gz"))):
            link = folder / (f"{name}.gz" if file.suffix == ".gz" else name)
            link.symlink_to(file)
            return link
        return path

    features = tuple(
        f.with_arguments({"path": spelt_like(f.arguments["path"], plain(f.path, f"link{i}"))})
        if f.path
        else f
        for i, f in enumerate(ini.features)
    )
    # What an ini cannot hold came from a flag, which is on the command line.
    sections = {name: v for name, v in ini.sections.items() if all(map(can_stand_in_ini, v))}
    for name in ini.sections.keys() & {"weight-file", "unknown-lhs"}:
        sections[name] = (str(plain(Path(ini.setting(name)), name)),)
    return replace(ini, sections=sections, features=features)


def _parse_shown_weights(lines: Iterable[str]) -> Weights:
    weights = {}
    for line in lines:
        name, equals, values = line.partition("= ")
        try:
            if equals:
                weights[name] = tuple(float(v) for v in values.split() if v != _HIDDEN)
        except ValueError:
            raise DecoderError(f"printed {line.strip()!r} for -show-weights") from None
    return {name: values for name, values in weights.items() if values}


def _read_lists(path: Path, numbers: Sequence[int], dense: Sequence[str]) -> NBestList:
    """Read the lists for the sentences with these ``numbers``, refusing incomplete ones."""
    if not numbers:
        return NBestList.join([], [])
    if not path.is_file() or not path.stat().st_size:
        raise DecoderError("wrote no n-best list")
    with path.open("rb") as file:
        file.seek(-1, 2)
        if file.read() != b"\n":
            raise DecoderError("wrote an n-best list that is cut short")
    try:
        lists = read_nbest(path, dense)
    except InputError as fault:
        raise DecoderError(f"wrote a bad n-best list: line {fault.line}: {fault.cause}") from None
    seen = set(lists.sentences.tolist())
    for position, number in enumerate(numbers):
        if position not in seen:
            raise DecoderError(f"gave no translation of sentence {number + 1}")
    if len(seen) > len(numbers):
        raise DecoderError(f"translated {len(seen)} sentences, but was given {len(numbers)}")
    return lists
