"""Removing, replacing, skipping duplicates and exporting."""

import csv
import shutil
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from moses_ext.errors import InputError, UsageError
from moses_ext.retrieval import ExampleIndex
from tests.retrieval.test_files import Memory
from tests.retrieval.test_store import EVERYTHING, contents, opened, pairs
from tests.support import FIXTURES

pieces = [*"a'\"=+-@,;\\<&>\t\r\n \0\x1b\x85\u2028\ufeff\uffffé😀", "\r\n", "en", "]]>"]
texts = st.lists(st.sampled_from(pieces), min_size=1, max_size=6).map("".join)


def found(index, query="a"):
    return {match.id: (match.source, match.target) for match in index.search(query, EVERYTHING)}


def test_ids_stay_and_are_never_given_again(tmp_path):
    index, reader = opened(tmp_path), opened(tmp_path)
    index.add(pairs(4))
    assert len(reader) == 4
    index.remove([3, 1, 3])
    index.replace(0, target="better")
    index.replace(2, source=" a b\n")
    assert index.add(pairs(5)[4:] * 4).ids == range(4, 8)  # These merge with the changed segment.
    index.remove(range(5, 8))
    assert found(reader) == {0: ("a 0", "better"), 2: ("a b", "target 2"), 4: ("a 4", "target 4")}
    assert (len(reader), found(reader, "1 2 3")) == (3, {})
    assert b"target 1" not in b"".join(contents(tmp_path).values())
    index.remove([0, 2, 4])
    assert (len(reader), found(reader), index.add(pairs(1)).ids) == (0, {}, range(8, 9))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda index: index.remove([0, 3]), "example 3 does not exist"),
        (lambda index: index.remove([0, -1]), "example -1 does not exist"),
        (lambda index: index.remove([0, 1]), "example 1 has been removed"),
        (lambda index: index.remove("02"), "whole numbers"),
        (lambda index: index.replace(1, target="x"), "example 1 has been removed"),
        (lambda index: index.replace(0), "give a new source or a new target"),
        (lambda index: index.replace(0, source="x", target=" "), "neither of them blank"),
        (lambda index: index.replace(0, source="a " * 10_001), "10,001 words"),
        (lambda index: index.export("memory.txt"), "TMX or TSV"),
    ],
)
def test_a_refused_change_changes_nothing(tmp_path, change, message):
    index = opened(tmp_path)
    index.add(pairs(3))
    index.remove([1])
    before = contents(tmp_path)
    with pytest.raises((InputError, UsageError), match=message):
        change(index)
    assert contents(tmp_path) == before


def test_an_export_is_not_written_into_the_index(tmp_path):
    opened(tmp_path).add(pairs(1))
    with pytest.raises(UsageError, match="inside the index"):
        opened(tmp_path).export(tmp_path / "index.json", "tsv")


def test_an_index_of_version_1_can_be_changed(tmp_path):
    index = ExampleIndex(shutil.copytree(FIXTURES / "retrieval/index-v1", tmp_path / "index"))
    index.remove([7])
    index.replace(41, source="The mice ran.")
    assert [match.id for match in index.search("Rooms 7 were free")] == [0, 1, 2, 3, 4]
    assert index.search("mouse")[0].id == 41
    assert index.export(tmp_path / "all.tsv") == 41
    assert (tmp_path / "all.tsv").read_text("utf-8-sig").startswith("en\tfr\t")


def test_an_index_of_version_2_still_opens():
    """The fixture is frozen: never make it again."""
    index = ExampleIndex(FIXTURES / "retrieval/index-v2")
    assert found(index, "the file") == {
        0: ("Open the file.", "Ouvrir le fichier."),
        2: ("Save the files.", "Enregistrer les fichiers."),
    }
    assert len(index) == 2


def test_an_index_of_version_3_still_opens_and_is_blind_to_tags():
    """The fixture is frozen: never make it again."""
    (match,) = ExampleIndex(FIXTURES / "retrieval/index-v3").search("Open the file.")
    assert (match.target, match.fuzzy) == ("Ouvrir le <b>fichier</b>.", 0.975)


def test_a_duplicate_has_both_sides_of_an_example_that_is_there(tmp_path):
    index = opened(tmp_path)
    index.add([("a", "x"), ("a b", "y")])
    index.remove([1])
    added = index.add([("a ", "x"), ("a", "X"), ("a b", "y"), ("a", "X")], skip_duplicates=True)
    assert (added.ids, added.duplicates) == (range(2, 4), 2)
    assert found(index) == {0: ("a", "x"), 2: ("a", "X"), 3: ("a b", "y")}


@given(
    st.lists(st.tuples(texts, texts), max_size=4),
    st.sampled_from([None, "en", "sr_RS@latin", "fil"]),
    st.sampled_from([None, "en", "zh-TW"]),
)
@example([("'=a", "b\r\n'c\r'\nd"), ('"a"', '"b,\tc\nd"'), ("source", "target")], None, None)
@example([("\ufeffa", "b\n\ufeffc")], "en", None)
def test_an_export_added_again_gives_the_same_pairs(given_pairs, source, target):
    with tempfile.TemporaryDirectory() as folder:
        memory = Memory(Path(folder))
        index = memory.open(source_language=source, target_language=target)
        index.add([("gone", "x"), *given_pairs, ("a", "b")])
        index.remove([0])
        stored = memory.pairs()
        for name in "all.tmx", "all.tsv":
            index.export(memory.folder / name)
            memory.index = memory.folder / f"{name}.index"
            memory.open().add_files(memory.folder / name)
            assert memory.pairs() == stored


def test_an_export_to_standard_output_with_its_languages_named(tmp_path, capsysbinary):
    memory = Memory(tmp_path)
    memory.add("en,fr\na,b\n")
    memory.add("en,de\na,c\n")
    memory.open().remove([1])
    memory.open().export("-", "tsv", target_language="fr")
    assert capsysbinary.readouterr().out.decode("utf-8-sig") == "en\tfr\tmoses-ext id\na\tb\t0\n"


def test_other_programs_read_an_export_and_find_no_formula(tmp_path):
    index = ExampleIndex(tmp_path / "i", create=True, source_language="en", target_language="pt_BR")
    index.add([("=1+1", '@SUM(A1)\t"x"'), ("-2", "a <b>")])
    index.export(tmp_path / "all.tsv")
    index.export(tmp_path / "all.tmx")
    with (tmp_path / "all.tsv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file, "excel-tab")) == [
            ["en", "pt-BR", "moses-ext id"],
            ["'=1+1", '\'@SUM(A1)\t"x"', "0"],
            ["'-2", "a <b>", "1"],
        ]
    unit = ElementTree.parse(tmp_path / "all.tmx").find("body/tu[@tuid='1']")
    assert [(*tuv.attrib.values(), tuv[0].text) for tuv in unit] == [
        ("en", "-2"),
        ("pt-BR", "a <b>"),
    ]
