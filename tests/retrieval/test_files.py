import bz2
import gzip
import lzma
import re

import pytest

from moses_ext.errors import InputError, MosesExtError
from moses_ext.retrieval import ExampleIndex, store
from moses_ext.retrieval.segment import split_record
from tests.model.pipes import zstandard_pipe
from tests.support import FIXTURES

SAMPLES = FIXTURES / "retrieval"
EXPECTED = {
    "memory.tmx": [
        ("Open the <b>file</b>.", "Öffnen Sie die <b>Datei</b>."),
        ("Save & close now", "Jetzt speichern & schließen"),
    ],
    "messages.po": [
        ("Close the window", "Fermer la fenêtre"),
        ('Say "yes"\nor\tno', 'Dites "oui"\nou\tnon! A'),
        ("%d file", "%d fichier"),
        ("%d files", "%d fichiers"),
        ("Ready", "Prêt"),
    ],
    "version1.xlf": [
        ('Open the <g id="b">file</g>.', 'Ouvrez le <g id="b">fichier</g>.'),
        ("Ready.", "Prêt."),
        ("Save now.", "Enregistrez vite."),
    ],
    "version2.xlf": [
        ('Open the <g id="1">file</g>.', 'Ouvrez le <g id="1">fichier</g>.'),
        ("Ready\a", "Prêt\a"),
    ],
    "pairs.csv": [("Yes, save", "Oui, enregistrer"), ('Say "coffee"', "Dites « café »")],
    "pairs.tsv": [
        (
            "The city is becoming more and more prosperous.",
            "La ville est de plus en plus prospère.",
        ),
        ('"Hello," she said.', "« Bonjour », dit-elle."),
        ("A café, please.", "Un café, je vous prie."),
    ],
}
FRENCH_PO = 'msgid ""\nmsgstr "Language: fr"\nmsgid "a"\nmsgstr "b"'
ARABIC_PO = r"""msgid ""
msgstr "Plural-Forms: nplurals=4; plural=n==0 ? 0 : n==1 ? 1 : n==2 ? 2 : 3;\n"
msgid "a"
msgid_plural "b"
msgstr[0] "none"
msgstr[1] "one"
msgstr[2] "two"
msgstr[3] "more"
"""
FORMS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, declared": lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
    "utf-16, unmarked": lambda text: text.encode("utf-16-be"),
    "utf-8, declared as utf-16": lambda text: text.replace("UTF-8", "UTF-16").encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t \n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


class Memory:
    """Adds files with given contents to an index, and shows all that it then holds."""

    def __init__(self, folder):
        self.folder, self.index = folder, folder / "index"

    def file(self, content, name="мой файл"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def open(self, **languages):
        return ExampleIndex(self.index, create=True, pretokenised=True, **languages)

    def add(self, content, encoding=None, **languages):
        self.open(**languages).add_files(self.file(content), encoding=encoding)
        return self.pairs()

    def pairs(self):
        snapshot = store.read_snapshot(self.index, store.Snapshot())
        records = (split_record(record) for _, record in snapshot.items())
        return [(source.decode(), target.decode()) for _, source, target in records]


@pytest.fixture
def memory(tmp_path):
    return Memory(tmp_path)


def sample(name):
    return (SAMPLES / name).read_text("utf-8")


def tmx(*units, source="*all*", prologue=""):
    """Each unit is its languages; the text of each version is its language's code."""
    version = '<tuv xml:lang="{0}"><seg>{0}</seg></tuv>'.format
    body = "".join(f"<tu>{''.join(map(version, unit.split()))}</tu>\n" for unit in units)
    return f'{prologue}<tmx><header srclang="{source}"/><body>\n{body}</body></tmx>'


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", EXPECTED)
def test_every_form_of_a_memory_gives_the_same_pairs(memory, name, form):
    assert memory.add(FORMS[form](sample(name))) == EXPECTED[name]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_parallel_text_gives_the_same_pairs(memory, form):
    source = memory.file(FORMS[form]("un café\n\na\u2028b\x85c\x0cd\nseul\n"), "a")
    target = memory.file(FORMS[form]("a coffee\nalone\nx y\n \n"), "b")
    memory.open().add_parallel_text(source, target)
    assert memory.pairs() == [("un café", "a coffee"), ("a\u2028b\x85c\x0cd", "x y")]


@pytest.mark.parametrize("name", EXPECTED)
def test_zstandard_through_a_pipe(memory, name):
    memory.open().add_files(zstandard_pipe(memory.folder / "pipe", sample(name).encode()))
    assert memory.pairs() == EXPECTED[name]


@pytest.mark.parametrize("encoding", ["latin-1", "gb18030"])
def test_parallel_text_in_a_legacy_encoding_through_pipes(memory, encoding):
    text = "café\n".encode(encoding)
    with pytest.raises(InputError, match=r"line 1: .*`encoding`"):
        memory.open().add_parallel_text(memory.file(text, "a"), memory.file(text, "b"))
    pipes = [zstandard_pipe(memory.folder / name, text) for name in ("c", "d")]
    memory.open().add_parallel_text(*pipes, encoding=encoding)
    assert memory.pairs() == [("café", "café")]


def test_unicode_line_and_space_characters_split_no_memory(memory):
    text = "a\u2028b\x85c\u00a0d\u3000e"
    memory.add(f"{text}\t{text}\n")
    memory.add(f'msgid "{text}"\nmsgstr "{text}"\n')
    assert memory.add(re.sub("<seg>..", f"<seg>{text}", tmx("en de"))) == [(text, text)] * 3


def test_text_that_is_not_in_the_encoding_named_is_refused(memory):
    for encoding, content in ("utf-16", "ab\tcd\n"), ("utf-7", "+2AA-\tb\n"):
        with pytest.raises(InputError, match=f"not valid {encoding}"):
            memory.add(content, encoding)


@pytest.mark.parametrize("encoding", ["latin-1", "gb18030"])
@pytest.mark.parametrize("name", EXPECTED)
def test_legacy_encodings_need_the_flag(memory, name, encoding):
    with pytest.raises(InputError, match=r"line \d+: .*`encoding`"):
        memory.add(sample(name).encode(encoding))
    assert memory.add(sample(name).encode(encoding), encoding) == EXPECTED[name]


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "GB18030"])
@pytest.mark.parametrize("name", ["memory.tmx", "messages.po"])
def test_a_declared_encoding_needs_none(memory, name, encoding):
    assert memory.add(sample(name).replace("UTF-8", encoding).encode(encoding)) == EXPECTED[name]


@pytest.mark.parametrize(("name", "skipped"), list(zip(EXPECTED, [1, 2, 3, 1, 1, 1], strict=True)))
def test_units_with_no_translation_are_counted(memory, name, skipped):
    assert memory.open().add_files(SAMPLES / name).skipped == skipped


def test_we_read_in_a_catalogue_what_msgfmt_compiled_from_it(memory):
    compiled = (SAMPLES / "messages.mo").read_bytes()
    with pytest.raises(InputError, match="truncated"):
        memory.add(compiled[:-5])
    assert sorted(memory.add(compiled)) == sorted(EXPECTED["messages.po"])


@pytest.mark.parametrize(
    ("content", "languages", "pairs"),
    [
        (tmx("de en", "en de"), {}, [("de", "en")] * 2),
        (tmx("de en-US", source="EN"), {}, [("en-US", "de")]),
        (tmx("en de", source="en"), {"target_language": "en"}, [("de", "en")]),
        (tmx("en de", source="en"), {"source_language": "de_DE"}, [("de", "en")]),
        (tmx("en de fr", "en de", source="en"), {"target_language": "fr"}, [("en", "fr")]),
        (tmx("en-GB en-US de", source="en-US"), {}, [("en-US", "de")]),
        (tmx("en-GB en-US", source="en-US"), {}, [("en-US", "en-GB")]),
        (tmx("en zh-CN zh-TW", "en zh-CN"), {"target_language": "zh-tw"}, [("en", "zh-TW")]),
        (tmx(*["en"] * 1500, "en de"), {}, [("en", "de")]),
        ("id\ten\tde\tfr\n1\ta\tb\tc\n", {"source_language": "fr"}, [("c", "a")]),
        ('"en"\t"fr"\t"score"\n"a"\t"b"\t1\n', {}, [("a", "b")]),
        ("Note\tTarget\tSource\nx\tb\ta\n", {}, [("a", "b")]),
        ('"Say ""a"""\t"b"\n', {}, [('Say "a"', '"b"')]),
        ("Glossary\nen\tfr\na\tb\n", {"source_language": "fr"}, [("b", "a")]),
        ("Glossary\t\t\n\tMay\t\nNote\tTarget text\tSource text\nx\tb\ta\n", {}, [("a", "b")]),
        ("en\tfr\na\tb\n\ufeffen\tfr\nc\td\n", {}, [("a", "b"), ("c", "d")]),
        ("English\tFrench\na\tb\n", {}, [("a", "b")]),
        ("No\tFRANCAIS\tEnglish (US)\n1\tb\ta\n", {"source_language": "en"}, [("a", "b")]),
        ("中文\t英文\ta note\na\tb\tc\n", {"target_language": "zh"}, [("b", "a")]),
        ("German\tDeutsch\na\tb\n", {}, [("German", "Deutsch"), ("a", "b")]),
        ("Polish\tPolieren\n", {}, [("Polish", "Polieren")]),
        (ARABIC_PO, {}, [("a", "one"), ("b", "more")]),
        (ARABIC_PO.replace("n==0", "EXPRESSION"), {}, [("a", "none"), ("b", "one")]),
        (FRENCH_PO, {"source_language": "fr"}, [("b", "a")]),
        (FRENCH_PO, {"source_language": "de"}, [("a", "b")]),
        ('msgid "a"\nmsgid_plural "b"\nmsgstr[0] "\\303\\251"', {}, [("a", "é"), ("b", "é")]),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_which_texts_are_paired(memory, content, languages, pairs):
    assert memory.add(content, **languages) == pairs


def test_what_may_be_a_header_below_a_pair_gets_a_warning(memory, caplog):
    assert memory.add("she\tsie\nit\tes\n") == [("she", "sie"), ("it", "es")]
    assert "If it is the header" in caplog.text


def test_a_header_is_never_dropped_in_silence(memory, caplog):
    with caplog.at_level("INFO"):
        memory.add("English\tFrench\na\tb\n")
    assert "'English\\tFrench' for a header" in caplog.text


@pytest.mark.parametrize("pretokenised", [False, True])
def test_a_lone_surrogate_is_refused_wherever_text_comes_in(memory, pretokenised):
    index = ExampleIndex(memory.index, create=True, pretokenised=pretokenised)
    index.add([("1", "2")])
    bad = "1 caf\udce9"
    for call in (
        lambda: index.search(bad),
        lambda: index.differences("1", bad),
        lambda: index.differences(bad, "1"),
        lambda: index.add([("1", "2"), (bad, "2")]),
        lambda: index.add([("1", bad)]),
    ):
        with pytest.raises(MosesExtError, match=r"surrogate U\+DCE9 at character 6"):
            call()
    with pytest.raises(MosesExtError, match="not a language code"):
        memory.open(target_language=bad)
    assert memory.pairs() == [("1", "2")]


def test_later_files_follow_the_languages_of_the_index(memory):
    memory.add(tmx("en fr"))
    assert memory.add(tmx("de fr en", source="de")) == [("en", "fr")] * 2


@pytest.mark.parametrize("languages", [{}, {"source_language": "en", "target_language": "ja"}])
def test_an_import_with_no_pair_lists_the_languages_seen(memory, languages):
    with pytest.raises(InputError, match="languages seen are de-de, en-us, fr"):
        memory.add(tmx("en-US DE-de fr"), **languages)
    assert not memory.index.exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no sentence with its translation"),
        ("a\tb\nno tab\n", "line 2: expected 2 columns"),
        ("a\tb\tc\n", "line 1: expected 2 columns"),
        ("a\tb\n" + "a " * 10_001 + "\tb\n", "line 2: .* 10,001 words"),
        ("a\t" + "b" * 200_001, "line 1: .* 200,001 characters"),
        ('msgid "a"\nmsgstr "b', "line 2: .*whole quoted string"),
        ('msgid "a"\nmsgstr "b\\q"', "line 2: .*bad escape"),
        ('msgid "a"\nmsgstr "b"\n\nmsgid "c"\n', "line 4: .*no msgstr"),
        ('msgid "a"\nmsgid "b"\nmsgstr "c"', "line 2: msgid is out of place"),
        ('msgid ""\nmsgstr ""\n"Content-Type: text/plain; charset=X9"', "unknown encoding X9"),
        (tmx("en de", "en de")[:-25], "line 3: the file ends before"),
        (tmx("en de").replace("</seg>", "</sig>"), "line 2: .*mismatched tag"),
        (tmx("en de").replace(' xml:lang="de"', ""), "line 2: a <seg> has no language"),
        (tmx("en de").replace("<seg>", "<seg>" + "<hi>" * 200), "limit of 100"),
        (tmx("en de", prologue='<!DOCTYPE tmx [<!ENTITY a "aa">]>'), "entity 'a'"),
        (tmx("en de", prologue='<!DOCTYPE tmx [<!ENTITY a SYSTEM "a.txt">]>'), "entity 'a'"),
        (tmx("en de", prologue='<!DOCTYPE tmx SYSTEM "a">').replace("de<", "&b;<"), "entity 'b'"),
        ('<?xml version="1.0"?><martif/>', "'martif', not TMX or XLIFF"),
        (gzip.compress(b"a\tb\n" * 99, mtime=0)[:-9], "truncated"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_a_bad_file_is_named_and_leaves_the_index_as_it_was(memory, content, message):
    memory.add("one\tun\n")
    with pytest.raises(InputError, match=f"мой файл.*{message}"):
        memory.add(content)
    assert memory.pairs() == [("one", "un")]


def test_tmx_on_one_line_may_be_long_but_a_unit_may_not(memory):
    padding = "<tu><note>" + "x" * (6 << 20) + "</note></tu>"
    assert memory.add(tmx("en de").replace("<tu>", padding * 3 + "<tu>")) == [("en", "de")]
    with pytest.raises(InputError, match="limit of 16 MiB"):
        memory.add("<tmx><body><tu><note>" + "x" * (18 << 20))


def test_parallel_text_of_unequal_length_is_refused(memory):
    with pytest.raises(InputError, match=r"it has 1 lines, but .* has 3"):
        memory.open().add_parallel_text(memory.file("a\nb\nc\n", "f"), memory.file("a\n", "e"))


def test_the_suffixes_of_parallel_text_name_its_languages(memory):
    index = ExampleIndex(memory.index, create=True)
    index.add_parallel_text(memory.file("Maisons", "train.fr"), memory.file("Houses", "train.en"))
    assert index.search("maison")[0].target == "Houses"
