"""Our extractor under ``train-model.perl -hierarchical -extract-command``."""

import shutil

import pytest

from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.extraction.corpora import (
    EXTRACT,
    FOLDER,
    LM,
    assert_same_table,
    extract,
    fixture_pairs,
    random_pairs,
    train_arguments,
    unzipped,
    write_corpus,
)
from tests.support import BIN, moses_root, refusal, run

WORDS = [*(f"w{n}" for n in range(150)), "(", ")"]


def replay(folder, pairs, cores, *options):
    """Cut the corpus and call the extractor as extract-parallel.perl does; merge the shards."""
    folder.mkdir()
    size = len(pairs) // cores + 1
    lines, names = [], ("source", "target", "align")
    for shard, start in enumerate(range(0, len(pairs), size)):
        for path, name in zip(write_corpus(folder, pairs[start:][:size]), names, strict=True):
            path.rename(folder / f"{name}.{shard:07}")
    for shard in range(cores):
        number = f"{shard:07}"
        source, target, links = (folder / f"{name}.{number}" for name in names)
        flags = ["--GlueGrammar", folder / f"glue.{number}", "--MaxSpan", 10, *options]
        flags += ["--GZOutput", "--SentenceOffset", shard * size]
        result = run(EXTRACT, target, source, links, folder / f"extract.{number}", *flags)
        assert not EMS_CRASH_WORDS.search(result.stderr.decode())
        assert len((folder / f"glue.{number}").read_text().splitlines()) == 3
        lines.append([unzipped(folder / f"extract.{number}{x}.gz") for x in ("", ".inv")])
    return [b"".join(parts) for parts in zip(*lines, strict=True)]


def collocation_file(folder, source):
    run("moses-ext", "collocations", source, "--out", folder / "collocations")
    return folder / "collocations"


def test_replayed_shards_equal_the_original_even_past_the_corpus_end(tmp_path):
    expected = [unzipped(FOLDER / "extract.gz"), unzipped(FOLDER / "extract.inv.gz")]
    assert replay(tmp_path / "shards", fixture_pairs(), 5) == expected
    assert not (tmp_path / "shards/source.0000004").exists()


def test_replayed_constrained_shards_equal_the_whole(tmp_path):
    pairs = list(random_pairs(300, seed=8, words=WORDS))
    corpus = write_corpus(tmp_path, pairs)
    options = ["--Constrained", "--Constraints", collocation_file(tmp_path, corpus[0])]
    extract(tmp_path / "whole", *options, corpus=corpus)
    direct, _ = replay(tmp_path / "shards", pairs, 2, *options)
    assert direct == (tmp_path / "whole").read_bytes()


def test_rules_are_repeated_across_shards(tmp_path):
    pairs = list(random_pairs(100, seed=8))
    extract(tmp_path / "whole", "--Repeated", corpus=write_corpus(tmp_path, pairs))
    whole = [(tmp_path / name).read_bytes() for name in ("whole", "whole.inv")]
    assert replay(tmp_path / "[shards]", pairs, 3, "--Repeated") == whole


@pytest.mark.parametrize(
    ("damage", "number", "complaint"),
    [
        ({"source.0000000": None}, 1, "source.0000001: --Repeated needs every slice"),
        ({"target.0000001": None}, 0, "target.0000000: --Repeated needs every slice"),
        ({"align.0000001": "0-0\n0-99\n"}, 0, "align.*, line 4: the link 0-99"),
        ({"align.0000002": "0-0\n"}, 0, "align.*"),
    ],
)
def test_repeated_names_the_slices_at_fault(tmp_path, damage, number, complaint):
    texts = {"target": "x\ny\n", "source": "a\nb\n", "align": "0-0\n0-0\n"}
    slices = {f"{name}.{n:07}": text for name, text in texts.items() for n in range(3)}
    for name, text in (slices | damage).items():
        if text:
            (tmp_path / name).write_text(text)
    files = [f"{name}.{number:07}" for name in texts]
    flags = ["--Repeated", "--SentenceOffset", 2 * number]
    message = refusal(EXTRACT, *files, "out", *flags, cwd=tmp_path)
    assert complaint in message
    assert ".moses-ext" not in message


def test_a_missing_first_shard_is_a_fault(tmp_path):
    missing = [tmp_path / name for name in ("target", "source", "align", "extract")]
    assert "does not exist" in refusal(EXTRACT, *missing, "--SentenceOffset", 0)


@pytest.fixture
def train_model(tmp_path):
    """Runs the real script, from a copy of the tree that has our extractor in its bin/."""
    real, copy = moses_root(), tmp_path / "moses"
    for name in ("training", "generic"):
        shutil.copytree(real / "scripts" / name, copy / "scripts" / name)
    (copy / "bin").mkdir()
    for program in [real / "bin/score", real / "bin/consolidate", BIN / EXTRACT]:
        (copy / "bin" / program.name).symlink_to(program)

    def rule_table(stem, cores, options=None):
        root = tmp_path / f"cores-{cores}"
        (root / "model").mkdir(parents=True)
        flags = ["-root-dir", root, "-first-step", 4, "-corpus", stem, "-f", "fr", "-e", "en"]
        flags += ["-alignment-file", stem, "-alignment", "align", "-lm", f"0:3:{LM}:8"]
        flags += ["-hierarchical", "-glue-grammar", "-cores", cores, "-extract-command", EXTRACT]
        flags += [f"-extract-options={options}"] if options else []
        run(shutil.which("perl"), copy / "scripts/training/train-model.perl", *flags, cwd=root)
        assert len((root / "model/glue-grammar").read_text().splitlines()) == 3
        return root / "model/rule-table.gz"

    return rule_table


@pytest.mark.parametrize("cores", [1, 5])
def test_real_script_gives_moses_own_table(train_model, cores):
    assert unzipped(train_model(FOLDER / "corpus", cores)) == unzipped(FOLDER / "rule-table.gz")


@pytest.mark.parametrize(
    ("flags", "recipe"),
    [
        ("--Chiang --Constrained", ["--paper"]),
        ("--Repeated --BackboneWords --AlignedEdges --MinHoleSource 1", []),
    ],
)
def test_real_script_gives_one_constrained_table_on_any_cores(train_model, tmp_path, flags, recipe):
    # Enough words for --constrained to drop the rules that are found once.
    corpus = write_corpus(tmp_path, random_pairs(300 if recipe else 11_000, seed=8, words=WORDS))
    options = f"{flags} --Constraints {collocation_file(tmp_path, corpus[0])}"
    one, two = (train_model(tmp_path / "corpus", cores, options) for cores in (1, 2))
    assert unzipped(one) == unzipped(two)
    run(*train_arguments(tmp_path / "ours", corpus), "--hierarchical", "--constrained", *recipe)
    assert_same_table(tmp_path / "ours/rule-table.gz", one, share=0.999)
