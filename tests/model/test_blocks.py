import gzip
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from moses_ext.errors import InputError
from moses_ext.model.tables.blocks import Block, Field, read_blocks
from moses_ext.model.tables.phrases import Phrases
from moses_ext.model.tables.table import Syntax, Table


def block_of(text, syntax=Syntax.PHRASES, **settings):
    return Block(Table(Path("table"), syntax, **settings), text.encode())


@pytest.mark.parametrize("size", [16, 50, 333, 1 << 20])
def test_blocks_cover_the_table_and_never_split_a_source(size, tmp_path):
    lines = [f"s{n} ||| t{k} ||| {k}\n" for n in range(30) for k in range(1 + n * n % 11)]
    text = "".join(line + "\n" * (i % 7 == 0) for i, line in enumerate(lines))
    (tmp_path / "table").write_text(text)
    blocks = list(read_blocks(Table(tmp_path / "table"), size=size))
    sources = [{block.field(row, Field.SOURCE) for row in range(len(block))} for block in blocks]
    assert sum(map(len, sources)) == 30
    for block in blocks:
        assert block.select(np.ones(len(block), bool)).decode() == "".join(lines[block.rows])
        assert (
            text.split("\n")[block.line_number(len(block) - 1) - 1] + "\n" == lines[block.rows][-1]
        )


def test_lines_have_three_to_seven_fields_and_any_spacing():
    block = block_of(
        "a b ||| c ||| 1 2\n"
        "a  b|||c|||3 4|||0-0\n"
        "a b ||| c ||| 5 6 ||| 0-0 ||| 1.2e+06 5 0.5 ||| x 1 ||| {{Key a ||| b}}\n"
    )
    assert len(set(block.pair_keys.tolist())) == 1
    assert block.scores.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert np.nan_to_num(block.counts).tolist() == [[0, 0, 0], [0, 0, 0], [1.2e6, 5, 0.5]]


@given(
    st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["%r", "%g", "%.7f", "%E"])
)
def test_numbers_read_as_python_reads_them(value, style):
    written = style % value
    if np.isfinite(float(written)):
        assert block_of(f"a ||| b ||| {written}\n").scores[0, 0] == pytest.approx(
            float(written), 1e-15, 0
        )


def test_a_rule_is_the_same_in_both_syntaxes():
    moses = block_of(
        "[X][X] de [X][X] [X] ||| [X][X] of [X][X] [X] ||| 1 ||| 0-2 1-1 2-0\n", Syntax.RULES
    )
    cdec = block_of(
        "[X] ||| [X,1] de [X,2] ||| [X,2] of [1] ||| 0.5;A=2\n[X] ||| [X] de [X] ||| [1] of [2]\n",
        Syntax.CDEC,
        score_names=("A", "PhraseModel_0"),
    )
    assert (cdec.pair_keys == moses.pair_keys[0]).tolist() == [True, False]
    assert cdec.scores.tolist() == [[2, 0.5], [0, 0]]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("a [X] b [X] 1", "expected 'source ||| target ||| scores'"),
        ("a [X] ||| b [X] ||| nan", "'nan' is not a finite number"),
        ("a [X] ||| b [X] ||| 0,5", "'0,5' is not a finite number"),
        ("a [X] ||| b [X] ||| 1 1", "expected 1 scores"),
        ("a ||| b ||| 1", "must end with a label"),
        ("a [X][X] [X] ||| [X][X] [X] ||| 1 ||| 1-5", "link '1-5' is not inside"),
        ("a [X][X] [X] ||| b [X] ||| 1 ||| 0-0", "do not pair up"),
    ],
)
def test_a_malformed_line_is_named(line, expected):
    block = block_of(f"a [X] ||| b [X] ||| 1\n\n{line}\n", Syntax.RULES)
    with pytest.raises(InputError) as caught:
        _ = block.scores, block.source
    assert caught.value.line == 3
    assert expected in caught.value.cause


def test_numbers_that_would_overflow_a_sum_are_named():
    with pytest.raises(InputError, match=r"line 2: 1e\+308 is beyond the limit"):
        _ = block_of("a ||| b ||| 1\na ||| c ||| 1 ||| 0-0 ||| 1 1 1e308\n").counts
    with pytest.raises(InputError, match=r"line 1: -3e\+38 is beyond the limit"):
        _ = block_of("[X] ||| a ||| b ||| A=-3e38\n", Syntax.CDEC, score_names=("A",)).scores


def test_tags_go_in_the_sparse_field():
    block = block_of("a ||| b ||| 1\na ||| c ||| 1 ||| ||| ||| x 2 ||| {{K v}}\n")
    tagged = block_of(block.select_tagged(np.ones(2, bool)).decode())
    assert [tagged.field(row, Field.SPARSE).split() for row in (0, 1)] == [
        [b"r0", b"1"],
        b"x 2 r1 1".split(),
    ]
    assert tagged.line(1).endswith(b"||| {{K v}}")


PIECES = [
    "|||",
    "|",
    " ",
    "\n",
    "[X]",
    "[X][X]",
    "[X,1]",
    "[9]",
    "0-1",
    "1e9",
    "=",
    "a",
    "\0",
    "[",
    "]",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=25), st.sampled_from(Syntax))
def test_any_text_is_parsed_or_refused(pieces, syntax):
    block = block_of("".join(pieces) + "\n", syntax)
    for column in ("pair_keys", "scores", "counts"):
        with suppress(InputError):
            assert len(getattr(block, column)) == len(block)


def test_a_reading_thread_changes_neither_blocks_nor_faults(tmp_path):
    text = "".join(f"s{n // 7}{' ' * (n % 2)}||| t{n} ||| 1\n" for n in range(500)).encode()
    table = Table(tmp_path / "table")
    table.path.write_bytes(gzip.compress(text))
    blocks = list(read_blocks(table, size=64, threaded=True))
    assert b"".join(block.text for block in blocks) == text
    assert all(block.first_line == block.start + 1 and block.start % 7 == 0 for block in blocks)
    table.path.write_bytes(gzip.compress(text)[:-30])
    with pytest.raises(InputError, match="truncated"):
        list(read_blocks(table, size=64, threaded=True))


def test_first_fields_are_the_source_sides_however_they_are_spaced():
    sources = ["a b", " a\tb  ", "a b", "", "a|x considerably-longer b", "a"]
    keys, lengths = block_of("".join(f"{source}||| c ||| 1\n" for source in sources)).first_fields()
    assert keys.tolist() == Phrases.of([source.encode() for source in sources]).keys().tolist()
    assert lengths.tolist() == [len(source.split()) for source in sources]
    with pytest.raises(InputError, match="line 2: expected"):
        block_of("a ||| b\na b\n").first_fields()
