"""How much a request may ask, and the queues in which requests wait for a thread."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

from starlette.exceptions import HTTPException

from moses_ext.api.served import REQUEST
from moses_ext.errors import InputError, UsageError
from moses_ext.parallel import Result, available_cores

log = logging.getLogger(__name__)

HEAD_BYTES = 100_000
BODY_BYTES = 2_000_000
BODY_SECONDS = 30
CHARACTERS = 50_000
TEXTS = 1_000
TRANSLATIONS = 1_000
#: The characters of a request, times the translations that it wants of each text.
LISTED_CHARACTERS = 500_000
#: How many requests may wait in each queue.
WAITING = 64
_SHORT_CHARACTERS, _SHORT_LIST = 500, 10

#: Set wherever a client's text is handled, since the library's warnings may quote it.
_private = ContextVar("private", default=False)


def may_be_logged(record: logging.LogRecord) -> bool:
    return not _private.get()


def refusal(message: str, status: int = 400) -> HTTPException:
    return HTTPException(status, message, {"Retry-After": "1"} if status == 429 else None)


def _require_within_limits(texts: Sequence[str], count: int) -> None:
    size = sum(map(len, texts))
    for asked, limit, what in (
        (len(texts), TEXTS, "texts"),
        (size, CHARACTERS, "characters"),
        (count, TRANSLATIONS, "translations of a text"),
        (size * count, LISTED_CHARACTERS, "characters times translations"),
    ):
        if asked > limit:
            raise refusal(f"The request exceeds the limit of {limit:,} {what}.")


class Queue:
    """Threads, and a bounded number of requests that wait for them."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, initializer=_private.set, initargs=(True,))
        self._room = threads + WAITING

    async def run(self, work: Callable[[], Result]) -> Result:
        if not self._room:
            raise refusal("The server is busy. Try again in a moment.", 429)
        self._room -= 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        except (UsageError, InputError) as fault:
            if isinstance(fault, UsageError) or fault.path == REQUEST:
                raise refusal(str(fault)) from None
            log.error(fault.message)
            raise refusal("The server cannot use one of its files. See its log.", 503) from None
        finally:
            self._room += 1


class Queues:
    """Each kind of work has its own threads, and the system shares the cores among them.

    So a short text never waits for a long one, nor for the disk.
    """

    def __init__(self, threads: int | None) -> None:
        threads = threads or available_cores()
        self._short, self.long, self._learning = Queue(threads), Queue(max(threads, 4)), Queue(1)

    def for_texts(self, texts: Sequence[str], count: int = 1) -> Queue:
        """The queue for ``count`` translations of each text, unless that is past a limit."""
        _require_within_limits(texts, count)
        short = sum(map(len, texts)) <= _SHORT_CHARACTERS and count <= _SHORT_LIST
        return self._short if short else self.long

    def for_correction(self, source: str, target: str) -> Queue:
        _require_within_limits([source, target], 1)
        return self._learning
