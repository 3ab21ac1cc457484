"""PO in, and the same PO out with fuzzy translations. GNU's msgfmt is the judge."""

import gettext
import re
import shutil
from io import BytesIO

import pytest

from moses_ext.documents.formats import translate_document
from moses_ext.errors import InputError
from tests.documents.fakes import by_word, damaged, shout, translated
from tests.support import run

TEMPLATE = r"""# SOME DESCRIPTIVE TITLE.
#, fuzzy
msgid ""
msgstr ""
"Project-Id-Version: PACKAGE VERSION\n"
"POT-Creation-Date: 2024-05-01 10:00+0000\n"
"PO-Revision-Date: YEAR-MO-DA HO:MI+ZONE\n"
"Last-Translator: FULL NAME <EMAIL@ADDRESS>\n"
"Language-Team: LANGUAGE <LL@li.org>\n"
"Language: \n"
"MIME-Version: 1.0\n"
"Content-Type: text/plain; charset=CHARSET\n"
"Content-Transfer-Encoding: 8bit\n"
"Plural-Forms: nplurals=INTEGER; plural=EXPRESSION;\n"

#: a.c:1
#, c-format
msgid "\nOpen \"%s\"\tnow\n"
msgstr ""

#, c-format
msgid "One file"
msgid_plural "%d files"
msgstr[0] ""
msgstr[1] ""

#, c-format
msgid "One file in %s"
msgid_plural "%d files in %s"
msgstr[0] ""
msgstr[1] ""

#, python-format
msgid "One day"
msgid_plural "%d days"
msgstr[0] ""
msgstr[1] ""

#, python-format
msgid "A day of %(who)s"
msgid_plural "%(n)d days of %(who)s"
msgstr[0] ""
msgstr[1] ""

#, python-brace-format
msgid "An hour"
msgid_plural "{n} hours"
msgstr[0] ""
msgstr[1] ""

#, c-format
msgid "%d cat"
msgid_plural "%d cats"
msgstr[0] ""
msgstr[1] ""
"""
HEADER = r"""msgid ""
msgstr "Language: de_AT\nContent-Type: text/plain; charset=UTF-8\n"
"Plural-Forms: nplurals=2; "
"plural=n != 1;\n"

"""
#: «…» is what translating adds.
ENTRIES = r"""# A translator's note
msgid  "Done"
msgstr "Fer"
  "tig"

#, fuzzy
msgid "Guessed"
msgstr "Geraten"

#, fuzzy
#~ msgid "Old"
#~ msgstr ""

#. For the menu
«#, fuzzy
»#| msgid "Opened"
msgctxt "verb"
msgid "Open"
msgstr "«OPEN»"

#,« fuzzy,» no-wrap
msgid "Two\n"
"lines"
msgstr ""«
"TWO\n"
"LINES"»
# The end"""


def compiled(data):
    """The catalogue that msgfmt makes, which must find no fault with or without the flags."""
    if not (msgfmt := shutil.which("msgfmt")):
        pytest.skip("needs gettext's msgfmt")
    run(msgfmt, "-c", "-o-", "-", stdin=data)
    run(msgfmt, "-c", "-o-", "-", stdin=re.sub(rb"#, fuzzy\r?\n| fuzzy,", b"", data))
    result = run(msgfmt, "-c", "--use-fuzzy", "-o-", "-", stdin=data)
    return gettext.GNUTranslations(BytesIO(result.stdout)), result.stderr


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_only_empty_entries_change(newline):
    sample = (HEADER + ENTRIES).replace("\n", newline)
    result = translated(re.sub("«[^»]*»", "", sample), "po")
    assert result == re.sub("[«»]", "", sample)
    assert compiled(result.encode())[0].pgettext("verb", "Open") == "OPEN"


@pytest.mark.parametrize(
    ("language", "one_file", "cats"),
    [
        ("de", "ONE FILE", "CATS CAT CATS CATS"),
        ("fr", "ONE FILE", "CAT CAT CATS CATS"),
        ("ru", "%d FILES", "CATS CAT CATS CAT"),
        ("ar", "ONE FILE", "CATS CAT CATS CATS"),
        ("ja", "%d FILES", "CATS CATS CATS CATS"),
        ("zh", "%d FILES", "CATS CATS CATS CATS"),
        ("xx", "ONE FILE", "CATS CAT CATS CATS"),
    ],
)
def test_a_template_becomes_a_catalogue_with_the_languages_plurals(language, one_file, cats):
    result = translated(TEMPLATE, "po", target=language)
    catalogue, warnings = compiled(result.encode())
    assert (catalogue.info()["language"], warnings) == (language, b"")
    assert result.count("fuzzy") == 7
    assert catalogue.gettext('\nOpen "%s"\tnow\n') == '\nOPEN "%s"\tNOW\n'
    assert catalogue.ngettext("One file", "", 1) == one_file
    assert [catalogue.ngettext("%d cat", "", n)[3:] for n in (0, 1, 2, 21)] == cats.split()


def test_a_missing_header_is_added():
    catalogue, warnings = compiled(translated('msgid "é"\nmsgstr ""', "po").encode())
    assert (catalogue.gettext("é"), warnings) == ("É", b"")


def test_newlines_at_the_ends_are_the_sources():
    result = translated(HEADER + 'msgid "a\\n"\nmsgstr ""', "po", lambda _: ["\nb"])
    assert compiled(result.encode())[0].gettext("a\n") == "b\n"


@pytest.mark.parametrize(
    ("kind", "source", "target", "is_sound"),
    [
        ("c", "%d percent", "%d %", False),
        ("c", "%s of %d", "%d von %s", False),
        ("c", "%1$s of %2$d", "%2$d von %1$s", True),
        ("c", "100% done", "100% fertig", False),
        ("no-c", "100% done", "100% fertig", True),
        ("python", "%(a)s of %(b)d", "%(b)d von %(a)s", True),
        ("python-brace", "{a} of {b}", "{b} von {a}", True),
        ("python-brace", "{a} of", "{a} von {", False),
        ("qt", "%1 of %2", "%2 von %1", True),
        ("java", "the {0}", "l'{0}", False),
        ("sh", "$a dollars", "$a $b", False),
    ],
)
def test_a_translation_with_other_directives_is_left_out(kind, source, target, is_sound, warned):
    entry = f'#, {kind}-format\nmsgid "{source}"\nmsgstr ""\n'
    result = translated(HEADER + entry, "po", lambda _: [target])
    assert compiled(result.encode())[0].gettext(source) == (target if is_sound else source)
    assert ["line 7" in message for message in warned()] == ([] if is_sound else [True])


def test_the_encoding_changes_only_where_it_must():
    file = HEADER.replace("UTF-8", "ISO-8859-1") + 'msgid "a"\nmsgstr "\\351"\nmsgid "é"\nmsgstr ""'
    for target, charset in (("ü", "ISO-8859-1"), ("я", "UTF-8")):
        data = translate_document(
            file.encode("latin-1"), "po", by_word(lambda _, t=target: t), "en", "de"
        )
        catalogue, _ = compiled(data)
        assert (catalogue.charset(), *map(catalogue.gettext, "aé")) == (charset, "é", target)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_what_gettext_cannot_read_becomes_plain_utf_8(encoding):
    result = translate_document(TEMPLATE.encode(encoding), "po", shout, "en", "de")
    assert result.decode() == translated(TEMPLATE, "po")


def test_an_empty_catalogue_for_another_language_gets_the_models(warned):
    catalogue, _ = compiled(translated(HEADER + 'msgid "a"\nmsgstr ""', "po", target="pl").encode())
    assert catalogue.info()["plural-forms"].startswith("nplurals=3")
    assert ["line 2: it is for 'de_AT'" in message for message in warned()] == [True]


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (HEADER + 'msgid "a\nmsgstr ""', "line 6: .* nor a whole quoted string"),
        (HEADER + 'msgid "a"', "line 6: the last entry has no msgstr"),
        (HEADER + 'msgid "a"\nmsgstr ""\nmsgid "a"\nmsgstr ""', "line 8: an earlier entry"),
        (HEADER + 'msgid "a"\nmsgstr[0] ""', "line 6: the entry's keywords"),
        (HEADER + 'msgid "a"\nmsgid_plural "b"\nmsgstr[0] "c"', "line 6: it has 1 plural forms"),
        (HEADER.replace("de_AT", "fr") + 'msgid "a"\nmsgstr "b"', "line 2: it is for 'fr'"),
        ("Some text", "line 1"),
        (TEMPLATE.replace("\n", "\r"), "line 1: the lines end in CR"),
    ],
)
def test_a_malformed_catalogue_is_refused_by_line(file, message):
    with pytest.raises(InputError, match=message):
        translated(file, "po")


def test_damaged_catalogues_are_refused_or_translated_once_and_for_all():
    bits = [*'"\\#\n%', "\\n", "\\\n", "#, fuzzy\n", "#~ ", 'msgstr ""', 'domain "a"', '""']
    read = 0
    for sample in (TEMPLATE, HEADER + re.sub("«[^»]*»", "", ENTRIES)):
        for file in damaged(sample, bits, 150):
            try:
                result = translated(file, "po")
            except InputError:
                continue
            read += 1
            assert translated(result, "po") == result
    assert read > 50
