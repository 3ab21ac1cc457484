"""The whole application, and its life as a process: the socket, the log and the signals."""

from __future__ import annotations

import asyncio
import logging
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import uvloop
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response
from starlette.routing import Route, Router
from starlette.types import ASGIApp

from moses_ext.wrappers.server.connections import http_server, listen
from moses_ext.wrappers.server.guard import Access, Guard
from moses_ext.wrappers.server.libretranslate import LibreTranslate
from moses_ext.wrappers.server.models import Models, pair_of
from moses_ext.wrappers.server.queues import Queues, may_be_logged
from moses_ext.wrappers.server.rpc import Rpc

_PAGE = {
    "index.html": "text/html",
    "page.css": "text/css",
    "main.js": "text/javascript",
    "ui.js": "text/javascript",
}


def _page_routes() -> list[Route]:
    folder = Path(__file__).parent / "page"
    return [
        Route(
            "/" + name.removesuffix("index.html"),
            Response((folder / name).read_bytes(), media_type=kind),
            methods=["GET"],
        )
        for name, kind in _PAGE.items()
    ]


def application(models: Models, access: Access, threads: int | None = None) -> ASGIApp:
    parts = models, Queues(threads), access
    routes = [*LibreTranslate(*parts).routes(), *Rpc(*parts).routes(), *_page_routes()]
    app: ASGIApp = Guard(Router(routes, redirect_slashes=False), access)
    if access.origins:
        app = CORSMiddleware(app, access.origins, ["GET", "POST"], ["Authorization"])
    return app


def _keep_text_out_of_the_log() -> None:
    for handler in logging.getLogger("moses_ext").handlers:
        handler.addFilter(may_be_logged)
    for name in ("uvicorn", "python_multipart"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def serve(
    load: Callable[[], Models], port: int, threads: int | None, access: Access | None = None
) -> None:
    """Answer until SIGTERM or SIGINT, and then finish the requests under way."""
    access = access or Access()
    # A port that is taken is refused before the models load, and early clients only have to wait.
    with listen(access.host, port) as listener, ThreadPoolExecutor(1) as reloader:
        early: list[int] = []  # A SIGHUP during loading may be for a file that was read already.
        signal.signal(signal.SIGHUP, lambda number, _: early.append(number))
        models = load()
        _keep_text_out_of_the_log()
        server = http_server(application(models, access, threads))
        # Uvicorn raises its signal again when it is done, and this one is no failure.
        signal.signal(signal.SIGTERM, server.handle_exit)
        host = f"[{access.host}]" if ":" in access.host else access.host
        address = f"http://{host}:{listener.getsockname()[1]}"

        async def run() -> None:
            loop = asyncio.get_running_loop()
            loop.add_signal_handler(signal.SIGHUP, reloader.submit, models.reload)
            if early:
                reloader.submit(models.reload)
            print(f"Serving {', '.join(map(pair_of, models.current))} at {address}", flush=True)
            await server.serve([listener])

        uvloop.run(run())
