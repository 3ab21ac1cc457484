"""How much a request may ask, and how one is refused."""

from __future__ import annotations

from collections.abc import Sequence

from starlette.exceptions import HTTPException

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


def refusal(message: str, status: int = 400) -> HTTPException:
    return HTTPException(status, message, {"Retry-After": "1"} if status == 429 else None)


def require_within_limits(texts: Sequence[str], count: int) -> None:
    size = sum(map(len, texts))
    for asked, limit, what in (
        (len(texts), TEXTS, "texts"),
        (size, CHARACTERS, "characters"),
        (count, TRANSLATIONS, "translations of a text"),
        (size * count, LISTED_CHARACTERS, "characters times translations"),
    ):
        if asked > limit:
            raise refusal(f"The request exceeds the limit of {limit:,} {what}.")
