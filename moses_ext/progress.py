"""Progress of long stages. The library is silent until a command installs a display."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeAlias

#: Called with the amount of work done since the last call, in the units of the stage's total.
Advance: TypeAlias = Callable[[float], None]
Display: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]


def ignore(amount: float) -> None:
    """The ``Advance`` of work that nobody watches."""


def scaled(advance: Advance, factor: float) -> Advance:
    """For a step that counts in units of its own, each worth ``factor`` of the stage's."""
    return lambda amount: advance(amount * factor)


@contextmanager
def _silent(name: str, total: float | None) -> Iterator[Advance]:
    yield ignore


_display: Display = _silent


def set_display(display: Display) -> None:
    global _display
    _display = display


def stage(name: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce a stage of work; with a ``total``, the display estimates the time left."""
    return _display(name, total)
