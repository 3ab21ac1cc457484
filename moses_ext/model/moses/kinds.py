"""The kinds of feature that the runtime has.

To add one, write its file in ``runtime/features/`` and its line in ``KINDS``.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

#: The features with one value, in the order of the runtime's first columns.
COUNTERS = ("WordPenalty", "PhrasePenalty", "UnknownWordPenalty", "Distortion")
LANGUAGE_MODEL, TABLE, REORDERING = "KENLM", "PhraseDictionaryMemory", "LexicalReordering"
OPERATION_MODEL = "OpSequenceModel"
#: An ini writes it as any other language model, but the runtime has a feature of its own for it.
FACTOR_MODEL = f"{LANGUAGE_MODEL} of a further factor"


@dataclass(frozen=True)
class Kind:
    """What a kind of feature takes and needs. Arguments are listed by name, with spaces between."""

    #: How many dense scores it has, perhaps by its arguments. Tables say that in their own way.
    width: int | Callable[[Mapping[str, str]], int] = 0
    #: The arguments that change nothing for us, or that Python reads.
    arguments: str = ""
    #: Those that are true or false, for the feature's C++ file.
    switches: str = ""
    #: Those that name a file with a word on each line. A feature has all of them or none.
    lists: str = ""
    #: Switches that we accept only with these values.
    only: Mapping[str, bool] = field(default_factory=dict)
    #: Whether its ``path`` is an n-gram model, it reads word links, and it depends on context.
    ngrams: bool = False
    links: bool = False
    stateful: bool = False
    phrase_based: bool = False

    def accepts(self, argument: str) -> bool:
        return (
            argument in self.only
            or argument
            in (
                f"name num-features tuneable tuneable-components verbosity "
                f"{self.arguments} {self.switches} {self.lists}"
            ).split()
        )


_FACTORS = "input-factor output-factor"
KINDS = {
    **{kind: Kind(1) for kind in COUNTERS},
    "Distortion": Kind(1, stateful=True, phrase_based=True),
    LANGUAGE_MODEL: Kind(
        1, "path factor order lazyken load oov-feature", ngrams=True, stateful=True
    ),
    FACTOR_MODEL: Kind(
        1, "path factor order lazyken load", ngrams=True, stateful=True, phrase_based=True
    ),
    TABLE: Kind(arguments=f"path {_FACTORS} filterable table-limit"),
    REORDERING: Kind(
        arguments=f"path {_FACTORS} filterable type default-scores",
        stateful=True,
        phrase_based=True,
    ),
    OPERATION_MODEL: Kind(
        lambda arguments: 1 if arguments.get("support-features") == "no" else 5,
        f"path {_FACTORS} support-features load",
        ngrams=True,
        links=True,
        stateful=True,
        phrase_based=True,
    ),
    "PhraseLengthFeature": Kind(),
    "SourceWordDeletionFeature": Kind(arguments="factor", lists="path", links=True),
    "TargetWordInsertionFeature": Kind(arguments="factor", lists="path", links=True),
    # In a chart, Moses pairs the wrong words, and its weights are tuned for that.
    "WordTranslationFeature": Kind(
        arguments=f"{_FACTORS} texttype",
        switches="ignore-punctuation",
        lists="source-path target-path",
        only={"simple": True}
        | dict.fromkeys(["source-context", "target-context", "domain-trigger"], False),
        links=True,
        phrase_based=True,
    ),
}
