"""A write that fails names the file that the user knows."""

import resource
import subprocess
from pathlib import Path

import pytest

from moses_ext.errors import WriteError
from moses_ext.io.outputs import atomic_file
from tests.safety.helpers import tree
from tests.support import BIN, refusal, run
from tests.toy import write_text

needs_full = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")


def limited(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@needs_full
@pytest.mark.parametrize(
    "command",
    ["moses-ext-decode -f moses.ini -i dev.f", "moses-ext bleu dev.e --hyp dev.e", "moses-ext -h"],
)
def test_standard_output_is_named_once(task, command):
    program, *words = command.split()
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run([BIN / program, *words], stdout=full, stderr=-1, cwd=task, text=True)
    (message,) = [line for line in done.stderr.splitlines() if "done in" not in line]
    assert message.startswith(f"{program}: error: standard output: it cannot be written (No space")
    assert done.returncode == 1


@needs_full
def test_of_two_open_files_the_full_one_is_named(tmp_path):
    def write():
        with atomic_file("/dev/full") as full, atomic_file(tmp_path / "roomy"):
            full.write(bytes(100_000))

    with pytest.raises(WriteError, match=r"^/dev/full: "):
        write()


def test_a_staged_file_has_its_final_name_and_the_earlier_model_stays(task, tmp_path):
    command = (
        "prune",
        task / "moses.ini",
        "--by",
        "histogram",
        "--score-column=0",
        "--out",
        tmp_path,
    )
    run("moses-ext", *command)
    before = tree(tmp_path)
    message = refusal("moses-ext", *command, preexec_fn=limited(len(before["report.html"]) // 2))
    assert f"error: {tmp_path}/report.html: it cannot be written (File too large)" in message
    assert "ulimit -f" in message
    assert tree(tmp_path) == before


@pytest.mark.parametrize("size", [1000, 10_000], ids=["copying", "sorting"])
def test_a_working_file_is_placed(tmp_path, size):
    write_text(tmp_path, "a", 100, seed=1)
    command = "train", "--source=a.fr", "--target=a.en", "--alignment=a.align", "--out=m"
    message = refusal("moses-ext", *command, cwd=tmp_path, preexec_fn=limited(size))
    assert f"error: {tmp_path}/m" in message
    assert "cannot be written (File too large)" in message
    assert size == 1000 or ".moses-ext-" not in message
    assert [path.name for path in tmp_path.glob("m/*")] == [".resume"] * (size > 1000)
