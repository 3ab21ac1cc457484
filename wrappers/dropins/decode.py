"""``moses-ext-decode``: the embedded decoder, with the command line of ``moses``."""

from __future__ import annotations

import logging
import os
import shlex
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from moses_ext import __version__
from moses_ext.errors import UsageError
from moses_ext.model.moses.switches import LONG_NAMES, grouped, parse_switches
from moses_ext.values import whole_number

if TYPE_CHECKING:
    from moses_ext.model.moses.ini import MosesIni
    from moses_ext.model.packed.model import PackedModel

log = logging.getLogger(__name__)

_HELP = """\
usage: moses-ext-decode -f INI [switches] < INPUT > OUTPUT

Translates with a phrase-based or hierarchical Moses model, as moses does. Each switch can also be
a section of the ini. Defaults are in brackets.

input and output
  -f, -config INI                   the model, or a packed file
  -i, -input-file FILE              tokenised sentences [standard input]
  -xi, -xml-input MODE              exclusive, inclusive, constraint or ignore [pass-through]
  -xb, -xml-brackets '< >'          what opens and closes a tag
  -placeholder-factor N             write this factor, or an <ne> tag's entity, for a word
  -n-best-list FILE N [distinct]    also write N translations of each; - is standard output
  -n-best-factor N                  look at N times as many to find distinct ones [20]
  -include-segmentation-in-n-best   add each entry's source and target spans
  -print-alignment-info-in-n-best   add each entry's word alignment
  -print-alignment-info             add the best translation's word alignment
  -t, -report-segmentation          put the source span after each phrase
  -T, -translation-details FILE     write the rules that the chart used
  -start-translation-id N           the first sentence's number [0]
  -du, -drop-unknown                drop unknown words instead of copying them
  -mu, -mark-unknown                write UNK before each copied word
  -unknown-word-prefix TEXT         the mark before it [UNK]; -unknown-word-suffix is after it
  -output-unknowns FILE             write each sentence's unknown words
  -alignment-output-file FILE       write each translation's word alignment

weights
  -show-weights                     check the ini, print its weights and stop
  -weight-overwrite 'LM0= 0.5 ...'  replace these weights
  -wf, -weight-file FILE            weights of sparse features

search
  -th, -threads N|all               the output never depends on it [1]
  -search-algorithm 0|1|3           stacks, cube pruning, or the chart [0]
  -s, -stack N                      hypotheses to keep in a stack or cell [200]
  -b, -beam-threshold P             drop those less probable than P times the best [0.00001]
  -cbp, -cube-pruning-pop-limit N   hypotheses to make for a stack or cell [1000]
  -dl, -distortion-limit N          the longest jump; -1 is no limit [-1]
  -edc, -early-distortion-cost      pay for the jump back along with the jump ahead
  -mp, -monotone-at-punctuation     reorder nothing across , . ! ? : ; or "
  -max-phrase-length N              [20]
  -max-trans-opt-per-coverage N     [5000]
  -max-chart-span N...              for each decoding path [20]
  -rule-limit N                     for each span of the chart [5000]
  -mbr, -minimum-bayes-risk         choose the translation that is most like the others
  -mbr-size N, -mbr-scale X         among N [200], with scores multiplied by X [1]

serving
  --server                          answer XML-RPC on this machine, as 'moses-ext serve' does
  --server-port N                   [8080]
"""


def main(argv: Sequence[str]) -> None:
    switches = parse_switches(argv)
    for name, (switch, *values) in grouped(argv):
        if name and values != switches[name]:
            log.warning(
                f"-{name} is given more than once, so {switch} {shlex.join(values)} is overruled."
            )
    if switches.keys() & {"h", "help"}:
        print(_HELP, end="")
    elif "version" in switches:
        print(f"moses-ext-decode {__version__}")
    elif len(switches.get("config", ())) != 1:
        raise UsageError("name the model with -f moses.ini. See 'moses-ext-decode --help'.")
    else:
        _run(switches)


def _model(switches: dict[str, list[str]]) -> MosesIni | PackedModel:
    from moses_ext.model.load import runnable

    ini = runnable(switches["config"][0])
    # mert-moses.pl copies flags such as -v into its ini. Moses ignores sections with short names.
    sections = {name: values for name, values in ini.sections.items() if name not in LONG_NAMES}
    return replace(ini, sections=sections).with_switches(switches)


def _run(switches: dict[str, list[str]]) -> None:
    from moses_ext.decoding.language_model import require_orders
    from moses_ext.model.plan.features import read_features, require_support
    from moses_ext.model.plan.settings import read_settings

    require_support(ini := _model(switches))
    read_settings(ini)  # Refuses bad values.
    if "show-weights" in ini.sections:
        require_orders(ini)
        print(*read_features(ini), sep="\n")
    elif ini.is_on("server"):
        _serve(ini, switches)
    else:
        _translate(ini)


def _serve(ini: MosesIni | PackedModel, switches: dict[str, list[str]]) -> None:
    from moses_ext.api.served import ServedModel
    from moses_ext.model.plan.settings import read_settings
    from moses_ext.wrappers.server.models import Models
    from moses_ext.wrappers.server.running import serve

    threads = read_settings(ini).threads if "threads" in ini.sections else None
    port = whole_number(0, 65535)(ini.setting("server-port", "8080"))
    serve(lambda: Models([lambda: ServedModel(_model(switches), threads=threads)]), port, threads)


def _translate(ini: MosesIni | PackedModel) -> None:
    from moses_ext.decoding.resident import ResidentModel
    from moses_ext.decoding.search import Searcher
    from moses_ext.io.outputs import protect_inputs, require_distinct
    from moses_ext.io.sentences import read_sentences
    from moses_ext.model.plan.settings import read_settings
    from moses_ext.parallel import Workers
    from moses_ext.text.for_model import InputCheck

    source, settings = ini.setting("input-file", "-"), read_settings(ini)
    paths = [None if settings.nbest_path == "-" else "-", settings.nbest_path, settings.trace_path]
    paths += [settings.links_path, settings.unknowns_path]
    protect_inputs(filter(None, paths), [source, *ini.files()])
    require_distinct(path for path in paths if path and path != "-")
    # A pipe or a terminal may want each answer before it gives the next sentence.
    sentences = None if _is_stream(source) else read_sentences(source)
    with ExitStack() as stack:
        files = [stack.enter_context(_open_output(path or os.devnull)) for path in paths]
        workers, first_id = Workers(settings.threads), settings.first_id
        searcher = Searcher(ResidentModel(ini, workers, sentences, fixed=True), ini)
        check = InputCheck(ini, source)
        for batch in _arriving(source) if sentences is None else [sentences]:
            check(batch)
            with closing(searcher.translate(batch, workers, first_id)) as outputs:
                for output in outputs:
                    for file, text in zip(files, output[:5], strict=True):
                        file.write(text)
                        file.flush()
            first_id += len(batch)


def _is_stream(path: str) -> bool:
    if path == "-":
        return not stat.S_ISREG(os.fstat(sys.stdin.fileno()).st_mode)
    return Path(path).is_fifo() or Path(path).is_char_device()


def _arriving(path: str) -> Iterator[list[bytes]]:
    """The sentences that have come so far, time after time."""
    from moses_ext.io.inputs import read_chunks
    from moses_ext.io.sentences import normalise_sentence

    for first, chunk in read_chunks(path, interactive=True):
        lines = enumerate(chunk.split(b"\n")[:-1], first)
        yield [normalise_sentence(line, path, number) for number, line in lines]


def _open_output(path: str) -> AbstractContextManager[BinaryIO]:
    from moses_ext.io.outputs import atomic_file

    if path in {"-", "/dev/stdout"}:
        return nullcontext(sys.stdout.buffer)
    return atomic_file(path)
