"""The fixtures are what IndexSA and filter-pt made of sentences from ``tests.toy``."""

import shutil
import subprocess

import pytest

from moses_ext.pruning.streaming.salm import read_indexed_text
from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.support import BIN, FIXTURES, moses_root, refusal, run, salm_root
from tests.toy import lines_of

REAL = FIXTURES / "pruning"
PROGRAM = "moses-ext-filter-pt"
SUFFIXES = ["id_voc", "sa_corpus", "sa_offset", "sa_suffix"]
TEXT = ["-f", REAL / "text.fr", "-e", REAL / "text.en"]


def content(name):
    return b"".join(lines_of(REAL / name))


@pytest.mark.parametrize("stem", ["text", "salm"])
@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        ("phrases.gz", "-l a+e", "phrases.above.gz"),
        ("phrases.gz", "-l a-e -c -p -t 3 -m 10", "phrases.counted.gz"),
        ("rules.gz", "-h -l 2.5 -c -p", "rules.counted.gz"),
    ],
)
def test_output_equals_the_real_programs(stem, table, flags, expected):
    corpus = ["-f", REAL / f"{stem}.fr", "-e", REAL / f"{stem}.en"]
    result = run(PROGRAM, *corpus, *flags.split(), stdin=content(table))
    assert result.stdout == content(expected)
    assert not EMS_CRASH_WORDS.search(result.stderr.decode())


def test_our_index_is_the_real_ones_bytes(tmp_path):
    run("moses-ext-index", shutil.copy(REAL / "text.fr", tmp_path))
    for suffix in SUFFIXES:
        assert (tmp_path / f"text.fr.{suffix}").read_bytes() == content(f"salm.fr.{suffix}")


@pytest.mark.parametrize("ours", [False, True], ids=["IndexSA", "moses-ext-index"])
def test_the_real_filter_and_ours_agree_on_either_index(model, tmp_path, ours):
    indexer = "moses-ext-index" if ours else salm_root() / "Bin/Linux/Index/IndexSA.O64"
    real, table = moses_root() / "contrib/sigtest-filter/filter-pt", model / "phrase-table.gz"
    for name in ("train.fr", "train.en"):
        run(indexer, shutil.copy(model / name, tmp_path))
        (tmp_path / name).unlink()
    flags = ["-f", tmp_path / "train.fr", "-e", tmp_path / "train.en", "-l", "a+e"]
    lines = lines_of(table)
    theirs, own = (run(name, *flags, stdin=b"".join(lines)).stdout for name in (real, PROGRAM))
    assert own == theirs
    assert 0 < own.count(b"\n") < len(lines)


@pytest.mark.parametrize("text", [b"a b\n\n" + b"c d " * 300 + b"\n_END_OF_SENTENCE_ a\n", b"\n"])
def test_an_index_keeps_empty_lines_and_long_sentences(text, tmp_path):
    run("moses-ext-index", "-", "--out", tmp_path / "stem", stdin=text)
    recovered = read_indexed_text(tmp_path / "stem")
    assert [line.split() for line in recovered.splitlines()] == [
        t.split() for t in text.splitlines()
    ]


def test_the_best_lines_keep_their_order_and_ties_go_to_the_earlier():
    table = (
        b"a ||| w ||| 1 1 0.1\na ||| x ||| 2 1 0.2 ||| 0-0\n"
        b"a ||| y ||| 0 1 0.2\na ||| z ||| 3 1 0.5\nb ||| w\n"
    )
    lines = table.splitlines(True)
    result = run(PROGRAM, "-n", 2, stdin=table)
    assert result.stdout == b"".join(lines[i] for i in (1, 3, 4))
    assert b"ranking by score 2" in result.stderr
    assert run(PROGRAM, "-n", 1, "-i", 0, stdin=table).stdout == lines[3] + lines[4]


def test_no_line_is_lost_or_moved_in_a_long_table():
    table = b"".join(b"s%d ||| t ||| 1 1 1\n" % (n // 3) for n in range(510_000))
    assert run(PROGRAM, "-n", 3, "-t", 2, stdin=table).stdout == table
    assert "line 510001: 's7' was" in refusal(
        PROGRAM, "-n", 3, stdin=table + b"s7 ||| u ||| 1 1 1\n"
    )


def test_an_ungrouped_table_is_refused_only_where_groups_matter():
    table = b"le ||| the ||| 1 1 1\nun ||| a ||| 1 1 1\nle ||| a ||| 1 1 1\n"
    assert "standard input, line 3" in refusal(PROGRAM, "-n", 1, stdin=table)
    first_two = b"".join(table.splitlines(True)[:2])
    assert run(PROGRAM, *TEXT, "-l", 3, stdin=table).stdout == first_two
    assert run(PROGRAM, "--by", "histogram", "--histogram-size", 1, stdin=table).stdout == first_two


def test_removing_everything_or_nothing_is_explained():
    table = content("rules.gz")
    log = run(PROGRAM, *TEXT, "-l", "a+e", stdin=table).stderr.decode()
    assert log.count("a phrase that the corpus lacks") == 1
    assert "give -h for a hierarchical table" in log
    assert b"neither -l nor -n" in run(PROGRAM, stdin=table).stderr


def test_a_pipe_votes_as_prune_does(model, tmp_path):
    text = [model / "train.fr", model / "train.en"]
    by = ["--by", "relevance,entropy,virtual-context"]
    run("moses-ext", "prune", model / "moses.ini", "--source", text[0], "--out", tmp_path, *by)
    table = (model / "phrase-table.gz").read_bytes()
    piped = run(
        PROGRAM, "-f", text[0], "-e", text[1], "--config", model / "moses.ini", *by, stdin=table
    )
    assert piped.stdout == b"".join(lines_of(tmp_path / "phrase-table.gz"))


def test_bad_corpora_are_refused(tmp_path):
    assert "neither a text here nor an index" in refusal(PROGRAM, *TEXT, "-e", "gone", "-l", 1)
    assert "Give -e TARGET and -f SOURCE" in refusal(PROGRAM, "-l", "a+e")
    assert "'a+x' is not a number" in refusal(PROGRAM, *TEXT, "-l", "a+x")
    shutil.copy(REAL / "salm.fr.id_voc", tmp_path / "cut.id_voc")
    (tmp_path / "cut.sa_corpus").write_bytes(content("salm.fr.sa_corpus")[:200])
    assert "the index is damaged" in refusal(PROGRAM, *TEXT, "-f", tmp_path / "cut", "-l", 1)


def test_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "table").write_bytes(b"a ||| b ||| 1\n" * 200_000)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        (tmp_path / "table").open() as table,
        subprocess.Popen([BIN / PROGRAM], stdin=table, **pipes) as process,
    ):
        process.stdout.close()
        assert process.stderr.read() == b""


def test_what_would_be_ignored_is_pointed_out():
    assert "neither a text here nor an index" in refusal(PROGRAM, "-n", 1, "-e", "missing")
    assert "--config is for criteria" in refusal(PROGRAM, "-n", 1, "--config", "moses.ini")
    assert b"print zeros" in run(PROGRAM, "-n", 1, "-c", stdin=b"a ||| b ||| 1 1 1\n").stderr
