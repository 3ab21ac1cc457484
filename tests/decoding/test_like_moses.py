"""The embedded decoder against what Moses prints."""

import gzip
import subprocess

import pytest

from tests.decoding.toy import RECORDED, TOY, decode, parse_nbest
from tests.support import BIN, moses_root, reference_data, run


def assert_same_entry(ours, theirs):
    assert (ours.sentence, ours.text, ours.rest) == (theirs.sentence, theirs.text, theirs.rest)
    assert ours.features == pytest.approx(theirs.features, abs=1e-3, rel=1e-5)
    assert ours.total == pytest.approx(theirs.total, abs=1e-3, rel=1e-5)
    dense = [[key for key in entry.features if "_" not in key[0]] for entry in (ours, theirs)]
    assert dense[0] == dense[1]


def assert_as_recorded(name, printed):
    recorded = (TOY / "moses" / name).read_text()
    if "-n-best-list" not in RECORDED[name]:
        assert printed == recorded
        return
    assert recorded
    for ours, theirs in zip(parse_nbest(printed), parse_nbest(recorded), strict=True):
        assert_same_entry(ours, theirs)


@pytest.mark.parametrize("name", RECORDED)
def test_prints_what_moses_printed(name):
    assert_as_recorded(name, decode(*RECORDED[name].split()))


@pytest.mark.parametrize("name", RECORDED)
def test_moses_still_prints_it(name):
    assert_as_recorded(name, decode(*RECORDED[name].split(), program=moses_root() / "bin/moses"))


def test_an_entry_is_laid_out_byte_for_byte_as_in_moses():
    ours = decode(*RECORDED["stacks"].split()).splitlines()
    theirs = (TOY / "moses" / "stacks").read_text().splitlines()
    for sentence in ("2 ", "6 "):
        assert next(line for line in ours if line.startswith(sentence)) in theirs


def test_the_chart_traces_its_rules_as_moses_does(tmp_path):
    decode("-f", "rules.ini", "-threads", 2, "-T", tmp_path / "trace")
    ours = (tmp_path / "trace").read_text().splitlines()
    theirs = (TOY / "moses" / "trace").read_text().replace("|UNK", "").splitlines()
    for line, recorded in zip(ours, theirs, strict=True):
        (rule, score), (expected, scores) = line.split("c="), recorded.split("c=")
        assert rule == expected
        assert float(score) == pytest.approx(float(scores.split()[0]), abs=1e-3)


def test_mert_moses_tunes_with_it(tmp_path):
    root = moses_root()
    references = decode("-f", "phrases.ini", "-weight-overwrite", "WordPenalty0= -3")
    assert references != decode("-f", "phrases.ini")
    (tmp_path / "references").write_text(references)
    table = (TOY / "phrase-table").read_text().splitlines()
    dense = "".join("|||".join(line.split("|||")[:4]) + "\n" for line in table)
    (tmp_path / "phrase-table").write_text(dense)
    ini = (TOY / "phrases.ini").read_text().replace("path=", f"path={TOY}/")
    (tmp_path / "moses.ini").write_text(ini.replace(f"{TOY}/phrase-", f"{tmp_path}/phrase-"))
    files = [TOY / "input", "references", BIN / "moses-ext-decode", "moses.ini"]
    flags = ["--mertdir", root / "bin", "--predictable-seeds", "--decoder-flags", "-v 0 -threads 2"]
    subprocess.run(
        [root / "scripts/training/mert-moses.pl", *files, *flags, "--maximum-iterations", "5"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    assert decode("-f", tmp_path / "mert-work/moses.ini") == references


def _best_of_each(entries):
    return list({entry.sentence: entry for entry in reversed(entries)}.values())[::-1]


def _compare_best(ini, source, switches, expected, tmp_path):
    """Our best entries beside Moses', and the pairs of them that have the same words."""
    lists = tmp_path / "lists"
    flags = ["-threads", "all", "-n-best-list", lists, 1, "-include-segmentation-in-n-best"]
    run("moses-ext-decode", "-f", ini, "-i", source, *flags, *switches)
    theirs = _best_of_each(parse_nbest(gzip.decompress(expected.read_bytes()).decode()))
    pairs = list(zip(parse_nbest(lists.read_text()), theirs, strict=True))
    assert sum(a.total - b.total for a, b in pairs) / len(pairs) > -0.001
    return pairs, [(a, b) for a, b in pairs if a.text == b.text]


@pytest.mark.parametrize(
    ("source", "switches", "expected", "share"),
    [
        ("dev.fr", [], "dev.stack.1best.gz", 0.99),
        ("test.fr", ["-search-algorithm", 1, "-cbp", 400], "test.cube.1best.gz", 0.97),
    ],
)
def test_a_real_phrase_based_model(source, switches, expected, share, tmp_path):
    model = reference_data() / "fr-en"
    pairs, alike = _compare_best(
        model / "moses.ini", model / source, switches, model / "expected" / expected, tmp_path
    )
    same_derivations = [(a, b) for a, b in alike if a.rest == b.rest]
    assert len(same_derivations) >= share * len(pairs)
    for ours, theirs in same_derivations:
        assert_same_entry(ours, theirs)


def test_a_real_hierarchical_model(tmp_path):
    model = reference_data() / "fr-en-hiero"
    with gzip.open(model / "rule-table.gz") as rules, (tmp_path / "rules").open("wb") as tagged:
        for number, line in enumerate(rules):
            tagged.write(b"|||".join([*line.split(b"|||")[:5], b" r%d 1\n" % number]))
    ini = (model / "moses.ini").read_text().replace("path=", f"path={model}/")
    (tmp_path / "moses.ini").write_text(ini.replace(f"{model}/rule-table.gz", "rules"))
    expected = model / "expected" / "dev.moses.10best.gz"
    pairs, alike = _compare_best(tmp_path / "moses.ini", model / "dev.fr", [], expected, tmp_path)
    assert len(alike) >= 0.97 * len(pairs)
    same_derivations = [(a, b) for a, b in alike if a.features.keys() == b.features.keys()]
    assert len(same_derivations) >= 0.9 * len(pairs)
    for ours, theirs in same_derivations:
        assert_same_entry(ours, theirs)
