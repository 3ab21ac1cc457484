"""XLIFF in, and the same XLIFF out with targets."""

import re
from xml.parsers import expat

import pytest

from moses_ext.documents.formats import translate_document
from moses_ext.errors import InputError
from moses_ext.memories.formats import reader_for
from moses_ext.progress import ignore
from tests.documents.fakes import by_word, damaged, shout, sources, translated
from tests.support import FIXTURES

REVIEW = 'state="needs-review-translation" state-qualifier="mt-suggestion"'
#: «…» is what translating adds, and ‹…› what it takes away.
OLD = f"""<?xml version='1.0'?>
<!DOCTYPE xliff SYSTEM "xliff.dtd">
<xliff version="1.2"><file source-language='en'« target-language="de"»><body><!-- a note -->
  <trans-unit id="1">
    <source>Open <g id="1">the <x id="2"/> file</g> &amp; go</source>«
    <target {REVIEW}>OPEN <g id="1">THE <x id="2"/> FILE</g> &amp; GO</target>»
    <alt-trans><source>Open</source><target/></alt-trans>
  </trans-unit>
  <trans-unit id="2"><source>Done</source><target>Fertig</target></trans-unit>
  <trans-unit id="3"><source><![CDATA[a < b]]></source><target‹/›« {REVIEW}»>«A &lt; B</target>»
  </trans-unit>
  <group translate="no">
    <trans-unit id="4"><source>main</source></trans-unit>
    <trans-unit id="5" translate="yes"><source>a <mrk mtype="protected">b</mrk></source>«<target
      >A <mrk mtype="protected">b</mrk></target>»</trans-unit>
  </group>
  <trans-unit id="6"><source>A. B.</source>
    <seg-source><mrk mtype="seg" mid="1">One.</mrk> <mrk mtype="seg" mid="2">Two.</mrk></seg-source>
    <target« {REVIEW}»><mrk mtype="seg" mid="1">Eins.</mrk>
      <mrk mtype="seg" mid="2"‹/›>«TWO.</mrk>»</target>
  </trans-unit>
</body></file></xliff>
""".replace("<target\n      >", f"<target {REVIEW}>")
STATE = 'state="translated" subState="moses-ext:needs-review"'
NEW = f"""<x:xliff xmlns:x="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en"«
 trgLang="de"»><x:file id="f"><x:unit id="1">
  <x:segment« {STATE}»>
    <x:source>See <x:pc id="1">it</x:pc> <x:sm id="m" translate="no"/>as</x:source>«
    <x:target>SEE <x:pc id="1">IT</x:pc> <x:sm id="m" translate="no"/>as</x:target>»
  </x:segment>
  <x:ignorable><x:source> </x:source></x:ignorable>
  <x:segment« {STATE}»>
    <x:source xml:space="preserve">is<x:em startRef="m"/> now</x:source>«
    <x:target xml:space="preserve">is<x:em startRef="m"/> NOW</x:target>»
  </x:segment>
</x:unit></x:file>
<x:file id="g" translate="no"><x:unit id="1"><x:segment><x:source>a</x:source></x:segment></x:unit>
</x:file></x:xliff>""".replace("«\n trgLang", "« trgLang")


def before(sample):
    return re.sub("«[^»]*»|[‹›]", "", sample)


def after(sample):
    return re.sub("‹[^›]*›|[«»]", "", sample)


def unit(source, rest=""):
    return (
        '<xliff version="1.2"><file source-language="en" target-language="de"><body>\n'
        f"<trans-unit><source>{source}</source>{rest}</trans-unit></body></file></xliff>"
    )


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("sample", [OLD, NEW])
def test_only_targets_and_states_are_added(sample, newline):
    sample = "\ufeff" + sample.replace("\n", newline)
    assert translated(before(sample), "xliff") == after(sample)
    assert translated(after(sample), "xliff", by_word(str.lower)) == after(sample)


@pytest.mark.parametrize(
    ("source", "given"),
    [
        ('a <bpt id="1">&lt;b&gt;</bpt>b<ept id="1">&lt;/b&gt;</ept>', ["a <g1>b</g1>"]),
        ('a <bx id="1" rid="r"/>b<ex id="2" rid="r"/> <ph>%s</ph>', ["a <g1>b</g1> [X2X]"]),
        ('a <sc id="1"/>b<ec startRef="1"/><cp hex="7"/>', ["a <g1>b</g1>[X2X]"]),
        ('a<x ctype="lb"/>b <ex id="9"/>c', ["a", "b", "c"]),
        ("a\n     b\nc", ["a b\nc"]),
    ],
)
def test_inline_codes_become_tags_and_placeholders(source, given):
    assert sources(unit(source), "xliff") == given


def test_each_sentence_of_a_segmented_source_is_translated_apart():
    marks = '<mrk mtype="seg" mid="1">{}</mrk> <mrk mtype="seg" mid="2">{}</mrk>'
    file = unit("a b", f"<seg-source>{marks.format('a', 'b')}</seg-source>")
    assert sources(file, "xliff") == ["a", "b"]
    assert f"</seg-source><target {REVIEW}>{marks.format('A', 'B')}<" in translated(file, "xliff")


def test_codes_that_cannot_be_reordered_are_not():
    def swap(texts):
        return ["[X2X] z [X1X]"] if "[" in texts[0] else shout(texts)

    source = '<ph id="1" canReorder="firstNo"/> a <ph id="2" canReorder="no"/>'
    assert source.replace(" a ", " A ") in translated(unit(source), "xliff", swap)


@pytest.mark.parametrize("name", ["version1.xlf", "version2.xlf"])
def test_new_targets_are_no_examples_for_a_memory(name, tmp_path):
    def pairs(path):
        units = reader_for(path)(path, None, ignore)
        return [unit.versions for unit in units if unit.versions[1].text]

    original = FIXTURES / "retrieval" / name
    (tmp_path / name).write_text(result := translated(original.read_text(), "xliff", target="fr"))
    assert ">A COPY<" in result
    assert pairs(tmp_path / name) == pairs(original)


def test_the_declared_encoding_stays():
    file = '<?xml version="1.0" encoding="ISO-8859-1"?>' + unit("é")
    result = translate_document(file.encode("latin-1"), "xliff", lambda _: ["éя"], "en", "de")
    assert b">\xe9&#1103;</target>" in result


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (unit("a & b"), "line 2: the XML is malformed"),
        (unit("a")[:-8], "line 2: the XML is malformed"),
        ("", "line 1: the XML is malformed"),
        ("\n<tmx/>", "line 2: this XML is 'tmx'"),
        ('<!DOCTYPE x [<!ENTITY e SYSTEM "other.txt">]>' + unit("&e;"), "line 1: .* entity 'e'"),
        ('<!DOCTYPE x SYSTEM "x.dtd">' + unit("&e;"), "line 2: .* entity 'e'"),
        (unit("<g>" * 200), "line 2: elements nest deeper"),
        (unit("a").replace("source>", "note>"), "line 2: this trans-unit has no source"),
        (unit("a", "<target>b</target>").replace('"de"', '"fr"'), "line 1: it is for 'fr'"),
    ],
)
def test_a_malformed_file_is_refused_by_line(file, message):
    with pytest.raises(InputError, match=message):
        translated(file, "xliff")


def test_damaged_files_are_refused_or_stay_well_formed():
    bits = ["<x/>", "<g>a</g>", "<target/>", "<source/>", "<!--a-->", "<![CDATA[]]>", "&#13;", "\r"]
    read = 0
    for file in [*damaged(before(OLD), bits, 400), *damaged(before(NEW), bits, 400)]:
        try:
            result = translated(file, "xliff", by_word(lambda word: f"<{word}&]]>\x01"))
        except InputError:
            continue
        read += 1
        assert result.count("source>") == file.count("source>")
        assert expat.ParserCreate().Parse(result.lstrip(), True)
    assert read > 50
