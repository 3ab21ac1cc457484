"""What is not language, as regular expressions, and as the automata that the runtime follows.

At each place the longest match counts, and of equal ones the first here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from enum import IntEnum, IntFlag
from functools import cache
from itertools import groupby
from typing import NamedTuple

import interegular
from interegular.fsm import anything_else

from moses_ext.errors import BadValueError, quoted, worded
from moses_ext.model.plan.encoding import encoded


class _Role(IntEnum):
    """As ``runtime/text/patterns.hh`` has them, like the flags."""

    WORD = 0
    TAG = 1
    FIXED = 2
    MARKER = 3


class _Flag(IntFlag):
    ANYWHERE = 0
    BOUNDED = 1
    ORDERED = 2
    OPENS = 4
    INNER = 8
    APART = 16
    LONE = 32
    LEFT = 64
    RIGHT = 128
    ORDINARY = 256


#: What the model sees. The tokeniser would split these, so no text has them as words.
_VALUE, _NUMBER, _NAME = "@value@", "@number@", "@name@"


class _Pattern(NamedTuple):
    expression: str
    mask: str = _VALUE
    flags: _Flag = _Flag.ANYWHERE
    role: _Role = _Role.WORD


#: They stand for any letter, space or other character past ASCII that no pattern names.
_LETTER, _SPACE, _OTHER = "\ue000\ue001\ue002"
_SHORTHANDS = {"w": f"A-Za-z0-9_{_LETTER}", "s": f" \t\n\r\f\v{_SPACE}"}
_MOST_STATES = 500

_FORMAT = r"[-+#0',I]*(\d+|\*(\d+\$)?)?(\.(\d+|\*(\d+\$)?)?)?"
_INTEGER = r"((hh?|ll?|[qjztL]|I64)?[diouxX]|[lL]?[eEfFgG]|<PRI\w+>)"
_ANY = r"([A-Za-z@]|l[sc]|p[A-Z]|q[A-Za-z])"
_ATTRIBUTES = r"""(\s([^<>"']|"[^"<]*"|'[^'<]*')*)?"""
_BLOCKS = "address|blockquote|br|d[dlt]|div|h[1-6r]|li|[ou]l|p|pre|t(able|body|[dhr])"
_BRANCH = r"(=\d+|\w+)\s*\{"
_IN_ADDRESS, _IN_PATH = f"[^\\s<>\"'`{_OTHER}]", r"[\w.+*@-]"
_BOTH = _Flag.LEFT | _Flag.RIGHT
_BUILT_IN = (
    _Pattern(r"\[X\d+X\]|\[\[[\w.-]+\]\]|<%=[^%]*%>|\$[A-Za-z_]\w*\$?|\$\w*\([\w.:-]+\)"),
    _Pattern(r"%%|%\{[\w.]+\}|%\([\w:=,*-]+\)|%([A-Z_]{3,}|\d)%|%\d![-\w.#*]+!|%(\d\$)?#@\w+@"),
    _Pattern(r"(\\[ntr])+|\{%[^{}\n]*%\}|<%[^%]*%>", role=_Role.FIXED),
    # Marks in pairs that are kept as tags are: Markdown's, escaped quotes, and isolates.
    _Pattern(r"\*{1,3}", "*", _BOTH | _Flag.ORDINARY, _Role.TAG),
    _Pattern(r"\[", "[", _Flag.LEFT | _Flag.ORDINARY, _Role.TAG),
    _Pattern(r"\]\([^\s()]*[/.#][^\s()]*\)", "[", _Flag.RIGHT, _Role.TAG),
    _Pattern(r"\\[\"']|&(quot|apos|#39);", '"', _BOTH, _Role.TAG),
    _Pattern("[\u2066-\u2068\u202a\u202b]|%<", "<", _Flag.LEFT, _Role.TAG),
    _Pattern("[\u2069\u202c]|%>", "<", _Flag.RIGHT, _Role.TAG),
    _Pattern(r"&(\w+|#\d+|#[xX][0-9a-fA-F]+);", flags=_Flag.APART),
    # printf and its kin
    _Pattern(rf"%{_FORMAT}{_INTEGER}", _NUMBER, _Flag.ORDERED),
    _Pattern(rf"%{_FORMAT}{_ANY}|\{{([:!][^{{}}\s]*)?\}}", flags=_Flag.ORDERED),
    _Pattern(rf"%(\d+\$|\([\w .-]+\)|<[a-z_]+>){_FORMAT}{_INTEGER}", _NUMBER),
    _Pattern(rf"%(\d+\$|\([\w .-]+\)|<[a-z_]+>){_FORMAT}{_ANY}"),
    # Braces and dollars
    _Pattern(r"[$#]?\{[^{}\s]+\}|\{\{[^{}\n]*\}\}|\{\w+:[^{}\s]*\{\w*\}[^{}\s]*\}"),
    _Pattern(r"\{[\w.]+(, ?-?\d+)?(:[^{}\n]*)?\}|''\{\w+\}''"),
    _Pattern(
        r"\{\s*[\w.$-]+\s*(,\s*(number|date|time|choice|spellout|ordinal|duration)[^{}\n]*)?\}"
    ),
    _Pattern(r"\$[1-9]|:[a-z_]\w+", flags=_Flag.BOUNDED),
    # The frame of an ICU plural or select stays, and its branches are translated.
    _Pattern(
        rf"\{{\s*\w+\s*,\s*(plural|select(ordinal)?)\s*,\s*(offset:\s*\d+\s*)?{_BRANCH}",
        flags=_Flag.OPENS,
        role=_Role.FIXED,
    ),
    _Pattern(rf"\}}\s*(\}}|{_BRANCH})", flags=_Flag.INNER, role=_Role.FIXED),
    _Pattern("#", _NUMBER, _Flag.INNER),
    # Tags
    _Pattern(rf"(?i)</?({_BLOCKS}){_ATTRIBUTES}/?>", role=_Role.FIXED),
    _Pattern(
        rf"<(\d+|[A-Za-z][\w:.-]*{_ATTRIBUTES})/>|<(img|input|wbr){_ATTRIBUTES}>|<!--([^-]|-[^-])*-->"
        r"|<su[bp]>(<a [^<>]*>)?[^<>\s]*(</a>)?</su[bp]>|"
        "[\u200e\u200f]",
        flags=_Flag.LONE,
        role=_Role.TAG,
    ),
    _Pattern(rf"</?(\d+|[A-Za-z][\w:.-]*{_ATTRIBUTES})>", role=_Role.TAG),
    # Addresses
    _Pattern(
        rf"([a-z][a-z0-9+]*://|www\.|mailto:)({_IN_ADDRESS}*\([\w-]*\))?"
        rf"({_IN_ADDRESS}*[\w/=#&%+~*}}-])?|[\w.+-]+@[\w-]+(\.[\w-]+)+|@\w+|localhost:\d+",
        _NAME,
        _Flag.BOUNDED,
    ),
    # Paths and options
    _Pattern(
        rf"(~|\.\.?)?(/{_IN_PATH}+)*/{_IN_PATH}*[\w*]/?|[A-Za-z]:(\\{_IN_PATH}*)*\\{_IN_PATH}*\w"
        rf"|(\\\\|\.\.?\\)({_IN_PATH}+\\)+{_IN_PATH}*\w|([\w.-]+/)+[\w.-]+\.[a-z][a-z0-9]{{0,4}}",
        _NAME,
        _Flag.BOUNDED,
    ),
    _Pattern(r"--[A-Za-z0-9]\w*(-\w+)*|-[A-Za-z]\w*(-\w+)*", _NAME, _Flag.BOUNDED),
    # Identifiers, file names and code
    _Pattern(
        r"(\w*(\.|::))*(\w*[A-Za-z0-9]_\w*|_\w+|[a-z]+[A-Z]\w*)(\.[a-z_]\w*)*(\(\))?"
        r"|[A-Za-z]\w*((\.|::)\w+)*(\(\)|::\w+)|(\w[\w-]+|\*)?(\.[a-z][a-z0-9-]*[a-z0-9])+"
        r"|\w[\w-]+\.[cho]|0x[0-9a-fA-F]+|`[^`'\n]+`",
        _NAME,
        _Flag.BOUNDED,
    ),
    # Times, dates and versions
    _Pattern(
        r"\d\d?:\d\d(:\d\d(\.\d+)?)?|\d{4}-\d\d-\d\d(T[\d:.]*\d(Z|[+-]\d\d:\d\d)?)?"
        r"|\d\d?(/\d\d?/|-\d\d?-)\d\d(\d\d)?|\d{4}/\d\d/\d\d|v?\d+\.\d\d?(\.\d+)+"
        r"|\d{1,3}(\.\d{1,3}){3}(:\d+)?",
        _NUMBER,
        _Flag.BOUNDED,
    ),
    _Pattern(r"([-–—•·*>#]+|\(?(\d{1,3}|[a-zA-Z])\)|\d\d?\.)\s|\(\d{1,3}\)", role=_Role.MARKER),
)
#: Qt's. Turkish writes its percentages so.
_NUMBERED = _Pattern(r"%L?[1-9]\d?", flags=_Flag.BOUNDED)


def _spelt_out(expression: str) -> str:
    r"""With ``\w`` and ``\s`` for all scripts, since the library's are for ASCII."""

    def shorthand(found: re.Match[str], form: str = "[{}]") -> str:
        if found[0].startswith("["):
            return re.sub(r"\\.", lambda inner: shorthand(inner, "{}"), found[0])
        if found[0] in (r"\W", r"\S") and form != "{}":
            return f"[^{_SHORTHANDS[found[0][1].lower()]}]"
        return form.format(_SHORTHANDS[found[0][1]]) if found[0][1] in _SHORTHANDS else found[0]

    return re.sub(r"\\.|\[(\\.|[^]])+\]", shorthand, expression)


def _arcs(follows: dict[str, int | None], otherwise: int | None) -> Iterator[tuple[int, int, int]]:
    """Runs of characters that lead to one state, each from the end of the run before."""
    named = sorted({*map(chr, range(128)), _LETTER, _SPACE, _OTHER, *follows})
    before = 0
    for state, run in groupby(named, lambda character: follows.get(character, otherwise)):
        if state is not None:
            first, *others = map(ord, run)
            last = others[-1] if others else first
            yield first - before, last - first, state
            before = last


@cache
def _automaton(expression: str, named: str) -> list[tuple[bool, list[tuple[int, int, int]]]]:
    machine = interegular.parse_pattern(_spelt_out(expression)).to_fsm().reduce()  # type: ignore[no-untyped-call]
    live = [state for state in sorted(machine.states) if machine.islive(state)]
    live.sort(key=lambda state: state != machine.initial)
    if not 0 < len(live) <= _MOST_STATES:
        raise ValueError(f"it must match something, in at most {_MOST_STATES} states")
    numbers, states = {state: number for number, state in enumerate(live)}, []
    for state in live:
        moves = machine.map.get(state, {})
        follows = {
            symbol: numbers.get(moves.get(machine.alphabet[symbol]))
            for symbol in [*machine.alphabet, *named]
        }
        otherwise = follows.pop(anything_else, None)
        states.append((state in machine.finals, [*_arcs(follows, otherwise)]))
    return states


def pattern_data(languages: Sequence[str], added: Sequence[str]) -> bytes:
    """The user's ``added`` patterns come first."""
    patterns = [*(_Pattern(expression, flags=_Flag.APART) for expression in added), *_BUILT_IN]
    patterns += [_NUMBERED] * ("tr" not in languages)
    written = "".join(pattern.expression for pattern in patterns if pattern.role != _Role.MARKER)
    named = "".join(sorted({own for own in written + "\u2067–—•·" if not own.isascii()} - {_OTHER}))
    automata = []
    for expression, mask, flags, role in patterns:
        try:
            re.compile(expression)
            if (
                re.search(r"[*+?}]\?", re.sub(r"\\.|\[.[^]]*\]", "x", expression))
                and expression in added
            ):
                raise ValueError("the longest match counts, so no repetition can be lazy")
            automata.append((int(role), int(flags), mask, _automaton(expression, named)))
        except (re.error, interegular.Unsupported, interegular.InvalidSyntax, ValueError) as fault:
            message = "`protect` cannot use {}: {}. It has no anchors or references to groups."
            raise BadValueError(worded(message, quoted(expression), fault)) from None
    return encoded(named, automata)
