"""The socket, and the HTTP server that reads requests from it."""

from __future__ import annotations

import socket

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from moses_ext.errors import UsageError
from moses_ext.wrappers.server.limits import HEAD_BYTES


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as fault:
        cause = str(getattr(fault, "strerror", fault)).partition(" (")[0]
        raise UsageError(
            f"cannot listen on {host}, port {port}: {cause}. Choose another."
        ) from None


class _Protocol(HttpToolsProtocol):
    """Uvicorn's quick parser, with two gaps closed.

    It would store headers of any size. It would also drop the body of a request that offers to
    change to HTTP/2, as all from Java's client do, so such a connection goes to the slow parser.
    """

    _unparsed = 0

    def data_received(self, data: bytes) -> None:
        if not (self.cycle or self._unparsed) and b"\r\nupgrade:" in data.lower():
            self.connections.discard(self)
            other = H11Protocol(self.config, self.server_state, self.app_state)
            other.connection_made(self.transport)
            self.transport.set_protocol(other)
            other.data_received(data)
            return
        self._unparsed += len(data)
        super().data_received(data)
        if self._unparsed > HEAD_BYTES:
            self.transport.close()

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._unparsed = 0
        super().on_message_complete()


def http_server(app: ASGIApp) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(
            app, http=_Protocol, ws="none", lifespan="off", log_config=None, access_log=False
        )
    )
