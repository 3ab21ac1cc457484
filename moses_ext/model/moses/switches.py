"""Moses' command line. Each switch stands for the section of ``moses.ini`` with its long name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from moses_ext.errors import UsageError, quoted

if TYPE_CHECKING:
    from moses_ext.model.moses.ini import MosesIni

LONG_NAMES = {
    "aws": "alternate-weight-setting",
    "b": "beam-threshold",
    "cbd": "cube-pruning-diversity",
    "cbds": "cube-pruning-deterministic-search",
    "cbls": "cube-pruning-lazy-scoring",
    "cbp": "cube-pruning-pop-limit",
    "con": "consensus-decoding",
    "d": "weight-d",
    "da": "phrase-drop-allowed",
    "dd": "disable-discarding",
    "dl": "distortion-limit",
    "dpb": "decoding-graph-backoff",
    "du": "drop-unknown",
    "edc": "early-distortion-cost",
    "edt": "early-discarding-threshold",
    "f": "config",
    "fd": "factor-delimiter",
    "g": "weight-generation",
    "gl": "global-lexical-file",
    "i": "input-file",
    "lhssg": "include-lhs-in-search-graph",
    "lm": "weight-l",
    "lmbr": "lminimum-bayes-risk",
    "mbr": "minimum-bayes-risk",
    "mp": "monotone-at-punctuation",
    "mu": "mark-unknown",
    "osg": "output-search-graph",
    "osgx": "output-search-graph-extended",
    "owg": "output-word-graph",
    "r": "recover-input-path",
    "s": "stack",
    "sd": "stack-diversity",
    "slf": "output-search-graph-slf",
    "T": "translation-details",
    "t": "report-segmentation",
    "Tall": "translation-all-details",
    "th": "threads",
    "tm": "weight-t",
    "tot": "translation-option-threshold",
    "tt": "report-segmentation-enriched",
    "Ttree": "tree-translation-details",
    "u": "weight-u",
    "usg": "unpruned-search-graph",
    "v": "verbose",
    "w": "weight-w",
    "wf": "weight-file",
    "xb": "xml-brackets",
    "xi": "xml-input",
}
#: Switches that a driver gives itself, or that would spoil the n-best lists that it reads.
_RESERVED = {
    "config",
    "input-file",
    "n-best-list",
    "weight-overwrite",
    "report-segmentation",
    "report-segmentation-enriched",
    "start-translation-id",
}
_ONLY_FOR_OUTPUT = {"print-alignment-info", "translation-details"}
#: A lone dash and negative numbers are values.
_SWITCH = re.compile(r"--?([A-Za-z][\w-]*)")


def parse_switches(argv: Sequence[str]) -> dict[str, list[str]]:
    """The values of each switch, by its section's name. Unknown switches keep their names.

    As in Moses, the first use of a repeated switch counts.
    """
    switches: dict[str, list[str]] = {}
    values: list[str] | None = None
    for word in argv:
        if switch := _SWITCH.fullmatch(word):
            values = []
            switches.setdefault(LONG_NAMES.get(switch[1], switch[1]), values)
        elif values is None:
            raise UsageError(
                f"{quoted(word)} is not a Moses switch. Write switches like -stack 100."
            )
        else:
            values.append(word)
    return switches


class DriverSwitches:
    """A user's flags for a decoder whose input and output are ours to arrange."""

    def __init__(self, flags: Sequence[str]) -> None:
        self.values = parse_switches(flags)
        for name in sorted(_RESERVED & self.values.keys()):
            raise UsageError(f"-{name} cannot be one of the decoder flags. Leave it out.")

    def fingerprint(self) -> str:
        from moses_ext.io.inputs import content_digest

        values = {k: v for k, v in self.values.items() if k not in {"threads", "verbose"}}
        if "weight-file" in values:
            values["weight-file"] = list(map(content_digest, values["weight-file"]))
        return str(values)

    def applied_to(self, ini: MosesIni) -> MosesIni:
        """The model that the decoder is to run."""
        ini = ini.with_switches(self.values)
        unwanted = {*_RESERVED, *LONG_NAMES, *_ONLY_FOR_OUTPUT}
        return replace(ini, sections={k: v for k, v in ini.sections.items() if k not in unwanted})
