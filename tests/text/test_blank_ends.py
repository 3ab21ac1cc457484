import gzip
from pathlib import Path

import pytest

from moses_ext import read_parallel
from moses_ext.errors import InputError
from moses_ext.io.sentences import stream_parallel


def streamed(paths):
    return [list(side) for side in zip(*stream_parallel(paths), strict=True)]


def files(folder, *texts):
    for name, text in zip("abc", texts, strict=True):
        (folder / name).write_bytes(text)
    return [folder / name for name in "abc"]


@pytest.mark.parametrize("read", [read_parallel, streamed])
def test_only_surplus_blank_lines_at_the_end_are_dropped(tmp_path, read):
    paths = files(tmp_path, b"a\n\n\n \t\r\n", b"b\nc", b"\nd\n\n")
    assert read(paths) == [[b"a", b""], [b"b", b"c"], [b"", b"d"]]
    with pytest.raises(InputError, match=r"c: it has 3 lines, but .*b has 1\."):
        read(files(tmp_path, b"a\n\n\n", b"b\n", b"c\n\nd\n"))


@pytest.mark.parametrize("longer", ["fr", "en", "align"])
def test_commands_give_what_they_give_without_the_blank_lines(command, capsys, longer):
    for side in "fr", "en", "align":
        Path(f"x.{side}").write_text(Path(f"train.{side}").read_text() + "\n \n" * (side == longer))
    command("train --source x.fr --target x.en --alignment x.align --out m")
    ours, plain = (Path(folder, "phrase-table.gz").read_bytes() for folder in ("m", "."))
    assert gzip.decompress(ours) == gzip.decompress(plain)
    command("bleu x.en --hyp train.en")
    command("examples add index --source x.fr --target x.en --pretokenised")
    shown = capsys.readouterr()
    assert "BLEU = 100.00" in shown.out
    assert "added: 300; skipped, with no translation: 0" in shown.err
