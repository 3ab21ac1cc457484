"""Runs our programs in forks of a process that has imported everything.

The tests start them thousands of times, and most of a short run is spent on imports.
"""

import gc
import importlib
import os
import pkgutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

_HEAVY = ["matplotlib.figure", "matplotlib.backends.backend_svg", "sacremoses", "scipy.optimize"]
_PROGRAMS = {
    entry.name: entry
    for entry in entry_points(group="console_scripts")
    if entry.module.startswith("moses_ext")
}
_busy = threading.Lock()


def _surroundings():
    os.umask(umask := os.umask(0o022))
    return {**os.environ, "PYTEST_CURRENT_TEST": "", "PYTEST_VERSION": ""}, umask


_USUAL = _surroundings()


@cache
def _server():
    """It ends when we do, as its connection closes."""
    ours, theirs = Pipe()
    with theirs:
        command = [sys.executable, "-m", __name__, str(theirs.fileno())]
        root = Path(__file__).parents[1]
        return ours, subprocess.Popen(command, cwd=root, pass_fds=[theirs.fileno()])


def _socket(connection):
    return socket.socket(fileno=os.dup(connection.fileno()))


def _read(descriptor):
    with os.fdopen(descriptor, "rb") as pipe:
        return pipe.read()


def run(command, stdin, cwd):
    """What ``subprocess.run`` gives, or ``None`` if only a new process will do."""
    usual = command[0].name in _PROGRAMS and _surroundings() == _USUAL
    if not (usual and _busy.acquire(blocking=False)):
        return None
    try:
        server, _ = _server()
        (their_input, feed), *outputs = (os.pipe() for _ in range(3))
        theirs = [their_input, *(end for _, end in outputs)]
        server.send(([*map(str, command)], Path(cwd or ".").absolute()))
        with _socket(server) as channel:
            socket.send_fds(channel, [b"."], theirs)
        for descriptor in theirs:
            os.close(descriptor)
        with ThreadPoolExecutor() as readers:
            streams = readers.map(_read, [end for end, _ in outputs])
            with suppress(BrokenPipeError), os.fdopen(feed, "wb") as pipe:
                pipe.write(stdin)
            return subprocess.CompletedProcess(command, server.recv(), *streams)
    finally:
        _busy.release()


def _serve(client):
    """Only a fork returns, with the streams, arguments and folder of the program to become."""
    while True:
        try:
            arguments, folder = client.recv()
        except EOFError:
            os._exit(0)
        with _socket(client) as channel:
            _, streams, *_ = socket.recv_fds(channel, 1, 3)
        child = os.fork()
        for number, stream in enumerate(streams):
            if not child:
                os.dup2(stream, number)
            os.close(stream)
        if not child:
            return arguments, folder
        client.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    package = importlib.import_module("moses_ext")
    for name in [*_HEAVY, *(m.name for m in pkgutil.walk_packages(package.__path__, "moses_ext."))]:
        with suppress(ImportError):  # It is of an extra.
            importlib.import_module(name)
    gc.freeze()
    with Connection(int(sys.argv[1])) as connection:
        sys.argv, folder = _serve(connection)
    os.chdir(folder)
    # The old objects remember whether their descriptors could seek.
    sys.stdin = os.fdopen(0, closefd=False, errors=sys.stdin.errors)
    sys.stdout = os.fdopen(1, "w", closefd=False, errors=sys.stdout.errors)
    sys.stderr = os.fdopen(2, "w", 1, closefd=False, errors=sys.stderr.errors)
    _PROGRAMS[Path(sys.argv[0]).name].load()()
