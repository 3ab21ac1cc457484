"""Parallel work is an ordered map over shards, on local threads or on a cluster."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

Shard = TypeVar("Shard")
Result = TypeVar("Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs tasks, by default on ``count`` local threads; the kernels release the GIL.

    To run on a cluster too, a task and its shards must be picklable (a module's function, a
    ``functools.partial`` of one, a bound method) and safe to run twice.
    """

    #: Whether tasks run in other processes, which see only shared files.
    remote = False
    #: Where to make scratch folders that the workers can see; ``None`` is the system's default.
    scratch: Path | None = None

    def __init__(self, count: int | None = None) -> None:
        self.count = count or available_cores()

    @contextmanager
    def _executor(
        self, task: Callable[[Shard], Result]
    ) -> Iterator[tuple[Executor, Callable[[Shard], Result]]]:
        """An executor for one map, and the form of ``task`` to submit to it."""
        with ThreadPoolExecutor(self.count) as pool:
            yield pool, task

    def map(self, task: Callable[[Shard], Result], shards: Iterable[Shard]) -> Iterator[Result]:
        """Yield results in the order of ``shards``, reading only a few shards ahead."""
        pending: deque[Future[Result]] = deque()
        with self._executor(task) as (executor, submitted):
            try:
                for shard in shards:
                    pending.append(executor.submit(submitted, shard))
                    if len(pending) > 2 * self.count:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                # Running tasks must end before the caller removes their scratch files.
                wait([future for future in pending if not future.cancel()])

    def local(self) -> Workers:
        """Threads on this machine, for work that is not worth sending anywhere."""
        return Workers() if self.remote else self
