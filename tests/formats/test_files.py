import gzip
import os
import threading
from dataclasses import replace

import pytest
from xopen import xopen

from moses_ext.errors import InputError
from moses_ext.formats import inputs
from moses_ext.formats.blocks import read_blocks
from moses_ext.formats.moses_ini import read_moses_ini
from moses_ext.formats.nbest import read_nbest
from moses_ext.formats.outputs import atomic_file, staged_folder
from moses_ext.formats.table import Table
from moses_ext.formats.text import read_sentences, stream_parallel
from tests.formats.forms import FORMS

ODD = "a\N{LINE SEPARATOR}b\N{NO-BREAK SPACE}c\x0cd\x85e"


def table_content(path):
    blocks = read_blocks(Table(path))
    return [row for b in blocks for row in zip(b.pair_keys, b.scores.tolist(), strict=True)]


def ini_content(path):
    ini = read_moses_ini(path)
    return ini.sections, [replace(feature, line=0) for feature in ini.features], ini.weights


def nbest_content(path):
    lists = read_nbest(path)
    return lists.texts, lists.features.tolist(), lists.totals.tolist()


READERS = {
    "text": (read_sentences, f"un été\n\n{ODD} f\n"),
    "table": (table_content, f"été ||| summer ||| 0.5 1\n{ODD} ||| x ||| 1e-3 1\n"),
    "ini": (ini_content, "[stack]\n5\n[feature]\nKENLM path=/été\n[weight]\nKENLM0= 0.5\n"),
    "nbest": (nbest_content, f"0 ||| été ||| LM0= -1 ||| -2\n1 ||| {ODD} ||| LM0= -3 ||| -4\n"),
}


@pytest.fixture(params=READERS)
def reader(request, tmp_path):
    read, text = READERS[request.param]
    (tmp_path / "clean").write_text(text)
    return read, text.encode(), read(tmp_path / "clean")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(reader, form, tmp_path):
    read, data, clean = reader
    path = tmp_path / "数据 file.txt"
    path.write_bytes(FORMS[form](data))
    assert read(path) == clean


def test_zstd_and_misleading_names(reader, tmp_path):
    read, data, clean = reader
    with xopen(tmp_path / "file.gz", "wb", format="zst") as file:
        file.write(data)
    (tmp_path / "plain.gz").write_bytes(data)
    assert read(tmp_path / "file.gz") == read(tmp_path / "plain.gz") == clean


def test_a_pipe_reads_as_a_file(reader, tmp_path):
    read, data, clean = reader
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(data)]).start()
    assert read(tmp_path / "pipe") == clean


@pytest.mark.parametrize("reader", ["table", "ini", "nbest"], indirect=True)
def test_blank_lines_mean_nothing_where_lines_are_not_aligned(reader, tmp_path):
    read, data, clean = reader
    (tmp_path / "spaced").write_bytes(b"\n" + data.replace(b"\n", b"\n \n\n", 1) + b"\n")
    assert read(tmp_path / "spaced") == clean


@pytest.mark.parametrize("stray", [b"a \0b", b"ab \0c", b"a\0 b", b"ab\0 c"])
def test_a_stray_zero_byte_does_not_make_text_utf_16(stray, tmp_path):
    lines = [stray, *[b"le chat noir"] * 9]
    (tmp_path / "text").write_bytes(b"\n".join(lines))
    assert read_sentences(tmp_path / "text") == lines


def test_only_spaces_tabs_and_newlines_separate(tmp_path):
    legacy = "été 中文".encode("gb18030")
    (tmp_path / "text").write_bytes(f" {ODD}\t\tf  g\n\n".encode() + legacy)
    assert read_sentences(tmp_path / "text") == [f"{ODD} f g".encode(), b"", legacy]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"ok\n" + b"x" * (inputs.MAX_LINE_BYTES + 1), "line 2: the line is longer than"),
        (b"ok\n" + b"a " * 10_001, "line 2: the sentence has 10,001 words"),
        (b"one\rtwo\r", "the lines end in CR alone"),
        (gzip.compress(b"abc\n" * 99)[:-9], "truncated or damaged"),
        (gzip.compress(b"abc\n" * 99)[:-8] + b"checksum", "truncated or damaged"),
        (b"\x28\xb5\x2f\xfd no zstd frame", "truncated or damaged"),
        ("a\nb".encode("utf-16")[:-1], "line 2: the text is not valid utf-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_text_is_refused_with_its_cause(data, expected, tmp_path):
    (tmp_path / "text").write_bytes(data)
    with pytest.raises(InputError, match=expected):
        read_sentences(tmp_path / "text")


def test_undecodable_text_names_the_encoding_flag(tmp_path):
    (tmp_path / "text").write_bytes("a\nété\n".encode("latin-1"))
    assert list(inputs.read_text_lines(tmp_path / "text", "latin-1")) == ["a", "été"]
    with pytest.raises(InputError, match=r"line 2: .* --encoding"):
        list(inputs.read_text_lines(tmp_path / "text"))


def test_streamed_files_must_end_together(tmp_path):
    (tmp_path / "f").write_text("a\nb\n")
    (tmp_path / "e").write_text("a\nb\nc\nd\n")
    with pytest.raises(InputError, match=r"it has 4 lines, but .* has 2"):
        list(stream_parallel([tmp_path / "f", tmp_path / "e"]))


def test_an_interrupted_write_leaves_the_old_files(tmp_path):
    def interrupted():
        with staged_folder(tmp_path, "ini") as staging, atomic_file(tmp_path / "ini") as file:
            (staging / "table").write_text("new")
            file.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "ini").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"ini": "old"}


def test_an_output_never_replaces_a_pipe_or_a_folder(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        with atomic_file(tmp_path / "pipe") as file:
            file.write(b"text")
        assert pipe.read() == b"text"
    with pytest.raises(InputError, match="this is a folder"), atomic_file(tmp_path):
        pass
