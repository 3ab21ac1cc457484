import csv

from moses_ext.extraction.collocation_file import (
    Collocations,
    read_collocations,
    write_collocations,
)
from tests.extraction.corpora import FOLDER

WORDS = (b"=1+1", b"+a", b"-", b"@b", b'"=2"', b'"', b"'", b"'=c", b"''", b"'s", b"d\r=3", b"e=f")


def test_no_cell_is_a_formula_and_every_word_comes_back(tmp_path):
    written = Collocations(WORDS, WORDS, ({(word, word + b" =g"): 2.5 for word in WORDS},))
    write_collocations(tmp_path / "c.tsv", written)
    with (tmp_path / "c.tsv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, "excel-tab") for cell in row]
    assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == []
    assert {"'=1+1", "e=f", "end"} < set(cells)
    assert read_collocations(tmp_path / "c.tsv") == written


def test_version_2_opens_and_version_1_keeps_its_apostrophes(tmp_path):
    frozen = FOLDER / "collocations-v2.tsv"
    expected = Collocations((b"-", b"'s"), (b"-",), ({(b"=a", b"@b"): 12.5},))
    assert read_collocations(frozen) == expected
    (tmp_path / "old").write_bytes(frozen.read_bytes().replace(b"\t2\n", b"\t1\n"))
    assert read_collocations(tmp_path / "old").backbone_words == (b"'-", b"''s")
