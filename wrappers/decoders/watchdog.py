"""A script that ends a decoder's whole session once its own standard input closes.

The system closes that pipe however the parent dies, so this works after ``kill -9`` too. It imports
nothing of ours, to start fast.
"""

import os
import signal
import sys
from contextlib import suppress


def end_session(leader: int) -> None:
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
    # A wrapper script's children may have groups of their own, as under ``timeout``.
    ended: set[int] = set()
    while members := _members(leader) - ended:
        for process in members:
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)
        ended |= members


def _members(session: int) -> set[int]:
    found = set()
    with suppress(OSError):
        for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
            with suppress(OSError):
                if os.getsid(int(name)) == session:
                    found.add(int(name))
    return found


if __name__ == "__main__":
    for word in sys.stdin.read().split():
        end_session(int(word))
