"""The server on ``europarl``'s test set: beside ``translate``, over a long run, and overloaded.

    python -m benchmarks.serving PACK [--only throughput endurance overload fairness]

All traffic goes to a server that this starts on loopback. The clients share its cores.
"""

from __future__ import annotations

import argparse
import asyncio
import json
import re
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice, takewhile
from pathlib import Path

import numpy as np
import psutil

import moses_ext
from benchmarks.harness import BIN, THREADS, named_folder
from moses_ext.wrappers.server.limits import WAITING

CLIENTS = 8
_ROUNDS, _REQUESTS, _OVERLOAD_SECONDS = 5, 100_000, 5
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


def throughput(pack: Path, server: psutil.Popen, port: int, lines: list[str]) -> None:
    """Neither side's time includes loading."""
    translator = moses_ext.Translator(pack, pretokenised=True, threads=THREADS)
    for _ in range(_ROUNDS):
        started = time.perf_counter()
        translator.translate(lines)
        direct = time.perf_counter() - started
        served, waits = _load(port, lines)
        rates = f"{len(lines) / served:.0f} a second against {len(lines) / direct:.0f}"
        print(f"Throughput: {rates}, or {direct / served:.0%}. {waits}", flush=True)


def endurance(pack: Path, server: psutil.Popen, port: int, lines: list[str]) -> None:
    short = [line for line in lines if len(line.split()) <= 20]
    # A number makes each request new, as a cache or a leak would need.
    texts = (f"{line} {number}" for number, line in enumerate(cycle(short)))
    for done in range(step := _REQUESTS // 10, _REQUESTS + 1, step):
        _, waits = _load(port, islice(texts, step))
        print(f"After {done:,}: {server.memory_info().rss / 1e6:.1f} MB. {waits}", flush=True)


def overload(pack: Path, server: psutil.Popen, port: int, lines: list[str]) -> None:
    clients, end = 10 * (THREADS + WAITING), time.perf_counter() + _OVERLOAD_SECONDS
    _, waits = _load(port, takewhile(lambda _: time.perf_counter() < end, cycle(lines)), clients)
    print(f"{clients} clients: {waits}\nThen {CLIENTS}: {_load(port, lines[:500])[1]}")


def fairness(pack: Path, server: psutil.Popen, port: int, lines: list[str]) -> None:
    """One client sends sentences while the others send texts of 200 lines."""
    with ThreadPoolExecutor(1) as pool:
        long = pool.submit(_load, port, ["\n".join(lines[:200])] * 2 * CLIENTS, CLIENTS - 1)
        _, short = _load(port, takewhile(lambda _: not long.done(), cycle(lines)), 1)
    print(f"Long texts: {long.result()[1]}\nSentences meanwhile: {short}")


def main() -> None:
    parts = {part.__name__: part for part in (throughput, endurance, overload, fairness)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.serving", description=__doc__)
    parser.add_argument("pack", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    lines = (named_folder("MOSES_EXT_DATA") / "europarl/test.fr").read_text().splitlines()
    flags = ["--pretokenised", "--port", "0", "--threads", str(THREADS)]
    command = [BIN / "moses-ext", "serve", given.pack, *flags]
    with psutil.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            port = int(server.stdout.readline().rpartition(b":")[2])
            for name in given.only:
                parts[name](given.pack, server, port, lines)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
