"""What the commands' argument parsers share."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterable
from typing import Any, NoReturn

from moses_ext.errors import BadValueError, UsageError
from moses_ext.values import shell_words, whole_number

log = logging.getLogger(__name__)


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line. Takes no abbreviations, which a new flag could break.

    A flag that holds one value keeps its last, which scripts rely on, but says so.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("allow_abbrev", False)
        super().__init__(*args, **kwargs)
        self._given: dict[argparse.Action, list[str]] = {}

    def parse_known_args(  # type: ignore[override]
        self, args: Iterable[str] | None = None, namespace: Any = None
    ) -> tuple[argparse.Namespace, list[str]]:
        """Flags for another program are a value, though they start with a dash."""
        joined: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            if joined and joined[-1] in ("--decoder-flags", "--queue-flags"):
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        self._given.clear()
        return super().parse_known_args(joined, namespace)

    def _get_values(self, action: argparse.Action, arg_strings: list[str]) -> Any:
        """argparse calls this for each use of a flag."""
        earlier = self._given.setdefault(action, [*arg_strings])
        if isinstance(action, argparse._StoreAction) and earlier != arg_strings:
            flag = "/".join(action.option_strings)
            log.warning(f"{flag} is given more than once, and only its last value counts.")
        return super()._get_values(action, arg_strings)

    def _get_value(self, action: argparse.Action, arg_string: str) -> Any:
        """Say why a value was refused, where argparse would only call it invalid."""
        try:
            return super()._get_value(action, arg_string)
        except argparse.ArgumentError as fault:
            if isinstance(fault.__context__, BadValueError):
                raise argparse.ArgumentError(action, str(fault.__context__)) from None
            raise

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def add_decoder(group: argparse._ActionsContainer) -> None:
    text = "moses or cdec (default: the embedded one, or cdec for a cdec.ini)"
    group.add_argument("--decoder", metavar="PATH", help=text)
    add_decoder_flags(group, "passed on to it")


def add_decoder_flags(group: argparse._ActionsContainer, text: str) -> None:
    group.add_argument("--decoder-flags", type=shell_words, default=[], metavar="FLAGS", help=text)


def add_threads(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--threads",
        type=whole_number(1, 1024),
        metavar="N",
        help="cores to use; results never depend on it (default: all)",
    )
