"""Input that can be read only once."""

import os
import threading

from xopen import xopen


def zstandard_pipe(path, data):
    """Make ``path`` a named pipe that gives ``data``, compressed, to its first reader."""
    with xopen(path, "wb", threads=0, format="zst") as file:
        file.write(data)
    packed = path.read_bytes()
    path.unlink()
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[packed], daemon=True).start()
    return path
