"""Parallel work is an ordered map over shards, on local threads or on a cluster."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from functools import wraps
from itertools import islice, repeat
from numbers import Integral
from pathlib import Path
from typing import ParamSpec, TypeVar

from moses_ext.errors import BadValueError

Shard = TypeVar("Shard")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

#: How long an interrupted map waits for the tasks under way.
_GRACE_SECONDS = 0.3


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Runs tasks, by default on ``count`` local threads; the kernels release the GIL.

    Threads keep to their caller's memory budget.

    To run on a cluster too, a task and its shards must be picklable (a module's function, a
    ``functools.partial`` of one, a bound method) and safe to run twice.
    """

    #: Whether tasks run in other processes, which see only shared files.
    remote = False
    #: Where to make scratch folders that the workers can see; ``None`` is the system's default.
    scratch: Path | None = None

    def __init__(self, count: int | None = None) -> None:
        if count is not None and not (isinstance(count, Integral) and count >= 0):
            raise BadValueError(f"threads must be a whole number, not {count!r}.")
        self.count = count or available_cores()

    @contextmanager
    def _submitter(
        self, task: Callable[[Shard], Result]
    ) -> Iterator[Callable[[Shard], Future[Result]]]:
        """A function that starts ``task`` on one shard, good for the length of one map."""
        pool = ThreadPoolExecutor(self.count)
        try:
            yield lambda shard: pool.submit(copy_context().run, task, shard)
        finally:
            pool.shutdown(wait=False)

    def _take_result(self, pending: deque[Future[Result]]) -> Result:
        """Wait for the oldest task's result. It stays in ``pending`` for as long as it runs."""
        result = pending[0].result()
        pending.popleft()
        return result

    def map(
        self,
        task: Callable[[Shard], Result],
        shards: Iterable[Shard],
        abandon: Callable[[], None] = lambda: None,
    ) -> Iterator[Result]:
        """Yield results in the order of ``shards``, reading only a few shards ahead.

        If the map ends early, ``abandon`` can tell long tasks to give up. When a task fails, the
        others are awaited. Ctrl-C cannot wait, and leaves slow ones behind, so a task must write
        nowhere but in a scratch folder.
        """
        pending: deque[Future[Result]] = deque()
        with self._submitter(task) as submit:
            try:
                for shard in shards:
                    pending.append(submit(shard))
                    if len(pending) > 2 * self.count:
                        yield self._take_result(pending)
                while pending:
                    yield self._take_result(pending)
            except BaseException as cause:
                abandon()
                running = [future for future in pending if not future.cancel()]
                wait(running, None if isinstance(cause, Exception) else _GRACE_SECONDS)
                raise

    def on_each(self, task: Callable[[], None]) -> None:
        """Run ``task`` once in each process that runs our tasks."""
        task()

    def local(self) -> Workers:
        """Threads on this machine, for work that is not worth sending anywhere."""
        return Workers() if self.remote else self


def ahead(items: Iterator[Result]) -> Iterator[Result]:
    """Yield the same items, which another thread makes a few in advance.

    Not for reading a pipe, where that thread could wait for ever.
    """
    for found in Workers(1).map(lambda _: list(islice(items, 1)), repeat(None)):
        if not found:
            return
        yield found[0]


def interruptible(compute: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let Ctrl-C end the wait for a long computation that writes no file.

    Python heeds a signal only between calls into numpy or a kernel, and one sort can take minutes.
    So the computation gets a thread of its own, while the caller waits and listens.
    """

    @wraps(compute)
    def wait_for(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        (result,) = Workers(1).map(lambda _: compute(*args, **kwargs), [None])
        return result

    return wait_for
