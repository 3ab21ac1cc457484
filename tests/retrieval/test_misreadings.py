"""Memory files whose drafts, codes, layout or escapes could pass for text."""

import io
import tracemalloc
import zipfile

import pytest

from moses_ext.errors import InputError
from moses_ext.memories import xlsx
from moses_ext.retrieval import ExampleIndex
from tests.retrieval.test_files import Memory, tmx
from tests.retrieval.test_formats import read, workbook

__all__ = ["read"]


def version1(source, target, unit="", attributes="", more=""):
    return (
        f'<xliff><file source-language="en" target-language="de"><trans-unit {unit}>'
        f"<source>{source}</source>{more}<target {attributes}>{target}</target></trans-unit>"
        "<trans-unit><source>a</source><target>b</target></trans-unit></file></xliff>"
    )


def marks(*texts):
    return " ".join(f'<mrk mtype="seg">{text}</mrk>' for text in texts)


def rewritten(book, *changes):
    whole, content = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in whole.namelist():
            text = whole.read(name).decode()
            for old, new in changes:
                text = text.replace(old, new)
            copy.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "source,target,fuzzy\nx,y,True\na,b,False\n",
        workbook(terms=[["source", "target", "Fuzzy"], ["x", "y", True], ["a", "b", False]]),
        '#, no-wrap fuzzy\nmsgid "x"\nmsgstr "y"\n\nmsgid "a"\nmsgstr "b"\n',
        version1("x", "y", attributes='equiv-trans="no"'),
        version1("x", "x", attributes='state="needs-review-translation"'),
    ],
    ids=range(5),
)
def test_drafts_are_no_translations(read, content):
    assert read(content) == [("a", "b")]


def test_a_memory_of_copies_gets_a_warning(read, caplog):
    read(version1("x", "x"))
    assert "hold the same text" not in caplog.text
    read(version1("x", "x").replace(">b<", ">a<"))
    assert "2 of 2 sources and their targets hold the same text" in caplog.text


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        ('Row <x id="a" equiv-text="{{ row }}"/>.', "Row {{ row }}."),
        ('We<ph id="1">&amp;#39;</ph>re <ph id="2">%1$s</ph>', "We're %1$s"),
        ('Row <x id="7"/>', 'Row <x id="7"/>'),
        ('<bx id="1" equiv-text="&lt;i>"/>x<ex id="1" equiv-text="&lt;/i>"/>', "<i>x</i>"),
        ('<bpt id="1">{\\b </bpt>x<ept id="1">}</ept>', "x"),
        ("one \n     two  three", "one two  three"),
    ],
)
def test_codes_stay_and_layout_goes(read, markup, text):
    assert read(version1(markup, "y"))[0][0] == text


def test_preserved_space_stays(read):
    assert read(version1("a\n b", "c\n d", 'xml:space="preserve"'))[0] == ("a\n b", "c\n d")


def test_the_original_data_of_version_2_survives_an_export(tmp_path, read):
    data = '<data id="s">&lt;u></data><data id="e">&lt;/u></data><data id="n">{n}</data>'
    text = '<pc id="1" dataRefStart="s" dataRefEnd="e">{}</pc> <ph id="2" dataRef="n"/>'.format
    memory = Memory(tmp_path)
    pairs = memory.add(
        f'<xliff srcLang="en" trgLang="de"><unit><originalData>{data}</originalData><segment>'
        f"<source>{text('Row')}</source><target>{text('Zeile')}</target></segment></unit></xliff>"
    )
    memory.open().export(tmp_path / "out.tmx")
    assert (
        pairs
        == read((tmp_path / "out.tmx").read_bytes())
        == [("<u>Row</u> {n}", "<u>Zeile</u> {n}")]
    )


def test_marks_without_ids_pair_off_in_order_or_not_at_all(read):
    split = f"<seg-source>{marks('Go.', 'Sit.')}</seg-source>"
    assert read(version1("Go. Sit.", marks("Geh.", "Sitz."), more=split))[:2] == [
        ("Go.", "Geh."),
        ("Sit.", "Sitz."),
    ]
    assert read(version1("Go. Sit.", marks("Platz."), more=split))[0] == ("Go. Sit.", "Platz.")


def test_tags_in_plain_text_hardly_lower_a_score(tmp_path):
    index = ExampleIndex(tmp_path, create=True)
    index.add([("Here is <f0>the key</f0> of<x1/><file>", "x")])
    assert 0.98 < index.search("Here is the key of <file>")[0].fuzzy < 1
    assert index.search("Here is the key of")[0].fuzzy < 0.8


def test_a_glossary_may_have_comments(read, caplog):
    content = "# Terms\nkey\tTaste\tnot for locks\nrow\tZeile\n"
    assert read(content, "terms.txt") == [("key", "Taste"), ("row", "Zeile")]
    assert "from line 2 on, a third column is taken for a comment" in caplog.text
    with pytest.raises(InputError, match="expected 2 columns"):
        read("1\tkey\tTaste\n", "terms.txt")


def test_a_stale_charset_gets_a_warning(read, caplog):
    text = 'msgid ""\nmsgstr "Content-Type: text/plain; charset=KOI8-R\\n"\nmsgid "a"\nmsgstr "Да"'
    assert read(text.encode("koi8-r")) == read(text.encode("utf-8-sig")) == [("a", "Да")]
    assert not caplog.text
    read(text)
    assert (
        "declares KOI8-R, but is valid UTF-8. If it is garbled, give `encoding`" in caplog.text
    )


@pytest.mark.parametrize("name", ["ISO-10646-UCS-2", "UCS-2", "unicode", "x-none"])
def test_a_byte_order_mark_overrules_any_declaration(read, name):
    text = tmx("en de", prologue=f'<?xml version="1.0" encoding="{name}"?>')
    assert read(text.encode("utf-16")) == [("en", "de")]


def test_an_open_quote_costs_little_memory(read):
    content = ('en,de\na,b\n"c,d\n' + "some more words,noch ein paar Wörter\n" * 20_000).encode()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="line 3: a quoted cell begins here and is never"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 30 * len(content)
    finally:
        tracemalloc.stop()


def test_the_escapes_of_a_workbook(read):
    book = rewritten(
        workbook(terms=[["A", "B"]]),
        (">A<", ">a_x000a_b_xd83d__xDE80_<"),
        (">B<", ">_x005F_x0009_<"),
    )
    assert read(book) == [("a\nb🚀", "_x0009_")]


def test_a_strict_workbook(read):
    usual, strict = "http://schemas.openxmlformats.org", "http://purl.oclc.org/ooxml"
    parts = "spreadsheetml/{}main", "officeDocument/{}relationships"
    changes = [(f"{usual}/{own.format('2006/')}", f"{strict}/{own.format('')}") for own in parts]
    assert read(rewritten(workbook(terms=[["a", "b"]]), *changes)) == [("a", "b")]


def test_a_far_blank_cell_widens_no_row():
    book = rewritten(workbook(terms=[["a", "b"]]), ("</row>", '<c r="XFD1" s="0"/></row>'))
    assert [*xlsx._Workbook("book", book).rows("terms", [])] == [(1, ["a", "b", ""])]
