"""``translate --format`` and ``Translator.translate_file``, with a real model."""

import gzip

import pytest

from moses_ext import MosesExtError, Translator
from moses_ext.documents.formats import format_of
from tests.support import FIXTURES, refusal, run

MODEL = FIXTURES / "text/frozen/moses.ini"
PAGE = b"<html lang='fr'>\r\n<p>Un chat noir dort.</p>"
TRANSLATED = b"<html lang='en'>\r\n<p>A black cat sleeps.</p>"


def test_the_command_writes_the_same_file():
    result = run("moses-ext", "translate", MODEL, "--format", "html", stdin=PAGE)
    assert (result.stdout, result.stderr) == (TRANSLATED, b"")


def test_a_document_given_as_plain_text_gets_one_warning():
    assert run("moses-ext", "translate", MODEL, stdin=PAGE).stderr.count(b"--format html") == 1


def test_a_malformed_file_gives_no_output():
    data = b'msgid "un chat"\nmsgstr ""\n\nmsgid "noir\n'
    result = run("moses-ext", "translate", MODEL, "--format", "po", stdin=data, check=False)
    assert (result.returncode, result.stdout) == (1, b"")
    assert b"standard input, line 4" in result.stderr


@pytest.mark.parametrize("flag", ["--pretokenised", "--json"])
def test_flags_for_lines_are_refused(flag):
    assert flag in refusal("moses-ext", "translate", MODEL, "--format", "html", flag, stdin=PAGE)


def test_translate_file_tells_the_format_and_writes_whole_or_not_at_all(tmp_path):
    translator, source, out = Translator(MODEL), tmp_path / "source", tmp_path / "out"
    for data, wanted in (
        (b"Un chat noir dort.\r\n\r\n", b"A black cat sleeps.\r\n\r\n"),
        (PAGE, TRANSLATED),
    ):
        source.write_bytes(gzip.compress(data))
        translator.translate_file(source, out)
        assert out.read_bytes() == wanted
    for place, format, message in (
        (out, "xliff", "line 1"),
        (out, "docx", "one of text, html"),
        (source, None, "source"),
    ):
        with pytest.raises(MosesExtError, match=message):
            translator.translate_file(source, place, format)
    assert out.read_bytes() == TRANSLATED


@pytest.mark.parametrize(
    ("data", "name", "format"),
    [
        (b'# A note\n\nmsgid ""', "", "po"),
        ('<?xml version="1.0"?>\n<!-- a --><x:xliff>'.encode("utf-16"), "a.html", "xliff"),
        (b"\xef\xbb\xbf<!doctype html>", "", "html"),
        (b"<b>Bold</b> words", "", "text"),
        (b"<b>Bold</b> words", "a.HTM.gz", "html"),
        (b"# A heading\nmsgid is a keyword", "", "text"),
    ],
)
def test_the_content_shows_the_format_or_else_the_name(data, name, format):
    assert format_of(data, name) == format
