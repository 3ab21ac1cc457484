"""The driver for Moses, and for the embedded decoder, which has Moses' command line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import gettempdir
from typing import IO

from moses_ext import __version__
from moses_ext.decoding.protocol import POP_LIMITS, Search
from moses_ext.errors import DecoderError, InputError, UsageError
from moses_ext.formats.ini_paths import moses_can_read
from moses_ext.formats.inputs import content_digest
from moses_ext.formats.model import Model, Weights
from moses_ext.formats.moses_ini import MosesIni
from moses_ext.formats.nbest import NBestList, read_nbest
from moses_ext.formats.outputs import scratch_folder
from moses_ext.progress import Advance, ignore
from moses_ext.wrappers.decoders.blanks import with_blanks
from moses_ext.wrappers.decoders.moses_flags import parse_switches
from moses_ext.wrappers.processes import find_program, own_program, running

#: Switches that the driver gives itself, or that would spoil the n-best lists that it reads.
_RESERVED = {
    "config",
    "input-file",
    "n-best-list",
    "weight-overwrite",
    "report-segmentation",
    "report-segmentation-enriched",
    "start-translation-id",
}
_HIDDEN = "UNTUNEABLECOMPONENT"


class MosesDriver:
    """A ``Decoder``. Each call is one run of the program, with its files in a scratch folder."""

    def __init__(self, program: str | None, flags: Sequence[str], threads: int) -> None:
        self._program = find_program(program) if program else None
        self._switches = parse_switches(flags)
        self._threads = threads
        for name in sorted(_RESERVED & self._switches.keys()):
            raise UsageError(f"-{name} cannot be one of the decoder flags. Leave it out.")

    def fingerprint(self) -> str:
        switches = {k: v for k, v in self._switches.items() if k not in {"threads", "verbose"}}
        if "weight-file" in switches:
            switches["weight-file"] = list(map(content_digest, switches["weight-file"]))
        if self._program is None:
            return f"moses-ext {__version__} {switches}"
        status = self._program.stat()
        return f"{self._program} {status.st_size} {status.st_mtime_ns} {switches}"

    def tuneable_weights(self, model: Model) -> Weights:
        with self._running(_moses_ini(model), {"show-weights": []}) as output:
            weights = _parse_shown_weights(line.decode("utf-8", "replace") for line in output)
            if not weights:
                raise DecoderError("listed no weights for -show-weights, as Moses would")
        return weights

    def translate(
        self,
        model: Model,
        sentences: Sequence[bytes],
        *,
        weights: Weights | None = None,
        nbest: int = 1,
        search: Search = Search.CONFIGURED,
        trace: bool = False,
        advance: Advance = ignore,
    ) -> NBestList:
        ini = _moses_ini(model).with_weights(weights or {})
        filled = [number for number, sentence in enumerate(sentences) if sentence]
        with scratch_folder() as folder:
            source, lists = folder / "input", folder / "nbest"
            source.write_bytes(b"".join(sentences[number] + b"\n" for number in filled))
            switches = {
                "input-file": [str(source)],
                "n-best-list": [str(lists), str(nbest), "distinct"],
                **self._search_switches(ini, search),
                **({"include-segmentation-in-n-best": []} if trace else {}),
            }
            with self._running(ini, switches) as output:
                for _ in output:
                    advance(1)
                found = _read_lists(lists, filled)
        advance(len(sentences) - len(filled))
        return with_blanks(found, filled, len(sentences))

    @property
    def _name(self) -> str:
        return f"the decoder {self._program}" if self._program else "the embedded decoder"

    def _search_switches(self, ini: MosesIni, search: Search) -> dict[str, list[str]]:
        if search is Search.CONFIGURED:
            return {}
        switches = {"cube-pruning-pop-limit": [str(POP_LIMITS[search])]}
        if not ini.hierarchical:
            switches["search-algorithm"] = ["1"]
        overruled = self._switches if search is Search.QUICK else {}
        return {name: values for name, values in switches.items() if name not in overruled}

    @contextmanager
    def _running(self, ini: MosesIni, own: dict[str, list[str]]) -> Iterator[IO[bytes]]:
        switches = {"threads": [str(self._threads)], "verbose": ["0"], **self._switches, **own}
        program = [str(self._program)] if self._program else own_program("decode")
        words = (word for name, values in switches.items() for word in (f"-{name}", *values))
        # This folder holds only the ini and links, whose own paths Moses must be able to read.
        with scratch_folder(None if moses_can_read(Path(gettempdir())) else "/tmp") as folder:
            readable, path = _readable_by_moses(ini, folder), folder / "moses.ini"
            (readable if self._program else _with_kenlm(readable)).save(path)
            with running(self._name, [*program, "-f", str(path), *words]) as output:
                yield output


def _moses_ini(model: Model) -> MosesIni:
    if not isinstance(model, MosesIni):
        raise UsageError(f"{model.path} is not a moses.ini, so Moses cannot decode with it.")
    return model


def _readable_by_moses(ini: MosesIni, folder: Path) -> MosesIni:
    """Without the sections that we give as switches, and with links for awkward paths."""

    def plain(path: Path, name: str) -> Path:
        if moses_can_read(path):
            return path
        # Moses adds .gz to a path by itself, and knows compression only by that suffix.
        for file in filter(Path.exists, (path, Path(f"{path}.gz"))):
            link = folder / (f"{name}.gz" if file.suffix == ".gz" else name)
            link.symlink_to(file)
            return link
        return path

    paths = {f.name: plain(f.path, f"link{i}") for i, f in enumerate(ini.features) if f.path}
    sections = {name: values for name, values in ini.sections.items() if name not in _RESERVED}
    if ini.setting("weight-file"):
        sections["weight-file"] = (str(plain(Path(ini.setting("weight-file")), "weights")),)
    return replace(ini, sections=sections).with_tables(paths)


def _with_kenlm(ini: MosesIni) -> MosesIni:
    """Old models name SRILM or IRSTLM for an ARPA file, which the embedded decoder can read too."""
    features = (
        replace(feature, kind="KENLM").with_arguments({"name": feature.name})
        if feature.kind in {"SRILM", "IRSTLM"}
        else feature
        for feature in ini.features
    )
    return replace(ini, features=tuple(features))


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


def _read_lists(path: Path, numbers: Sequence[int]) -> NBestList:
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
        lists = read_nbest(path)
    except InputError as fault:
        raise DecoderError(f"wrote a bad n-best list: line {fault.line}: {fault.cause}") from None
    seen = set(lists.sentences.tolist())
    for position, number in enumerate(numbers):
        if position not in seen:
            raise DecoderError(f"gave no translation of sentence {number + 1}")
    if len(seen) > len(numbers):
        raise DecoderError(f"translated {len(seen)} sentences, but was given {len(numbers)}")
    return lists
