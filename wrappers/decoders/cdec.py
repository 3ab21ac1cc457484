"""The driver for cdec, which has no threads: each core gets a process and some of the sentences."""

from __future__ import annotations

import logging
import os
import re
import select
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from moses_ext.decoding.protocol import Search
from moses_ext.errors import DecoderError, UsageError
from moses_ext.io.inputs import require_readable
from moses_ext.io.outputs import make_folder, scratch_folder
from moses_ext.io.sentences import as_sentences
from moses_ext.model.cdec.ini import POP_LIMIT, CdecIni
from moses_ext.model.cdec.options import LATER_WEIGHTS, parse_flags
from moses_ext.model.cdec.segments import CdecSegment
from moses_ext.model.filtering import filter_model
from moses_ext.model.load import AnyModel
from moses_ext.model.nbest import NBestList
from moses_ext.model.protocol import Weights, weights_beside
from moses_ext.parallel import Workers
from moses_ext.progress import Advance, ignore
from moses_ext.wrappers.decoders.cdec_output import KBestReader
from moses_ext.wrappers.decoders.processes import find_program, program_version, running

log = logging.getLogger(__name__)

#: Options that the driver gives itself.
_RESERVED_KEYS = ("config", "weights", "input", "k_best", "unique_k_best", "quiet")
_LATTICE = re.compile(rb"\(\(\('.*\),? ?\),? ?\)")
#: A weight this low forbids copying a word that has a rule. It is held, as Moses holds its penalty
#: for unknown words: a list in which it never varies would let tuning give it any value at all.
_FORBIDDING = -50
#: Fewer sentences than this do not repay loading the language model once more.
_SENTENCES_PER_PROCESS = 8
_POLL_SECONDS = 0.01


class CdecDriver:
    """The ``Decoder`` for cdec. Each process loads only the rules that its sentences can use."""

    def __init__(self, program: str | None, flags: Sequence[str], processes: int) -> None:
        self._found = find_program(program) if program else None
        self.flags = list(flags)
        self._processes = processes
        self._entries = dict(parse_flags(flags)[0])
        for key in filter(self._entries.__contains__, _RESERVED_KEYS):
            flag = next((f for f in flags if key in dict(parse_flags([f, "0"])[0])), key)
            raise UsageError(f"{flag} cannot be one of cdec's flags here. Leave it out.")

    @property
    def _program(self) -> Path:
        """The path of cdec. Its absence is a fault only now, since most criteria do not decode."""
        if self._found is None:
            raise UsageError(
                "decoding with a cdec.ini needs cdec, which is not on PATH. Name it as the "
                "decoder, or run 'moses-ext convert --to moses' to use the embedded one."
            )
        return self._found

    def fingerprint(self) -> str:
        return f"{program_version(self._program)} {self.flags}"

    def tuneable_weights(self, model: AnyModel) -> Weights:
        ini, _ = _cdec_ini(model), self._program  # Callers check their setup with this.
        others = {*_held(ini), *ini.tuneable_sparse_weights()}
        return {name: values for name, values in ini.weights.items() if name not in others}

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
        sentences = as_sentences(sentences)
        ini = _for_search(_cdec_ini(model), search).with_weights(weights or {})
        settings = {*dict(ini.settings), *self._entries}
        for key in filter(settings.__contains__, LATER_WEIGHTS if weights else ()):
            raise UsageError(
                f"cdec ranks by {key}, but only the first pass' weights can be tuned. Put all the "
                "features into that pass."
            )
        segments = _segments(sentences)
        reader = KBestReader(list(self.tuneable_weights(model)), _held(ini), segments)
        count = min(self._processes, -(-len(segments) // _SENTENCES_PER_PROCESS))
        with scratch_folder() as folder, ExitStack() as stack:
            runs = []
            for share in range(count):
                own = {number: segments[number] for number in list(segments)[share::count]}
                usable = self._usable(ini, [sentences[n] for n in own], folder / str(share))
                command = self._command(usable, own, nbest, folder / str(share))
                runs.append(stack.enter_context(closing(self._run(command, reader, advance))))
            while runs:
                runs = [run for run in runs if next(run, False)]
        if search is not Search.ROUGH:  # Trials leave rules out on purpose, many times over.
            _report_unparsed(settings, len(segments.keys() - reader.translated), len(segments))
        advance(len(sentences) - len(reader.translated))
        return reader.lists().with_blanks(range(len(sentences)), len(sentences))

    def _usable(self, ini: CdecIni, sentences: Sequence[bytes], folder: Path) -> CdecIni:
        """Copy the rules that ``sentences`` can use, less the blanks and CRs that trip cdec."""
        # Weights would only have the grammars searched for their features.
        bare, workers = replace(ini, weights={}), Workers(self._processes)
        usable = _cdec_ini(filter_model(bare, sentences, folder, workers))
        models = list(usable.models)
        for place, model in enumerate(models):
            if re.search(r"[\s#]", str(model.path)):
                models[place] = model._replace(path=make_folder(folder) / f"lm{place}")
                models[place].path.symlink_to(model.path)
        return replace(usable, models=tuple(models), weights=ini.weights)

    def _command(
        self, ini: CdecIni, segments: dict[int, CdecSegment], nbest: int, folder: Path
    ) -> list[str]:
        config, source = folder / ini.file_name, folder / "input"
        ini.save(config)
        source.write_bytes(b"".join(s.marked_up(n, s.safe_text) for n, s in segments.items()))
        own = ["-c", config, "-w", weights_beside(config), "-i", source, "-k", nbest, "-r"]
        return [str(self._program), *map(str, own), "--quiet", *self.flags]

    def _run(
        self, command: Sequence[str], reader: KBestReader, advance: Advance
    ) -> Generator[bool, None, None]:
        """Read one process' output, and yield while waiting so that the others can be read."""
        with running(f"the decoder {self._program}", command) as output:
            unfinished = b""
            while True:
                while not select.select([output], [], [], _POLL_SECONDS)[0]:
                    yield True
                if not (piece := os.read(output.fileno(), 1 << 16)):
                    break
                *lines, unfinished = (unfinished + piece).split(b"\n")
                before = len(reader.translated)
                reader.add(lines)
                advance(len(reader.translated) - before)
            if unfinished:
                raise DecoderError("wrote a k-best list that is cut short")


def _cdec_ini(model: AnyModel) -> CdecIni:
    if not isinstance(model, CdecIni):
        raise UsageError("cdec needs a cdec.ini, as load_model gives it.")
    for language_model in model.models:
        require_readable(language_model.path)
        if "-x" in language_model.options:
            raise UsageError(f"KLanguageModel -x in {model.path} is not supported. Take -x out.")
    return model


def _held(ini: CdecIni) -> list[str]:
    """The features whose weights are not tuned."""
    return ["PassThrough"] * (ini.weight("PassThrough") <= _FORBIDDING)


def _for_search(ini: CdecIni, search: Search) -> CdecIni:
    """Put the search's pop limit into the ini, where the user's flags can overrule it."""
    pops = ini.integer(POP_LIMIT, 200)
    pops = min(pops, search.value or pops)
    # A frozen set of features has no room for the tags that trace rules.
    dropped = (*_RESERVED_KEYS, POP_LIMIT, "freeze_feature_set")
    kept = (entry for entry in ini.settings if entry[0] not in dropped)
    return replace(ini, settings=(*kept, (POP_LIMIT, str(pops))))


def _segments(sentences: Sequence[bytes]) -> dict[int, CdecSegment]:
    """The sentences that have words, by their numbers."""
    parsed = enumerate(map(CdecSegment.parse, sentences))
    segments = {number: segment for number, segment in parsed if segment.words}
    if len(segments) > 1 and all(b"|||" in segment.words for segment in segments.values()):
        raise UsageError(
            "every sentence has '|||' in it. Give the source text and its references as separate "
            "files."
        )
    for number, segment in segments.items():
        if _LATTICE.fullmatch(b" ".join(segment.words)):
            raise UsageError(f"sentence {number + 1} is a lattice. Give plain sentences.")
        for grammar in segment.grammars:
            require_readable(grammar)
    return segments


def _report_unparsed(settings: set[str], count: int, total: int) -> None:
    if count:
        copies = "add_pass_through_rules" in settings
        remedy = "" if copies else " add_pass_through_rules=true lets it copy unknown words."
        log.warning(
            f"cdec found no parse of {count:,} of {total:,} sentences, and their translations are "
            f"empty.{remedy}"
        )
