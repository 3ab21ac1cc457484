"""The WebAssembly build beside the native one."""

from __future__ import annotations

import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import psutil

from benchmarks.harness import Cost, MissingError, Rows, measure

BUILD = Path(__file__).parents[1] / "build"
_TRANSLATE = """async () => {
  const { load } = await import("./moses_ext.mjs");
  const translator = await load(document.querySelector("input").files[0]);
  window.found = lines.map((line) => translator.translate(line));
}"""


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def static_host(folder: Path) -> Iterator[str]:
    """Serve a folder to this machine, with no special headers, and give its address."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def _usage(process: psutil.Process) -> tuple[float, float]:
    """The processor seconds of all its threads so far, and its peak MB without mapped files."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    peak, mapped = (int(re.search(rf"{name}:\s*(\d+)", status)[1]) for name in ("VmHWM", "RssFile"))
    return sum(process.cpu_times()[:2]), (peak - mapped) * 1024 / 1e6


def _in_chromium(pack: Path, lines: list[str]) -> tuple[list[str], Cost]:
    """The translations, and what they added to the cost of an empty tab's process."""
    from playwright.sync_api import sync_playwright

    with (
        static_host(BUILD / "web") as address,
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        page = browser.new_page()
        page.goto(f"{address}/page.css")  # Any file of the same origin.
        page.evaluate("document.body.innerHTML = '<input type=file>'")
        page.set_input_files("input", pack)
        page.evaluate("(given) => void (window.lines = given)", lines)
        listed = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
        tabs = [psutil.Process(own["id"]) for own in listed if own["type"] == "renderer"]
        before = [*map(_usage, tabs)]
        page.evaluate(_TRANSLATE)
        pairs = zip(map(_usage, tabs), before, strict=True)
        busy, megabytes = max((now[0] - then[0], now[1] - then[1]) for now, then in pairs)
        return page.evaluate("found"), Cost(busy, megabytes, busy)


def beside_native(work: Path, *, pack: Path, text: Path, rounds: int = 3) -> Rows:
    """Processor time and memory in Chromium and in moses-ext-run, with loading and compiling."""
    program, wasm = BUILD / "runtime/moses-ext-run", BUILD / "web/moses_ext.wasm"
    for path in program, wasm:
        if not path.exists():
            raise MissingError(f"run 'make {path.parent.name}' first")
    if not (shutil.which("chromium") and find_spec("playwright")):
        raise MissingError("Chromium or Playwright is not installed")
    lines, costs = text.read_text(encoding="utf-8").removesuffix("\n").split("\n"), []
    for _ in range(rounds):  # In turns, so that a busy spell of the machine falls on both alike.
        native = measure([program, pack], stdin=text, stdout=work / "native")
        found, cost = _in_chromium(pack, lines)
        costs.append((native, cost))
    yield ["", "Processor time", "Memory"]
    for name, own in zip(["`moses-ext-run`", "Chromium"], zip(*costs, strict=True), strict=True):
        busy, megabytes = median(c.busy_seconds for c in own), median(c.megabytes for c in own)
        yield [name, f"{busy:.2f} s", f"{megabytes:.0f} MB"]
    ratio = median(web.busy_seconds / max(own.busy_seconds, 0.01) for own, web in costs)
    same = "".join(f"{line}\n" for line in found).encode() == (work / "native").read_bytes()
    yield (
        f"Chromium takes {ratio:.2f} times as long, with {wasm.stat().st_size // 1000} kB of "
        f"WebAssembly. Its output {'is the same' if same else 'DIFFERS'}."
    )


STUDIES = [beside_native]
