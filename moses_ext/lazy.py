"""A property that is computed once."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

Value = TypeVar("Value")


class _Turn:
    """A lock that can be referred to weakly."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


class lazy(Generic[Value]):  # noqa: N801 - used as a decorator
    """``functools.cached_property`` with a lock for each instance.

    Before Python 3.12 the standard one has a lock for all instances, so threads would parse their
    blocks one at a time. Since then it has none, so each thread would build the same index.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self._turns: WeakValueDictionary[int, _Turn] = WeakValueDictionary()
        self._turns_lock = threading.Lock()
        self.__doc__ = compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        with self._turns_lock:
            turn = self._turns.setdefault(id(instance), _Turn())
        name, values = self._compute.__name__, vars(instance)
        with turn.lock:
            if name not in values:
                values[name] = self._compute(instance)
        value: Value = values[name]
        return value
