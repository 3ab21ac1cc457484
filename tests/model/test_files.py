import gzip
import os

import pytest

from moses_ext.errors import InputError
from moses_ext.io import inputs
from moses_ext.io.outputs import atomic_file, output_folder, require_writable, staged_folder
from moses_ext.io.sentences import read_sentences, stream_parallel
from moses_ext.model.cdec.ini import read_weights
from moses_ext.model.moses.ini import read_moses_ini

ODD = "a\N{LINE SEPARATOR}b\N{NO-BREAK SPACE}c\x0cd\x85e"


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
    with pytest.raises(InputError, match=r"line 2: .* `encoding`"):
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


def test_a_failure_removes_only_the_empty_folders_made_for_the_work(tmp_path):
    def fail(path, leave=None):
        with output_folder(path) as folder:
            if leave:
                (folder / leave).touch()
            raise KeyboardInterrupt

    (tmp_path / "mine").mkdir()
    for arguments in [tmp_path / "mine"], [tmp_path / "mine/a/b"], [tmp_path / "work", "round"]:
        with pytest.raises(KeyboardInterrupt):
            fail(*arguments)
    assert {path.name for path in tmp_path.rglob("*")} == {"mine", "work", "round"}


def test_an_output_is_tried_before_the_work(tmp_path):
    require_writable(tmp_path / "file")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="absent/file: it cannot be written"):
        require_writable(tmp_path / "absent/file")


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_moses_ini, "[feature]\nDistortion\n[weight]\nD= 1 -1e39"),
        (read_weights, "\n\n\nD -1e39"),
    ],
)
def test_weights_that_would_overflow_a_sum_are_named(read, text, tmp_path):
    (tmp_path / "weights").write_text(text)
    with pytest.raises(InputError, match=r"line 4: the weight -1e\+39 is beyond the limit"):
        read(tmp_path / "weights")


def test_an_output_never_replaces_a_pipe_or_a_folder(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        with atomic_file(tmp_path / "pipe") as file:
            file.write(b"text")
        assert pipe.read() == b"text"
    with pytest.raises(InputError, match="this is a folder"), atomic_file(tmp_path):
        pass
