"""Parallel work is an ordered map over shards, on local threads or on a cluster."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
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
    def _submitter(
        self, task: Callable[[Shard], Result]
    ) -> Iterator[Callable[[Shard], Future[Result]]]:
        """A function that starts ``task`` on one shard, good for the length of one map."""
        with ThreadPoolExecutor(self.count) as pool:
            yield lambda shard: pool.submit(task, shard)

    def map(
        self,
        task: Callable[[Shard], Result],
        shards: Iterable[Shard],
        abandon: Callable[[], None] = lambda: None,
    ) -> Iterator[Result]:
        """Yield results in the order of ``shards``, reading only a few shards ahead.

        If the map ends early, ``abandon`` can tell long tasks to give up before they are awaited.
        """
        pending: deque[Future[Result]] = deque()
        with self._submitter(task) as submit:
            try:
                for shard in shards:
                    pending.append(submit(shard))
                    if len(pending) > 2 * self.count:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            except BaseException:
                abandon()
                raise
            finally:
                # Running tasks must end before the caller removes their scratch files.
                wait([future for future in pending if not future.cancel()])

    def local(self) -> Workers:
        """Threads on this machine, for work that is not worth sending anywhere."""
        return Workers() if self.remote else self
