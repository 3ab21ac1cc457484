import hashlib
import math
import re

import pytest

from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.extraction.corpora import (
    ALIGNMENT,
    EXTRACT,
    FOLDER,
    SOURCE,
    TARGET,
    extract,
    fixture_pairs,
    random_pairs,
    unzipped,
    write_corpus,
)
from tests.support import cdec_root, moses_root, reference_data, refusal, run

DIGESTS = dict(row.split("\t") for row in (FOLDER / "extract-digests.tsv").read_text().splitlines())


def both_files(out):
    return out.read_bytes() + out.with_name(f"{out.name}.inv").read_bytes()


def test_equals_the_original(tmp_path):
    result = extract(tmp_path / "x")
    assert (tmp_path / "x").read_bytes() == unzipped(FOLDER / "extract.gz")
    assert (tmp_path / "x.inv").read_bytes() == unzipped(FOLDER / "extract.inv.gz")
    assert not EMS_CRASH_WORDS.search(result.stderr.decode())


@pytest.mark.parametrize("flags", DIGESTS)
def test_flags_act_as_in_the_original(tmp_path, flags):
    extract(tmp_path / "x", *flags.split())
    assert hashlib.sha256(both_files(tmp_path / "x")).hexdigest() == DIGESTS[flags]


@pytest.mark.parametrize("flags", ["", *DIGESTS])
def test_equals_the_real_program_on_random_alignments(tmp_path, flags):
    source, target, alignment = corpus = write_corpus(tmp_path, random_pairs(150, 3, longest=14))
    real = moses_root() / "bin/extract-rules"
    run(real, target, source, alignment, tmp_path / "theirs", *flags.split())
    extract(tmp_path / "ours", *flags.split(), corpus=corpus)
    assert both_files(tmp_path / "ours") == both_files(tmp_path / "theirs")


def test_equals_the_reference_extract_files(tmp_path):
    data = reference_data() / "zh-en"
    files = ((data / f"train.{x}").read_text().split("\n")[:100] for x in ("zh", "en", "align"))
    extract(tmp_path / "x", corpus=write_corpus(tmp_path, zip(*files, strict=True)))
    expected = [data / f"expected/first100.extract{suffix}.gz" for suffix in ("", ".inv")]
    assert both_files(tmp_path / "x") == b"".join(map(unzipped, expected))


def test_many_shards_keep_their_order_on_any_threads(tmp_path):
    corpus = write_corpus(tmp_path, fixture_pairs() * 100)
    for threads in (1, 3):
        out = tmp_path / str(threads)
        extract(out, "--Threads", threads, "--GZOutput", "--OnlyDirect", corpus=corpus)
    assert unzipped(tmp_path / "1.gz") == unzipped(FOLDER / "extract.gz") * 100
    assert (tmp_path / "1.gz").read_bytes() == (tmp_path / "3.gz").read_bytes()
    assert not list(tmp_path.glob("*.inv*"))


def test_factors_pass_and_empty_pairs_are_counted(tmp_path):
    corpus = write_corpus(tmp_path, [("", "x", ""), ("chat|N", "cat", "0-0")])
    assert b"skipped 1 sentence pair" in extract(tmp_path / "x", corpus=corpus).stderr
    assert (tmp_path / "x").read_text() == "chat|N [X] ||| cat [X] ||| 0-0 ||| 1 ||| \n"


@pytest.mark.parametrize(
    ("pair", "complaint"),
    [
        (("a", "x", "3-0"), r"corpus.align, line 1101: the link 3-0 .*line 1601 of the whole"),
        (("a", "x\ny", "0-0"), r"corpus.en: it has 1,102 lines"),
        (("[a]", "x", "0-0"), r"corpus.fr, line 1101: the token '\[a\]'"),
    ],
)
def test_a_late_fault_leaves_no_output_old_or_new(tmp_path, pair, complaint):
    source, target, alignment = write_corpus(tmp_path, [*fixture_pairs() * 100, pair])
    (tmp_path / "x").write_text("from an earlier run")
    flags = ["--SentenceOffset", 500, "--GlueGrammar", tmp_path / "glue"]
    assert re.search(complaint, refusal(EXTRACT, target, source, alignment, tmp_path / "x", *flags))
    assert set(tmp_path.iterdir()) == {source, target, alignment}


def test_replaced_rules_keep_their_files_mode(tmp_path):
    source, target, alignment = write_corpus(tmp_path, fixture_pairs())
    (out := tmp_path / "x").touch(0o600)
    run(EXTRACT, target, source, alignment, out)
    assert out.stat().st_size
    assert out.stat().st_mode & 0o777 == 0o600


def test_a_pair_with_too_many_rules_is_named(tmp_path):
    corpus = write_corpus(tmp_path, [("a", "x", "0-0"), ("a " * 200, "x " * 200, "100-100")])
    message = refusal(EXTRACT, corpus[1], corpus[0], corpus[2], tmp_path / "x", "--MaxSpan", 200)
    assert "corpus.fr, line 2: the sentence pair yields too many rules" in message


@pytest.mark.parametrize("flag", ["--TargetSyntax", "--SourceSyntax", "--PCFG", "--maxspan"])
def test_unsupported_flags_are_refused_by_name(tmp_path, flag):
    assert flag in refusal(EXTRACT, TARGET, SOURCE, ALIGNMENT, tmp_path / "x", flag)


def test_an_input_is_never_replaced(tmp_path):
    source, target, alignment = write_corpus(tmp_path, fixture_pairs())
    assert "would replace" in refusal(EXTRACT, target, source, alignment, alignment)
    assert alignment.read_bytes() == ALIGNMENT.read_bytes()


def test_the_glue_grammar_never_replaces_the_rules(tmp_path):
    out = tmp_path / "x"
    assert "two outputs" in refusal(EXTRACT, TARGET, SOURCE, ALIGNMENT, out, "--GlueGrammar", out)


@pytest.mark.parametrize("flag", ["--OnlyDirect", "--CdecGrammar"])
def test_rules_can_go_to_an_open_descriptor(tmp_path, flag):
    extract(tmp_path / "x", flag)
    assert extract("/dev/fd/1", flag).stdout == (tmp_path / "x").read_bytes()


def as_cdec(line):
    source, target, scores, links, counts = (field.split() for field in line.split(" ||| ")[:5])
    gaps = [position for position, symbol in enumerate(source) if symbol == "[X][X]"]
    word_links = []
    for link in links:
        f, e = map(int, link.split("-"))
        if f in gaps:
            source[f] = target[e] = f"[X,{gaps.index(f) + 1}]"
        else:
            word_links.append(link)
    sides = " ".join(source[:-1]), " ".join(target[:-1]), " ".join(word_links)
    costs = [-math.log10(float(score)) for score in scores]
    return sides, [*costs, 1, math.log10(1 + float(counts[2]))]


def test_cdec_grammar_is_moses_rule_table_in_other_words(tmp_path):
    extract(tmp_path / "grammar", "--CdecGrammar")
    assert [path.name for path in tmp_path.iterdir()] == ["grammar"]
    table = unzipped(FOLDER / "rule-table.gz").decode().splitlines()
    grammar = (tmp_path / "grammar").read_text().splitlines()
    for rule, (sides, costs) in zip(grammar, map(as_cdec, table), strict=True):
        head, source, target, features, links = rule.split(" ||| ")
        names, values = zip(*(feature.split("=") for feature in features.split()), strict=True)
        assert (head, source, target, links) == ("[X]", *sides)
        assert names == ("FgivenE", "LexFgivenE", "EgivenF", "LexEgivenF", "RuleCount", "CountEF")
        assert list(map(float, values)) == pytest.approx(costs, abs=1e-4)


def test_real_cdec_translates_with_the_grammar(tmp_path):
    cdec = cdec_root() / "build/decoder/cdec"
    extract(tmp_path / "grammar", "--CdecGrammar", "--GZOutput")
    (tmp_path / "weights").write_text("EgivenF -1\nFgivenE -1\nLexEgivenF -1\nLexFgivenE -1\n")
    flags = ["--formalism", "scfg", "-g", tmp_path / "grammar.gz", "-w", tmp_path / "weights"]
    result = run(cdec, *flags, stdin=b"le chien noir dort sur le tapis .\n")
    assert result.stdout == b"the black dog sleeps on the mat .\n"
