"""Each kind of memory file, as people and their programs save it."""

import csv
import datetime
import io
import random
import re
import zipfile
from itertools import product

import openpyxl
import pytest

from moses_ext.errors import InputError
from moses_ext.memories.importer import Importer
from moses_ext.memories.languages import Languages
from tests.retrieval.test_files import SAMPLES, Memory, sample, tmx

PAIRS = [("Yes, save it", "Oui ; enregistrer"), ('Say "no"', "l'un\nl'autre"), ("Close", "Fermer")]


@pytest.fixture
def read(tmp_path):
    def read(content, name="memory", **languages):
        path = Memory(tmp_path).file(content, name)
        return list(Importer(Languages(**languages), Languages()).memories([path]))

    return read


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def catalogue(language):
    return f'msgid ""\nmsgstr "Language: {language}\\n"\nmsgid "a"\nmsgstr "b"'


@pytest.mark.parametrize("separator", "\t,;|")
def test_what_the_csv_module_writes(read, separator):
    for header, quoting in product([[], [("en", "fr")]], [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, quoting=quoting).writerows(header + PAIRS)
        assert read(text.getvalue()) == PAIRS


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ('en\tfr\n"a, b"\t"c, d"\ne\tf\n', [("a, b", "c, d"), ("e", "f")]),
        ('"a, b"\t"c, d"\ne, f\tg\n', [('"a, b"', '"c, d"'), ("e, f", "g")]),
        ('"a"\t"b"\nc\td\n', [('"a"', '"b"'), ("c", "d")]),
        ('"a\tb\nc"\td\n', [('"a', "b"), ('c"', "d")]),
        ('a\t"b\nc"\td\n', [("a", '"b'), ('c"', "d")]),
        ('en\tfr\na\t"b\nc"\td\n', [("a", '"b'), ('c"', "d")]),
        ("est\tis\nthe\tla\n", [("est", "is"), ("the", "la")]),
        ('en\tfr\n"a\n\nb"\tc\n', [("a\n\nb", "c")]),
        ("a\t'=b\n", [("a", "'=b")]),
        ("en, fr, de\tx\n", [("en, fr, de", "x")]),
        ("sep=;\na,b;c\n", [("a,b", "c")]),
        ('en, fr\n"a, b", "c"\n', [("a, b", "c")]),
        ('en;fr\n"a," b;5" c\n', [('"a," b', '5" c')]),
        ('en,fr\n"a \\"b\\"",c\n', [('a "b"', "c")]),
        ("en,fr\n'a, b','l''c'\n", [("a, b", "l'c")]),
        ("en,fr\n'a','b'\n", [("'a'", "'b'")]),
        ("Terms, 2024;;\n;;\nID;Source (en-US);Target: French\n1;a;b\n", [("a", "b")]),
        (",a,b\n,c,d\n", [("a", "b"), ("c", "d")]),
        ('msgid "a " "b"\nmsgstr "c" # d', [("a b", "c")]),
        ('msgid "a" msgstr "#b" msgid\n"c"\nmsgstr "d\\\ne"', [("a", "#b"), ("c", "de")]),
        (
            'domain "x"\nmsgid"a"\nmsgid_plural "b"\nmsgstr [0] "c"\nmsgstr[ 1 ]"d"',
            [("a", "c"), ("b", "d")],
        ),
    ],
    ids=ascii,
)
def test_dialects(read, content, pairs):
    assert read(content, "memory.csv") == pairs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b;c\n", "both commas and semicolons .* 'sep=;'"),
        ("Hello, world\nYes, please\n", "line 1: expected 2 columns with tabs"),
        ("en,fr\na,b\nYes, save,Oui\n", "line 3: expected 2 columns with commas"),
        ('en,fr\na,"b\nc,d\n', "line 2: a quoted cell .* never closed"),
        ('msgid "a"\nmsgstr\nmsgid "b"', "line 3: msgstr has no string"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Office file .* Save it as xlsx"),
        (b"PK\x03\x04 and no more", "not an xlsx workbook"),
        (workbook(terms=[["a", "b", "c"]]), "line 1: expected 2 columns in sheet 'terms'"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_workbook(read, caplog):
    odd = [[3.0, True], [datetime.date(2024, 1, 2), "a_x000D_b"], ["lost", "#N/A"]]
    content = workbook(
        notes=[["Read", "me"]],
        terms=[["Glossary"], [], [None, "English", "French"], *([None, *pair] for pair in PAIRS)],
        more=[["en", "fr"], *odd],
        hidden=[["en", "fr"], ["x", "y"]],
    )
    assert read(content) == [*PAIRS, ("3", "TRUE"), ("2024-01-02", "a\rb")]
    assert "sheet 'notes' is left out" in caplog.text
    assert "translation: sheet 'more' line 4" in caplog.text
    assert read(workbook(plain=PAIRS)) == PAIRS


@pytest.mark.parametrize(
    ("header", "asked", "columns", "languages"),
    [
        ("ID,Source,Target,MT", "- -", "12", "- -"),
        ("ID,English,fr-FR", "- -", "12", "en fr-fr"),
        ("ID,Source,FR", "- -", "12", "- fr"),
        ("ID,No,English,French", "- -", "23", "en fr"),
        ("en,fr,ID", "- -", "01", "en fr"),
        ("No,en,fr", "- en", "21", "fr en"),
        ("No,en,id", "- -", "12", "en id"),
        ("Source ID,English,French", "- -", "12", "en fr"),
        ("Source,Target (MT),Target", "- -", "02", "- -"),
        ("Source,Target,Target (de)", "- de", "02", "- de"),
        ("en,no,Source", "en no", "01", "en no"),
        ("id,en", "- -", "01", "id en"),
        ("en,fr,no", "- no", "02", "en no"),
        ("ID,en,fr,id", "- id", "13", "en id"),
        ("French,Source", "- -", "10", "- fr"),
        ("English,Translation", "- -", "01", "en -"),
        ("Source,English,French", "- -", "12", "en fr"),
        ("Source segment,Target segment", "- -", "01", "- -"),
        ("key,en,fil", "- -", "12", "en fil"),
        ("eng,fra", "- -", "01", "en fr"),
        ("en,fr,de", "- -", "01", "en fr"),
        ("Source (en),Target (fr),Target (de)", "- de", "02", "en de"),
        ("Source,Target (fr),Target (de)", "- de", "02", "- de"),
        ("English,French (France),French (Canada)", "- fr-ca", "02", "en fr-ca"),
        ("English (United States),Chinese (Taiwan)", "en-us zh-tw", "01", "en-us zh-tw"),
        ("English,Spanish (Latin America)", "- es-419", "01", "en es-419"),
        ("Source,Target (de)", "- -", "01", "- de"),
        ("Source,Target (de)", "de -", "10", "de -"),
        ("Source,Target (en)", "en-us en-gb", "01", "en-us en-gb"),
        ("Source (en),Target", "- en", "10", "- en"),
    ],
)
def test_which_columns_a_header_gives(tmp_path, header, asked, columns, languages):
    def parsed(tags):
        return Languages(*(tag.strip("-") or None for tag in tags.split()))

    row = ",".join("0123"[: header.count(",") + 1])
    importer = Importer(parsed(asked), Languages())
    assert [*importer.memories([Memory(tmp_path).file(f"{header}\n{row}\n")])] == [tuple(columns)]
    assert importer.languages == parsed(languages)


@pytest.mark.parametrize(
    ("content", "taken"),
    [
        ("en,fr,de\na,b,c\n", "en to fr"),
        ("ID,en,fr\na,b,c\n", None),
        (tmx("en zh-CN", "en zh-TW"), None),
        (tmx("en zh-CN de", "en zh-TW", source="en"), "en to zh-cn and zh-tw"),
    ],
    ids=range(4),
)
def test_a_choice_among_languages_is_told_truly(read, caplog, content, taken):
    read(content)
    assert re.findall(r"taking (.*)\. `target_language`", caplog.text) == ([taken] if taken else [])


def xliff(unit="", target=""):
    text = "<trans-unit {}><source>a</source><target {}>b</target></trans-unit>".format
    return f'<xliff><file source-language="en">{text(unit, target)}{text("", "")}</file></xliff>'


def test_a_file_that_names_one_language_is_swapped_or_refused(read):
    assert read(xliff(), source="fr", target="en") == [("b", "a")] * 2
    for languages in {"source": "fr"}, {"source": "fr", "target": "de"}:
        with pytest.raises(InputError, match="languages seen are en"):
            read(xliff(), **languages)


@pytest.mark.parametrize(
    ("unit", "target", "kept"),
    [
        ("", 'state="new" state-qualifier="fuzzy-match"', False),
        ("", 'state="needs-review-translation" state-qualifier="leveraged-mt"', False),
        ("", 'state-qualifier="mt-suggestion"', False),
        ("", 'state="translated" state-qualifier="rejected-grammar"', False),
        ("", 'state="translated" state-qualifier="mt-suggestion"', True),
        ("", 'state="new" state-qualifier="exact-match"', True),
        ('approved="yes"', 'state-qualifier="fuzzy-match"', True),
    ],
)
def test_pretranslations_wait_for_approval(read, unit, target, kept):
    assert len(read(xliff(unit, target))) == 1 + kept


def test_sheets_with_different_headers_and_formulas_without_values(read, caplog):
    named = [["en", "fr"], ["a", "b"], ["=A2", "=B2"], ["", ""], ["#N/A", "#N/A"]]
    assert read(workbook(x=named, y=[["Source", "Target"], ["c", "d"]])) == [("a", "b"), ("c", "d")]
    assert "a translation: sheet 'x' line 3, sheet 'x' line 5\n" in caplog.text


def test_a_blank_msgid_with_a_context_is_no_header(read):
    expected = [
        ("copied %<PRIu64> bytes", "%<PRIu64> in %Id"),
        ("one file", "ONE"),
        ("files", "FEW"),
    ]
    assert read(sample("arabic.po")) == expected
    # msgfmt compiled it, and keeps the message with <PRIu64> in tables of its own.
    assert sorted(read((SAMPLES / "arabic.mo").read_bytes())) == sorted(expected)


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        ('thử<ph type="lb">&lt;br/&gt;</ph>trang', "thử trang"),
        ("הדפס<ph/>דף", "הדפס דף"),
        ("किताबें<ph/>पढ़ो", "किताबें पढ़ो"),
        ("파일<ph/>열기", "파일 열기"),
        ("xong.<ph/>(đóng)", "xong. (đóng)"),
        ("(<ph/>a<ph/>) l'<ph/>b<ph/>.", "(a) l'b."),
        ("a-<ut>&lt;BR&gt;</ut>«b»", "a- «b»"),
        ('打开。<ph type="lb"/>文件<ph/>ไป<ph/>มา', "打开。文件ไปมา"),
    ],
)
def test_a_placeholder_parts_words_in_every_script_that_has_spaces(read, markup, text):
    assert read(tmx("en de").replace(">de<", f">{markup}<")) == [("en", text)]


def test_text_without_a_seg(read):
    unit = (
        '<tu><tuv lang="en"><note>x</note>A kite</tuv><tuv lang="ca">Un <hi>estel</hi></tuv></tu>'
    )
    assert read(f"<tmx><body>{unit}</body></tmx>") == [("A kite", "Un estel")]


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (tmx("en de", "en", "en de", "en fr", source="en"), "a translation: line 3"),
        (tmx("en de", "en", "en de", "en fr", source="en"), "other languages: line 5"),
        (sample("version1.xlf"), "line 10, line 11, line 13"),
        ('\nmsgid "a"\nmsgstr ""\n' + 'msgid "b"\nmsgstr "c"', "line 2"),
        ('en,fr\n"a\nb",c\n' + "d,\n" * 25, "line 23, and 5 more"),
    ],
    ids=["tmx", "foreign", "xliff", "po", "csv"],
)
def test_skipped_units_are_named_by_line(read, caplog, content, lines):
    read(content)
    assert f"{lines}\n" in caplog.text


@pytest.mark.parametrize(
    ("first", "second", "asked", "warned"),
    [
        ("zh_CN", "zh_TW", None, True),
        ("zh-Hans", "zh-Hant", None, True),
        ("zh-Hant", "zh_CN", None, True),
        ("zh", "zh_HK", None, True),
        ("sr", "sr@latin", None, True),
        ("pt", "pt_BR", None, True),
        ("ca", "ca@valencia", None, True),
        ("fr_FR", "fr-CA", None, True),
        ("fr", "fr_CA", None, True),
        ("es_419", "es", None, True),
        ("fr", "fr_CA", "fr", False),
        ("ja", "ja_JP", None, False),
        ("zh_CN", "zh_TW", "zh-Hant", True),
        ("zh_CN", "zh_TW", "zh", False),
        ("zh-Hant", "zh_TW", None, False),
        ("sr-Latn", "sr_RS@latin", None, False),
        ("de", "de_DE.UTF-8", None, False),
    ],
)
def test_scripts_and_regions_are_not_mixed_in_silence(
    tmp_path, caplog, first, second, asked, warned
):
    memory = Memory(tmp_path)
    memory.add(catalogue(first))
    assert len(memory.add(catalogue(second), target_language=asked)) == 2
    codes = [code.lower().replace("_", "-") for code in (second, first)]
    assert (
        "has {} as its target, which is now mixed with {}.".format(*codes) in caplog.text
    ) == warned


def test_varieties_are_told_apart_within_a_file_and_behind_a_broad_code(tmp_path, caplog):
    memory = Memory(tmp_path)
    memory.add(tmx("en-US fr", "en-GB fr-FR", source="en"))
    assert "en-gb as its source, which is now mixed with en-us" in caplog.text
    memory.add("English\tFrench (CA)\na\tb\n")
    assert "fr-ca as its target, which is now mixed with fr-fr" in caplog.text


def test_damaged_files_are_read_or_refused(read):
    generator = random.Random(1)
    names = "version1.xlf", "version2.xlf", "memory.tmx", "messages.po", "arabic.mo", "pairs.csv"
    refused = 0
    for name in names * 60:
        content = bytearray((SAMPLES / name).read_bytes())
        for _ in range(2):
            content[generator.randrange(len(content))] = generator.choice(b'\0\xff\n\\",<1 ')
        try:
            read(bytes(content))
        except InputError:
            refused += 1
    assert 0 < refused < 360


def test_a_workbook_with_any_part_cut_short_is_read_or_refused(read):
    whole, outcomes = zipfile.ZipFile(io.BytesIO(workbook(terms=PAIRS))), []
    for damaged in whole.namelist():
        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for name in whole.namelist():
                copy.writestr(name, whole.read(name)[: -40 if name == damaged else None])
        try:
            outcomes.append(read(content.getvalue()) == PAIRS)
        except InputError:
            outcomes.append(None)
    assert set(outcomes) == {True, None}
