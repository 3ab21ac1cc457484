"""Who may ask: the address, the key, and the checks that every request passes first."""

from __future__ import annotations

import asyncio
import base64
import hmac
import json
import logging
import re
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from moses_ext.errors import UsageError, quoted
from moses_ext.wrappers.server.limits import BODY_BYTES, BODY_SECONDS, refusal

log = logging.getLogger(__name__)

_JSON = json.JSONEncoder(ensure_ascii=False)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?")
_ORIGIN = re.compile(r"[a-z][a-z+.-]*://[^/?#@*\s]+")
_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


def _address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(host)
    return None


def _is_loopback(host: str) -> bool:
    return host == "localhost" or bool((address := _address(host)) and address.is_loopback)


class Access:
    def __init__(
        self,
        host: str = "127.0.0.1",
        key: str | None = None,
        open: bool = False,
        names: Sequence[str] = (),
        origins: Sequence[str] = (),
    ) -> None:
        self.host, self.key = host.lower(), key
        self._public = not _is_loopback(self.host)
        if self._public and not (key or open):
            raise UsageError(
                f"other machines can reach {quoted(host)}. Give --key-file, or --open to let "
                "anyone use the server."
            )
        for name in (name for name in names if not re.fullmatch(r"[\w.-]+", name)):
            raise UsageError(f"{quoted(name)} is not a host's name such as mt.example.org.")
        self._names = {self.host, *map(str.lower, names)}
        self.origins = [origin.lower().removesuffix("/") for origin in origins]
        for origin in (origin for origin in self.origins if not _ORIGIN.fullmatch(origin)):
            raise UsageError(f"{quoted(origin)} is not an origin such as https://example.org.")

    def check(self, host: str, origin: str | None) -> None:
        """Keep other sites out. One can call any address, or point a name of its own at it."""
        found = _HOST.fullmatch(host := host.lower())
        name = (found[1] or found[2]) if found else ""
        if not (name in self._names or _is_loopback(name) or (self._public and _address(name))):
            raise refusal("The server does not answer to this name. See its --allow-host.", 403)
        if origin not in (None, f"http://{host}", f"https://{host}", *self.origins):
            raise refusal("Pages of this origin are not allowed. See --allow-origin.", 403)

    def require_key(self, request: Request, fields: Mapping[str, object], missing: int) -> None:
        """``missing`` is the status for a request without one."""
        if self.key is None:
            return
        scheme, _, header = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic":
            with suppress(ValueError):
                header = base64.b64decode(header).decode().partition(":")[2]
        # The npm client has its own spelling.
        if not (given := fields.get("api_key") or fields.get("apiKey") or header):
            challenge = {"WWW-Authenticate": 'Basic realm="moses-ext"'} if missing == 401 else None
            raise HTTPException(missing, "This server needs an API key.", challenge)
        if not (
            isinstance(given, str) and given.isascii() and hmac.compare_digest(given, self.key)
        ):
            raise refusal("Invalid API key", 403)


def json_response(
    content: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    # A tokenised model's words need not be UTF-8.
    body = _JSON.encode(content).encode(errors="replace")
    return Response(body, status, headers, "application/json")


def _require_small(size: int) -> None:
    if size > BODY_BYTES:
        raise refusal(f"The request exceeds the limit of {BODY_BYTES:,} bytes.", 413)


async def _body(receive: Receive) -> bytes:
    body, task = bytearray(), asyncio.current_task()
    assert task
    timer = task.get_loop().call_later(BODY_SECONDS, task.cancel)
    try:
        while (message := await receive())["type"] == "http.request":
            body += message["body"]
            _require_small(len(body))
            if not message["more_body"]:
                return bytes(body)
    except asyncio.CancelledError:
        pass
    finally:
        timer.cancel()
    raise refusal(f"The request did not arrive whole within {BODY_SECONDS} seconds.", 408)


class Guard:
    """Passes on only allowed requests, each with its whole ``scope["body"]``, and words faults."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"] = self  # This has Starlette raise its own refusals, and not answer them.

        async def receive_whole() -> Message:
            return {"type": "http.request", "body": scope["body"]}

        async def send_guarded(message: Message) -> None:
            if "headers" in message:
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        try:
            headers = {name: value.decode("latin-1") for name, value in scope["headers"]}
            self._access.check(headers.get(b"host", ""), headers.get(b"origin"))
            _require_small(int(headers.get(b"content-length", 0)))
            scope["body"] = await _body(receive)
            await self._app(scope, receive_whole, send_guarded)
        except HTTPException as fault:
            reply = json_response({"error": fault.detail}, fault.status_code, fault.headers)
            await reply(scope, receive, send_guarded)
        except Exception as fault:
            # Its message may quote a client's text.
            place = "".join(traceback.format_tb(fault.__traceback__))
            log.error(f"A request failed with {type(fault).__name__}:\n{place}")
            failure = json_response({"error": "Translation failed."}, 500)
            await failure(scope, receive, send_guarded)
