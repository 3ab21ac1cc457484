"""The queues in which requests wait for a thread."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import partial
from queue import SimpleQueue
from typing import Any

from moses_ext.api.served import REQUEST
from moses_ext.errors import InputError, UsageError
from moses_ext.parallel import Result, available_cores
from moses_ext.wrappers.server.limits import WAITING, refusal, require_within_limits

log = logging.getLogger(__name__)

_SHORT_CHARACTERS, _SHORT_LIST = 500, 10

#: Set wherever a client's text is handled, since the library's warnings may quote it.
_private = ContextVar("private", default=False)


def may_be_logged(record: logging.LogRecord) -> bool:
    return not _private.get()


class Queue:
    """Threads, and a bounded number of requests that wait for them."""

    def __init__(self, threads: int) -> None:
        self._room = threads + WAITING
        self._jobs: SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]]] = SimpleQueue()
        for _ in range(threads):
            threading.Thread(target=self._serve, daemon=True).start()

    async def run(self, work: Callable[[], Result]) -> Result:
        if not self._room:
            raise refusal("The server is busy. Try again in a moment.", 429)
        self._room -= 1
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._jobs.put((work, future))
        try:
            return await future
        except (UsageError, InputError) as fault:
            if isinstance(fault, UsageError) or fault.path == REQUEST:
                raise refusal(str(fault)) from None
            log.error(fault.message)
            raise refusal("The server cannot use one of its files. See its log.", 503) from None
        finally:
            self._room += 1

    def _serve(self) -> None:
        _private.set(True)
        while True:
            self._do(*self._jobs.get())

    def _do(self, work: Callable[[], Any], future: asyncio.Future[Any]) -> None:
        try:
            settle = partial(future.set_result, work())
        except Exception as fault:
            settle = partial(future.set_exception, fault)
        future.get_loop().call_soon_threadsafe(lambda: future.cancelled() or settle())


class Queues:
    """Each kind of work has its own threads, and the system shares the cores among them.

    So a short text never waits for a long one, nor for the disk.
    """

    def __init__(self, threads: int | None) -> None:
        threads = threads or available_cores()
        # One more keeps a core busy while its thread waits for the interpreter's lock.
        self._short = Queue(threads + 1)
        self.long, self._learning = Queue(max(threads, 4)), Queue(1)

    def for_texts(self, texts: Sequence[str], count: int = 1) -> Queue:
        """The queue for ``count`` translations of each text, unless that is past a limit."""
        require_within_limits(texts, count)
        short = sum(map(len, texts)) <= _SHORT_CHARACTERS and count <= _SHORT_LIST
        return self._short if short else self.long

    def for_correction(self, source: str, target: str) -> Queue:
        require_within_limits([source, target], 1)
        return self._learning
