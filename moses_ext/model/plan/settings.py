"""The sections of ``moses.ini`` that the embedded decoder follows, and its refusal of the rest."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from shutil import which

from moses_ext.errors import UsageError, quoted, worded
from moses_ext.model.moses.config import MosesConfig
from moses_ext.model.moses.driver_switches import DriverSwitches
from moses_ext.model.moses.kinds import KINDS
from moses_ext.model.moses.switches import MOSES_SWITCHES, ON_OR_OFF
from moses_ext.model.text import TextFormat
from moses_ext.values import float_or_nan

#: What a limit of 0 stands for.
UNLIMITED = 1 << 31
DEFAULT_CHART_SPAN = 20

_SUPPORTED = {
    "alignment-output-file",
    "beam-threshold",
    "cube-pruning-pop-limit",
    "distortion-limit",
    "drop-unknown",
    "early-distortion-cost",
    "factor-delimiter",
    "include-segmentation-in-n-best",
    "input-factors",
    "input-file",
    "mapping",
    "mark-unknown",
    "max-chart-span",
    "max-phrase-length",
    "max-trans-opt-per-coverage",
    "mbr-scale",
    "mbr-size",
    "minimum-bayes-risk",
    "monotone-at-punctuation",
    "n-best-factor",
    "n-best-list",
    "output-unknowns",
    "placeholder-factor",
    "print-alignment-info",
    "print-alignment-info-in-n-best",
    "report-segmentation",
    "rule-limit",
    "search-algorithm",
    "show-weights",
    "stack",
    "start-translation-id",
    "threads",
    "translation-details",
    "unknown-word-prefix",
    "unknown-word-suffix",
    "weight-file",
    "xml-brackets",
}
#: These change nothing about a model that we accept, or ask for what we do anyway.
_HARMLESS = {
    "clean-lm-cache",
    "config",
    "cube-pruning-deterministic-search",
    "description",
    "lmodel-oov-feature",
    "max-partial-trans-opt",
    "minlexr-memory",
    "minphr-memory",
    "no-cache",
    "report-all-factors",
    "report-all-factors-in-n-best",
    "text-type",
    "verbose",
    # The drop-in reads the first two. The others size mosesserver's own queues and sessions.
    *("server", "server-port", "server-log", "server-timeout", "serial"),
    *("server-maxconn", "server-maxconn-backlog"),
    *("server-keepalive-maxconn", "server-keepalive-timeout"),
    *("session-timeout", "session-cache-size"),
}
#: Sections that we accept only with Moses' default values.
_ONLY = {
    "cube-pruning-diversity": {"0"},
    "early-discarding-threshold": {"0"},
    "inputtype": {"0", "3"},
    "labeled-n-best-list": {"1", "true"},
    "non-terminals": {"X"},
    "output-factors": {"0"},
    "search-algorithm": {"0", "1", "3"},
    "stack-diversity": {"0"},
    "translation-option-threshold": {"0"},
    "xml-input": {"pass-through", "ignore", "inclusive", "exclusive", "constraint"},
}
#: Moses takes it for on, whatever its value.
_BY_PRESENCE = {"report-segmentation-enriched"}


def unsupported(*missing: str) -> UsageError:
    *others, last = dict.fromkeys(missing)
    listed = f"{', '.join(others)} or {last}" if others else last
    remedy = worded("Use Moses itself. prune, tune and evaluate take its path as `decoder`.")
    if moses := which("moses"):
        remedy = worded(
            "Use Moses itself: run {0}, or give prune, tune or evaluate `decoder` {0}.", moses
        )
    if re.search("binarised|PhraseDictionary(OnDisk|Compact|Binary)|ProbingPT", listed):
        remedy += " Or name the text table; under EMS, leave ttable-binarizer out."
    return UsageError(worded("the embedded decoder does not have {}. {}", listed, remedy))


@dataclass(frozen=True)
class DecoderSettings:
    """How to search and what to write. The names and defaults are Moses'."""

    hierarchical: bool
    cube_pruning: bool
    stack_size: int
    pop_limit: int
    #: How far below a stack's best a hypothesis may score.
    beam_width: float
    #: Negative for none.
    distortion_limit: int
    max_phrase_length: int
    options_per_span: int
    rule_limit: int
    #: One for each path of ``[mapping]``, as far as given.
    max_chart_spans: tuple[int, ...]
    drop_unknown: bool
    text: TextFormat
    xml_input: str
    walls_at_punctuation: bool
    placeholder_factor: int | None
    #: ``None`` for all cores.
    threads: int | None
    first_id: int
    nbest_path: str | None
    nbest_size: int
    distinct: bool
    nbest_factor: int
    spans_in_text: bool
    segmentation_in_nbest: bool
    links_in_nbest: bool
    links_in_best: bool
    trace_path: str | None
    links_path: str | None
    unknowns_path: str | None
    #: What goes before and after a copied word.
    unknown_marks: tuple[str, str]
    #: How many translations minimum Bayes risk chooses among; 0 if it is off.
    mbr_size: int
    mbr_scale: float
    features_need_links: bool

    @property
    def needs_links(self) -> bool:
        written = self.links_in_best or self.links_in_nbest or self.trace_path or self.links_path
        return bool(written or self.placeholder_factor) or self.features_need_links

    @property
    def marks_phrases(self) -> bool:
        """Whether the input can bring phrase pairs of its own."""
        return self.xml_input not in {"pass-through", "ignore"}

    def words_of(self, sentences: Sequence[bytes]) -> Sequence[bytes]:
        return list(map(self.text.input, sentences))


def _whole_number(name: str, value: str, minimum: int = 0) -> int:
    digits = value.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) < 10 and int(value) >= minimum):
        raise UsageError(f"-{name} is {quoted(value)}. Give it a whole number from {minimum}.")
    return int(value)


def _number(ini: MosesConfig, name: str, default: str, maximum: int) -> float:
    value = ini.setting(name, default)
    number = float_or_nan(value)
    if not 0 <= number <= maximum:
        raise UsageError(f"-{name} is {quoted(value)}. Give it a number from 0 to {maximum:,}.")
    return number


def _nbest_list(ini: MosesConfig) -> tuple[str | None, int, bool]:
    match ini.sections.get("n-best-list"):
        case None:
            return None, 0, False
        case (path, size, *rest) if rest in ([], ["distinct"]):
            return path, _whole_number("n-best-list", size), bool(rest)
    raise UsageError("-n-best-list takes a file, a size and perhaps the word distinct.")


def _path(ini: MosesConfig, name: str) -> str | None:
    if name in ini.sections and not ini.setting(name):
        raise UsageError(f"-{name} takes a file.")
    return ini.setting(name) or None


def _xml_input(ini: MosesConfig) -> str:
    mode = ini.setting("xml-input", "pass-through")
    if mode != "pass-through" and not ini.text.xml:
        raise UsageError("-xml-brackets takes one value with two brackets, such as '{{ }}'.")
    return mode


def _unknown_marks(ini: MosesConfig) -> tuple[str, str]:
    marks = ini.setting("unknown-word-prefix", "UNK"), ini.setting("unknown-word-suffix")
    if not "".join(marks).isprintable():
        raise UsageError(
            f"the marks {quoted(' '.join(marks))} are not printable UTF-8. Use others."
        )
    return marks if ini.is_on("mark-unknown") else ("", "")


def _switch(name: str, values: Sequence[str]) -> str:
    return f"-{name}" if name else f"the flag {quoted(values[0])}"


def missing_switches(ini: MosesConfig) -> Iterator[str]:
    for name, values in ini.sections.items():
        if name in _ONLY:
            if not set(values) <= _ONLY[name]:
                yield f"-{name} {' '.join(values)}"
        elif name not in _SUPPORTED | _HARMLESS and (
            name not in ON_OR_OFF - _BY_PRESENCE or ini.is_on(name)
        ):
            yield _switch(name, values)
    if "0" not in (ini.sections.get("input-factors") or ["0"]):
        yield "input without factor 0"
    if "translation-details" in ini.sections and not ini.hierarchical:
        yield "-translation-details for phrase-based models"
    phrase_based = {
        f"xml-input {ini.setting('xml-input')}": ini.text.xml
        and ini.setting("xml-input") != "ignore",
        "placeholder-factor": "placeholder-factor" in ini.sections,
        "minimum-bayes-risk": ini.is_on("minimum-bayes-risk"),
    }
    yield from (
        f"-{k} for hierarchical models" for k, on in phrase_based.items() if on and ini.hierarchical
    )


def embedded_switches(flags: Sequence[str]) -> DriverSwitches:
    """A wrapper script may have flags of its own, but here an unknown one is a mistake."""
    switches = DriverSwitches(flags)
    if unknown := [
        _switch(*item) for item in switches.values.items() if item[0] not in MOSES_SWITCHES
    ]:
        listed = " or ".join(unknown)
        raise UsageError(
            f"neither the embedded decoder nor Moses has {listed}. Check the spelling."
        )
    return switches


def read_settings(ini: MosesConfig) -> DecoderSettings:
    """It overlooks what we lack; ``features.require_support`` refuses that."""

    def number(name: str, default: int, minimum: int = 0) -> int:
        return _whole_number(name, ini.setting(name, str(default)), minimum)

    nbest_path, nbest_size, distinct = _nbest_list(ini)
    spans = [_whole_number("max-chart-span", v) for v in ini.sections.get("max-chart-span", ())]
    phrases, threshold = not ini.hierarchical, _number(ini, "beam-threshold", "0.00001", 1)
    # Lists are ranked by score, and on standard output they replace the chosen translations.
    mbr = ini.is_on("minimum-bayes-risk") and nbest_path != "-"
    return DecoderSettings(
        hierarchical=ini.hierarchical,
        cube_pruning=ini.setting("search-algorithm", "0") != "0",
        stack_size=number("stack", 200) or UNLIMITED,
        pop_limit=number("cube-pruning-pop-limit", 1000, 1),
        beam_width=-math.log(threshold) if threshold else math.inf,
        distortion_limit=number("distortion-limit", -1, -1),
        max_phrase_length=number("max-phrase-length", 20, 1),
        options_per_span=number("max-trans-opt-per-coverage", 5000) or UNLIMITED,
        rule_limit=number("rule-limit", 5000) or UNLIMITED,
        max_chart_spans=tuple(span or UNLIMITED for span in spans),
        drop_unknown=ini.is_on("drop-unknown"),
        text=ini.text,
        xml_input=_xml_input(ini),
        placeholder_factor=number("placeholder-factor", 1, 1)
        if "placeholder-factor" in ini.sections
        else None,
        walls_at_punctuation=ini.is_on("monotone-at-punctuation"),
        threads=None if ini.setting("threads") == "all" else number("threads", 1, 1),
        first_id=number("start-translation-id", 0),
        nbest_path=nbest_path,
        nbest_size=nbest_size,
        distinct=distinct,
        nbest_factor=number("n-best-factor", 20) or 1000,
        spans_in_text="report-segmentation" in ini.sections and phrases,
        segmentation_in_nbest=ini.is_on("include-segmentation-in-n-best") and phrases,
        links_in_nbest=ini.is_on("print-alignment-info-in-n-best"),
        links_in_best=ini.is_on("print-alignment-info") and phrases and not mbr,
        trace_path=_path(ini, "translation-details"),
        links_path=_path(ini, "alignment-output-file"),
        unknowns_path=_path(ini, "output-unknowns"),
        unknown_marks=_unknown_marks(ini),
        mbr_size=number("mbr-size", 200, 1) * mbr,
        mbr_scale=_number(ini, "mbr-scale", "1", 1_000_000),
        features_need_links=any(KINDS[f.kind].links for f in ini.features if f.kind in KINDS),
    )
