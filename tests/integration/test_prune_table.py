import shutil

import pytest

from tests.integration import toy
from tests.support import refusal, run


def prune_table(table, out, data, *flags):
    return run("moses-ext", "prune-table", table, out, *toy.corpus_flags(data), *flags)


@pytest.mark.parametrize(
    "criteria",
    [[], ["--by", "virtual-context"], ["--keep", "20%", "--by", "entropy"]],
    ids=["vote", "context", "budget"],
)
def test_a_table_is_pruned_as_in_its_untuned_model(model, data, tmp_path, criteria):
    reordering = ["--reordering-table", model / "reordering-table.gz"]
    prune_table(model / "phrase-table", tmp_path / "small", data, *reordering, *criteria)
    flags = [*toy.corpus_flags(data), "--out", tmp_path, *criteria]
    run("moses-ext", "prune", model / "moses.ini", *flags)
    toy.assert_pruned(tmp_path / "small.gz", model / "phrase-table.gz")
    assert toy.lines(tmp_path / "small.gz") == toy.lines(tmp_path / "phrase-table.gz")
    assert toy.lines(tmp_path / "small.reordering.gz") == toy.lines(
        tmp_path / "reordering-table.gz"
    )


def test_rules_are_recognised(rule_model, data, tmp_path):
    table = rule_model / "rule-table.gz"
    prune_table(table, tmp_path / "small.gz", data, "--lm", data / "lm.arpa.gz")
    run("moses-ext", "prune", rule_model / "moses.ini", *toy.corpus_flags(data), "--out", tmp_path)
    assert toy.lines(tmp_path / "small.gz") == toy.lines(tmp_path / "rule-table.gz")


def test_each_factored_table_is_pruned_by_its_own_factors(model, data, tmp_path):
    """With factors swapped to TAG|word, table 1-1 is the plain table, and must fare as it does."""
    texts = toy.write_texts(tmp_path / "texts", factored=True)
    for side in ("train.fr", "train.en"):
        sentences = [line.split() for line in (texts / side).read_text().splitlines()]
        swapped = (" ".join("|".join(word.split("|")[::-1]) for word in s) for s in sentences)
        (texts / side).write_text("\n".join(swapped))
    shutil.copy(model / "phrase-table.gz", tmp_path / "table.1-1.gz")
    tags = [b"D N ||| %s ||| 0.5 0.5 %s 0.5" % pair for pair in [(b"D N", b"0.9"), (b"D", b"0.1")]]
    toy.write_lines(tmp_path / "table.0-0.gz", tags)
    (tmp_path / "table.0-0.half.f2e.gz").write_text("left over from training")
    by = "--by", "virtual-context", "--context-scale", 0.25
    prune_table(tmp_path / "table", tmp_path / "out/small", texts, *by)
    prune_table(model / "phrase-table", tmp_path / "plain", data, *by)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "small.0-0.gz",
        "small.1-1.gz",
    ]
    assert toy.lines(tmp_path / "out/small.1-1.gz") == toy.lines(tmp_path / "plain.gz")
    assert toy.lines(tmp_path / "out/small.0-0.gz") == tags[:1]


def test_no_table_appears_if_another_fails(model, tmp_path):
    lines = toy.lines(model / "phrase-table.gz")
    toy.write_lines(tmp_path / "table.0-0.gz", lines)
    toy.write_lines(
        tmp_path / "table.1-1.gz", [line for line in lines if line.endswith(b" 1 ||| |||")]
    )
    stems = tmp_path / "table", tmp_path / "out/small"
    assert "every line" in refusal("moses-ext", "prune-table", *stems, "--by", "count")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent", "out"], "nor absent.gz"),
        (["table", "table"], "would replace the input"),
        (["table", "out"], "--source and --target"),
        (["table", "out", "--by", "virtual-context", "--lm", "table.gz"], "not a language model"),
        (["table.gz", "."], "not a regular file"),
        (["empty", "out"], "the table is empty"),
    ],
)
def test_mistakes_are_named(model, tmp_path, arguments, complaint):
    shutil.copy(model / "phrase-table.gz", tmp_path / "table.gz")
    toy.write_lines(tmp_path / "empty.gz", [])
    assert complaint in refusal("moses-ext", "prune-table", *arguments, cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.gz", "table.gz"]
