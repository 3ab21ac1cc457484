"""The arguments that mert-moses.pl passes on to mert, extractor, kbmira and pro."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from moses_ext.errors import BadValueError, UsageError
from moses_ext.metrics.mix import TITLES, Mix
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.values import number, one_of, some_of, whole_number

ValueParser = Callable[[str], Any]
#: For each flag: our name for it, if it matters here; and its parser, or the value that it means.
Flags = Mapping[str, tuple[str, ValueParser | bool]]

_SCORER_SETTINGS: Mapping[str, ValueParser] = {
    "case": one_of(["true", "false"]),
    "reflen": one_of([length.value for length in ReferenceLength]),
    "regtype": one_of(["none"]),
    "regwin": one_of(["0"]),
    "weights": lambda text: [number(0, 1e6)(weight) for weight in text.split("+")],
}


def _scorer_settings(text: str) -> dict[str, Any]:
    pairs = (entry.partition(":")[::2] for entry in text.split(","))
    return {key: _SCORER_SETTINGS[one_of(_SCORER_SETTINGS)(key)](value) for key, value in pairs}


_SEED = "seed", whole_number(0)
_SCORER: Flags = {
    "--sctype -s": ("types", lambda text: some_of(TITLES)(text.lower())),
    "--scconfig -c": ("scorer", _scorer_settings),
}
_MERT: Flags = {
    **_SCORER,
    "--rseed -r": _SEED,
    "--type -t": ("", one_of(["powell"])),
    "--threads --verbose -v": ("", whole_number(0)),
    "--binary -binary -b --b --allow-duplicates": ("", True),
}
_MIRA: Flags = {
    "--iters -J": ("epochs", whole_number(1, 100_000)),
    "--cparam -C": ("step", number(1e-9, 1e6)),
    "--decay -D": ("decay", number(0, 1)),
    "--model-bg": ("model_background", True),
    "--safe-hope": ("safe_hope", True),
    "--no-shuffle --streaming": ("shuffle", False),
    **_MERT,  # Without --mertargs, mert-moses.pl takes these for them.
    "--random-seed": _SEED,
    "--type -t": ("", one_of(["nbest", "powell"])),
    "--verbose": ("", True),
}
_PRO: Flags = {"--smooth-brevity-penalty -b": ("smooth_brevity", True), "--random-seed -r": _SEED}


def _words(text: str) -> Iterator[str]:
    """Split arguments into words, of which ``--iters=9`` and ``-J9`` make two each."""
    for word in text.split():
        joined = re.fullmatch(r"(--[\w-]+)=(.*)|(-(?!binary)[A-Za-z])(.+)", word)
        yield from filter(None, joined.groups()) if joined else [word]


def _parse(flags: Flags, text: str) -> dict[str, Any]:
    known = {flag: meaning for names, meaning in flags.items() for flag in names.split()}
    values: dict[str, Any] = {}
    words = _words(text)
    try:
        for word in words:
            if word not in known:
                mattering = (names.split()[0] for names, (name, _) in flags.items() if name)
                raise BadValueError(f"we have {', '.join(mattering)}, but not {word}")
            name, meaning = known[word]
            values[name] = meaning if isinstance(meaning, bool) else meaning(next(words, ""))
            values |= values.pop("scorer", {})
    except BadValueError as fault:
        raise BadValueError(f"{text!r} is not supported: {fault}") from None
    return values


for_mert, for_mira, for_pro = (partial(_parse, flags) for flags in (_MERT, _MIRA, _PRO))


def metric(values: Mapping[str, Any]) -> Mix:
    types = values.get("types", ["bleu"])
    weights = values.get("weights", [1] * len(types))
    if len(weights) != len(types) or not any(weights):
        raise UsageError("--scconfig needs a weight for each metric of --sctype, not all 0.")
    return Mix.of(dict(zip(types, weights, strict=True)))
