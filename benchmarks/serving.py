"""The server on ``europarl``'s test set: beside ``translate``, over a long run, and overloaded.

All traffic goes to a server that this starts on loopback. The clients share its cores.
"""

from __future__ import annotations

import asyncio
import json
import re
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle, islice, takewhile
from pathlib import Path

import numpy as np
import psutil

import moses_ext
from benchmarks.harness import BIN, THREADS, Rows, named_folder
from moses_ext.wrappers.server.limits import WAITING

CLIENTS = 8
_HEAD = b"POST /translate HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"


async def _client(port: int, texts: Iterator[str], waits: dict[int, list[float]]) -> None:
    """One request after another, on one connection. It heeds Retry-After."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    for text in texts:
        body = json.dumps({"q": text, "source": "fr", "target": "en"}).encode()
        started = time.perf_counter()
        writer.write(b"%sContent-Length: %d\r\n\r\n%s" % (_HEAD, len(body), body))
        head = await reader.readuntil(b"\r\n\r\n")
        await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
        waits[int(head[9:12])].append(time.perf_counter() - started)
        if pause := re.search(rb"retry-after: (\d+)", head):
            await asyncio.sleep(int(pause[1]))
    writer.close()


def _load(port: int, texts: Iterable[str], clients: int = CLIENTS) -> tuple[float, str]:
    """The seconds that it took, and the waits for each status in words."""
    waits, rest, started = defaultdict(list), iter(texts), time.perf_counter()

    async def run() -> None:
        await asyncio.gather(*(_client(port, rest, waits) for _ in range(clients)))

    asyncio.run(run())
    return time.perf_counter() - started, "; ".join(
        "{:,} of status {}, median {:.1f} ms, 99th percentile {:.1f} ms".format(
            len(own), status, *1000 * np.percentile(own, [50, 99])
        )
        for status, own in sorted(waits.items())
    )


@contextmanager
def _serving(pack: Path) -> Iterator[tuple[psutil.Popen, int, list[str]]]:
    """Start a server, and yield it with its port and the test set's lines."""
    lines = (named_folder("MOSES_EXT_DATA") / "europarl/test.fr").read_text().splitlines()
    flags = ["--pretokenised", "--port", "0", "--threads", str(THREADS)]
    with psutil.Popen([BIN / "moses-ext", "serve", pack, *flags], stdout=subprocess.PIPE) as server:
        try:
            yield server, int(server.stdout.readline().rpartition(b":")[2]), lines
        finally:
            server.terminate()


def throughput(work: Path, *, pack: Path, rounds: int = 5) -> Rows:
    """Sentences a second through the server and through `Translator`, both without loading."""
    translator = moses_ext.Translator(pack, pretokenised=True, threads=THREADS)
    with _serving(pack) as (_, port, lines):
        yield ["Served", "Direct", "Share", "Answers"]
        for _ in range(rounds):
            started = time.perf_counter()
            translator.translate(lines)
            direct = time.perf_counter() - started
            served, waits = _load(port, lines)
            rates = (f"{len(lines) / seconds:.0f}" for seconds in (served, direct))
            yield [*rates, f"{direct / served:.0%}", waits]


def endurance(work: Path, *, pack: Path, requests: int = 100_000) -> Rows:
    """The server's memory and waits over many requests, each of a new short sentence."""
    with _serving(pack) as (server, port, lines):
        short = [line for line in lines if len(line.split()) <= 20]
        # A number makes each request new, as a cache or a leak would need.
        texts = (f"{line} {number}" for number, line in enumerate(cycle(short)))
        yield ["Requests", "Memory", "Answers"]
        for done in range(step := requests // 10, requests + 1, step):
            _, waits = _load(port, islice(texts, step))
            yield [f"{done:,}", f"{server.memory_info().rss / 1e6:.1f} MB", waits]


def pressure(work: Path, *, pack: Path, seconds: float = 5, long_lines: int = 200) -> Rows:
    """Ten times the clients that the server admits, and then sentences among long texts."""
    with _serving(pack) as (_, port, lines), ThreadPoolExecutor(1) as pool:
        yield ["Clients", "Answers"]
        clients, end = 10 * (THREADS + WAITING), time.perf_counter() + seconds
        flood = takewhile(lambda _: time.perf_counter() < end, cycle(lines))
        yield [clients, _load(port, flood, clients)[1]]
        yield [f"Then {CLIENTS}", _load(port, lines[:500])[1]]
        texts = ["\n".join(lines[:long_lines])] * 2 * CLIENTS
        long = pool.submit(_load, port, texts, CLIENTS - 1)
        _, short = _load(port, takewhile(lambda _: not long.done(), cycle(lines)), 1)
        yield [f"{CLIENTS - 1} with long texts", long.result()[1]]
        yield ["1 with sentences, meanwhile", short]


STUDIES = [throughput, endurance, pressure]
