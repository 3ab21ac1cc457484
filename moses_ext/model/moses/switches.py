"""Moses' command line. Each switch stands for the section of ``moses.ini`` with its long name."""

from __future__ import annotations

import re
from collections.abc import Sequence

#: These amend ``[feature]`` and ``[weight]``; see ``overrides``.
FOLDED = {
    *("feature", "feature-add", "feature-overwrite", "feature-name-overwrite"),
    *("weight", "weight-add", "weight-overwrite"),
}
FILE_SECTIONS = (
    *("weight-file", "unknown-lhs", "input-file", "references"),
    *("spe-src", "spe-trg", "spe-aln"),
)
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
ON_OR_OFF = {
    *[
        "always-create-direct-transopt",
        "consensus-decoding",
        "cube-pruning-deterministic-search",
        "cube-pruning-lazy-scoring",
        "default-non-term-for-empty-range-only",
        "disable-discarding",
        "drop-unknown",
        "early-distortion-cost",
        "include-lhs-in-search-graph",
        "include-segmentation-in-n-best",
        "labeled-n-best-list",
        "lattice-hypo-set",
        "lminimum-bayes-risk",
        "mark-unknown",
        "minimum-bayes-risk",
        "minlexr-memory",
        "minphr-memory",
        "mira",
        "monotone-at-punctuation",
        "n-best-trees",
        "no-cache",
        "output-hypo-score",
        "phrase-drop-allowed",
        "print-alignment-info",
        "print-alignment-info-in-n-best",
        "print-all-derivations",
        "print-id",
        "print-passthrough",
        "print-passthrough-in-n-best",
        "recover-input-path",
        "report-all-factors",
        "report-all-factors-in-n-best",
        "report-segmentation",
        "report-segmentation-enriched",
        "show-weights",
        "unpruned-search-graph",
        "daemon",
        "serial",
        "server",
    ]
}
#: Moses refuses an ini with any other section.
MOSES_SWITCHES = {
    *LONG_NAMES.values(),
    *ON_OR_OFF,
    *FOLDED,
    *FILE_SECTIONS,
    *[
        "alignment-output-file",
        "clean-lm-cache",
        "context-string",
        "context-weights",
        "context-window",
        "description",
        "distortion",
        "input-factors",
        "input-scores",
        "inputtype",
        "lattice-samples",
        "link-param-count",
        "lmbr-map-weight",
        "lmbr-p",
        "lmbr-pruning-factor",
        "lmbr-r",
        "lmbr-thetas",
        "lmodel-oov-feature",
        "mapping",
        "max-chart-span",
        "max-partial-trans-opt",
        "max-phrase-length",
        "max-trans-opt-per-coverage",
        "mbr-scale",
        "mbr-size",
        "n-best-factor",
        "n-best-list",
        "non-terminals",
        "output-factors",
        "output-search-graph-hypergraph",
        "output-unknowns",
        "placeholder-factor",
        "rule-limit",
        "s2t-parsing-algorithm",
        "search-algorithm",
        "segment-time-out",
        "sort-word-alignment",
        "source-label-overlap",
        "start-translation-id",
        "text-type",
        "time-out",
        "unknown-word-prefix",
        "unknown-word-suffix",
    ],
}
_EFFORT = {"beam-threshold", "cube-pruning-pop-limit", "stack", "threads", "verbose"}
#: A lone dash and negative numbers are values.
_SWITCH = re.compile(r"--?([A-Za-z].*)", re.DOTALL)


def grouped(argv: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Each switch's long name, with its words as typed. Words before any switch have no name."""
    groups: list[tuple[str, list[str]]] = []
    for word in argv:
        if (switch := _SWITCH.fullmatch(word)) or not groups:
            groups.append((LONG_NAMES.get(switch[1], switch[1]) if switch else "", []))
        groups[-1][1].append(word)
    return groups


def parse_switches(argv: Sequence[str]) -> dict[str, list[str]]:
    """The values of each switch, by its section's name. Unknown switches keep their names.

    As in Moses, the first use of a repeated switch counts, and an abbreviation overrules its name.
    """
    first = {words[0].lstrip("-"): words[1:] for _, words in reversed(grouped(argv))}
    switches = {}
    for name, words in grouped(argv):
        short = next((v for k, v in first.items() if LONG_NAMES.get(k) == name), [])
        switches[name] = [*short, *first.get(name, [])[len(short) :]] if name else words
    return switches


def sets_effort(name: str, values: Sequence[str]) -> bool:
    """Whether a switch only says how hard to search, and so describes a run more than a model."""
    return name in _EFFORT or (name == "search-algorithm" and set(values) <= {"0", "1"})
