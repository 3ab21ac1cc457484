"""``moses-ext-mert``: ``moses-ext tune`` as one executable, to stand in for mert-moses.pl."""

from __future__ import annotations

from collections.abc import Sequence

from moses_ext.wrappers.cli.main import run_command


def main(argv: Sequence[str]) -> None:
    run_command("tune", argv, "moses-ext-mert")
