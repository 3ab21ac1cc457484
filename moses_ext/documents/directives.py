"""The directives of format strings, such as ``%s`` or ``{name}``, as msgfmt checks them."""

from __future__ import annotations

import re

_PRINTF = r"%(?:\([^()]*\)|<\w+>|\{\w+\}|\d+\$)?[-+ #'\d.*$]*(?:<PRI\w+>|[hlLqjzt]*.?)"
_BRACES = r"\{\{|\}\}|\{[^{}]*\}|[{}]"
#: What a program reads as a directive in each kind of format string, if it is not like printf.
_DIRECTIVES = {
    **dict.fromkeys(("python-brace", "perl-brace", "csharp", "c++", "rust"), _BRACES),
    **dict.fromkeys(("qt", "qt-plural", "kde", "kde-kuit", "ycp", "smalltalk"), r"%L?(?:\d+|n)"),
    **dict.fromkeys(("lisp", "scheme"), r"~[-+\d,:@#]*.?"),
    "java": rf"{_BRACES}|(?<!')'(?!')",
    "sh": r"\$(?:\{[^{}]*\}|\w*)",
}
#: Directives that may change their order, since they name their argument or take none.
_MOVABLE = re.compile(r"%[%({]|%<\w|%L?\d+(?:\$|$)|\{[^:!}]|\}|\$")


def directives(text: str, kind: str) -> tuple[list[str], list[str]]:
    """A format string's directives: those that must keep their order, and the others."""
    found = re.findall(_DIRECTIVES.get(kind, _PRINTF), text)
    movable = sorted(filter(_MOVABLE.match, found))
    return [directive for directive in found if not _MOVABLE.match(directive)], movable
