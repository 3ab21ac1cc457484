"""HTML in, and the same HTML out with its text translated."""

import codecs
import random
from collections import Counter
from io import StringIO

import pytest
import tinyhtml5

from moses_ext.documents.formats import translate_document
from moses_ext.errors import InputError
from tests.documents.fakes import by_word, damaged, shout, sources, translated

PAGE = """<!DOCTYPE html>
<html LANG=en><head><meta charset="utf-8"><title>Fish &amp; chips</title>
<meta name="description" content='A "good" shop'><meta name=viewport content="width=1">
<style>p::after { content: "<p>text" }</style><script>if (a < b) write("<b>text</b>")</script>
<body><!-- a note -->
  <p class = intro>
    Press <a href="/a?b&c" title=Help>the <b>red</b> key</a>&nbsp;or run <code>ls <i>a</i></code>.
  <p translate=no>Brand <span translate=yes>new</span> name
  <p>Say <q lang=la>ave</q> now<br/>twice<img src=a.png alt="A cat">
  <input type=submit value=Send><input value=text placeholder="Your name">
  <textarea placeholder=Notes>as typed</textarea><pre>keep this</pre>
  <table><tr><td class="notranslate">one<td>two</table>
"""
SHOUTED = """<!DOCTYPE html>
<html LANG="de"><head><meta charset="utf-8"><title>FISH &amp; CHIPS</title>
<meta name="description" content='A "GOOD" SHOP'><meta name=viewport content="width=1">
<style>p::after { content: "<p>text" }</style><script>if (a < b) write("<b>text</b>")</script>
<body><!-- a note -->
  <p class = intro>
    PRESS <a href="/a?b&c" title="HELP">THE <b>RED</b> KEY</a>&nbsp;OR RUN <code>ls <i>a</i></code>.
  <p translate=no>Brand <span translate=yes>NEW</span> name
  <p>SAY <q lang=la>ave</q> NOW<br/>TWICE<img src=a.png alt="A CAT">
  <input type=submit value="SEND"><input value=text placeholder="YOUR NAME">
  <textarea placeholder="NOTES">as typed</textarea><pre>keep this</pre>
  <table><tr><td class="notranslate">one<td>TWO</table>
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_only_what_people_read_changes(newline):
    assert translated(PAGE.replace("\n", newline), "html") == SHOUTED.replace("\n", newline)


@pytest.mark.parametrize(
    ("fragment", "given"),
    [
        ("Open the\n   <b>big</b> file.", ["Open the <g1>big</g1> file."]),
        ("<li> <a href=x><i class=icon></i> Home </a></li>", ["Home"]),
        ("<a>Home</a> | <a>About us</a>", ["Home", "About us"]),
        ("See <a>this</a>, <a>that</a>", ["See <g1>this</g1>, <g2>that</g2>"]),
        ("Run <kbd>ls</kbd><!-- c --> now", ["Run [X1X]<x2/> now"]),
        ("Use &lt;g1&gt; and [X2X] <b>here</b>", ["Use <g1> and [X2X] <g3>here</g3>"]),
        ("<b>one <i>two</b> three</i>", ["one", "two", "three"]),
        ("<p><code>left<p>open</code> then", ["then"]),
        ("<td translate=no>a</td><td>b</td>", ["b"]),
        ("Let <math><mi>x</mi></math> be", ["Let [X1X] be"]),
        ("<svg><title>Logo</title><style>a{}</style><![CDATA[x]]></svg>", ["Logo"]),
        ("<pre translate=yes>one\r\n  two</pre>", ["one\n  two"]),
        ("<script><!--<script></script>x</script>y", ["y"]),
        ("<p>12 <b>34</b></p>", []),
    ],
)
def test_the_model_gets_whole_sentences(fragment, given):
    assert sources(fragment, "html") == given


def test_spans_move_with_their_words():
    result = translated("<p> <b>a</b> <code>b</code> c\n", "html", lambda _: ["[X2X] z <g1>y</g1>"])
    assert result == "<p> <code>b</code> z <b>y</b>\n"


def test_translations_stay_text():
    result = translated("<p title='a'>b</p>", "html", by_word(lambda _: "<i>'&\0"))
    assert result == "<p title='&lt;i&gt;&#39;&amp;'>&lt;i&gt;'&amp;</p>"


@pytest.mark.parametrize("wrong", ["x", "</g1>x<g1>", "<g1>x</g1><g1>y</g1>"])
def test_a_translation_that_breaks_the_codes_is_made_in_parts(wrong):
    def translate(texts):
        return [wrong] if "<" in texts[0] else shout(texts)

    assert translated("a <b>b</b> c", "html", translate) == "A <b>B</b> C"


def test_the_language_and_its_direction_are_set():
    assert translated("<html>", "html", target="ar") == '<html lang="ar" dir="rtl">'
    assert translated("<html dir=rtl lang=de-AT>", "html") == '<html dir="ltr" lang=de-AT>'
    assert translated("<p lang=en-GB>a", "html", target="pt_BR") == '<p lang="pt-BR">A'


def test_the_encoding_stays():
    def russian(data):
        return translate_document(data, "html", by_word(lambda word: word + "я"), "fr", "ru")

    assert russian(b"<meta charset=latin1>\x93\xe9") == b"<meta charset=latin1>\x93\xe9&#1103;"
    for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
        assert russian("\ufeff<p>é".encode(encoding)) == "\ufeff<p>éя".encode(encoding)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<p>a\n<a href='x>\n\n", "line 2: the file ends inside"),
        (b"\n\n<!-- a", "line 3: the file ends inside"),
        (codecs.BOM_UTF8 + b"<p>\n\xe9", "line 2: the text is not valid utf-8"),
        (b"\n<meta charset=base64>", "line 2: it declares the unknown encoding"),
        (b"\n<table><svg><html>", "line 2: its elements are too badly nested"),
        (b"\n" + b"<div>" * 600, "line 2: elements nest deeper"),
    ],
)
def test_a_malformed_page_is_refused_by_line(data, message):
    with pytest.raises(InputError, match=message):
        translate_document(data, "html", shout, "en", "de")


def elements(page):
    return Counter(str(element.tag) for element in tinyhtml5.parse(StringIO(page)).iter())


BITS = [
    *"<>&\"'=/\r",
    *("</b>", "<b>", "<p>", "<svg>", "<math>", "<select>", "<table>", "<template>", "<frameset>"),
    *("</>", "<!--", "<![CDATA[", "&#0;", "&amp", "<?", "</html>", "<title>", " title="),
]


def test_damaged_pages_keep_their_bytes_and_their_elements():
    chance, read = random.Random(1), 0
    soups = ("".join(chance.choices([*BITS, "a b"], k=12)) for _ in range(300))
    for page in [*damaged(PAGE.replace("LANG=en", "lang=de"), BITS, 100), *soups]:
        try:
            same, result = translated(page, "html", list), translated(page, "html")
        except InputError:
            continue
        read += 1
        assert same == page or "<html lang=de>" not in page
        assert elements(result) == elements(page)
    assert read > 100
