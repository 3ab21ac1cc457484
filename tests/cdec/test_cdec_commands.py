"""Pruning and tuning hierarchical models with cdec, or with Moses, as the decoder."""

import json
import os
import re

import pytest
import sacrebleu

from moses_ext.model.load import load_model
from tests.cdec import replay
from tests.cdec.models import (
    CORPUS,
    FOLDER,
    INI,
    RULES,
    cdec_translations,
    copy_model,
    real_cdec,
    unzipped,
)
from tests.support import BIN, ROOT, moses_root, refusal, run

SOURCE, TARGET = FOLDER / "train.fr", FOLDER / "train.en"
REFERENCES = TARGET.read_text().splitlines()
FILTER = "moses-ext-filter-pt"
GRAMMAR = (FOLDER / "grammar").read_bytes()


def without(*targets):
    return [rule for rule in RULES if rule.split(" ||| ")[2] not in targets]


def test_relevance_keeps_the_rules_that_cdec_used(cdec, tmp_path):
    flags = ["--by", "relevance", "--paper", "--decoder", cdec]
    run("moses-ext", "prune", INI, *CORPUS, *flags, "--out", tmp_path)
    recording = json.loads(replay.RECORDING.read_text())["copying"]
    best = " ".join(recording[sentence][0] for sentence in SOURCE.read_text().splitlines())
    used = sorted(set(map(int, re.findall(r"Grammar0_r(\d+)", best))))
    assert 0 < len(used) < len(RULES)
    assert unzipped(tmp_path / "grammar.gz") == [RULES[row] for row in used]
    assert load_model(tmp_path / "cdec.ini").weights == load_model(INI).weights


def test_glue_is_never_pruned_and_no_decoder_is_needed(tmp_path):
    ini = copy_model(tmp_path / "m", lambda text: text + "grammar=joins\n")
    glue = "[S] ||| [S,1] [X,2] ||| [2] [1] ||| EgivenFCoherent=9"
    (ini.parent / "joins").write_text(glue + "\n")
    (ini.parent / "grammar").write_text("\n".join([*RULES, glue, ""]))
    flags = ["--by", "probability", "--min-probability", "0.45", "--paper"]
    run("moses-ext", "prune", ini, *flags, "--out", tmp_path / "out")
    assert unzipped(tmp_path / "out/grammar.gz") == [*without("is asleep", "watches", "mat"), glue]
    assert f"grammar={ini.parent.resolve()}/joins\n" in (tmp_path / "out/cdec.ini").read_text()
    run(
        "moses-ext",
        "prune",
        ini,
        "--by",
        "probability",
        "--paper",
        "--keep",
        "2",
        "--out",
        tmp_path,
    )
    assert unzipped(tmp_path / "grammar.gz")[1:] == [glue]


@pytest.mark.parametrize(
    "criterion", ["significance", "entropy", "virtual-context --context-scale 0.25", "count"]
)
def test_criteria_choose_the_same_rules_after_conversion(hiero_ini, tmp_path, criterion):
    run("moses-ext", "convert", "--to", "cdec", hiero_ini, "--out", tmp_path / "full")
    for ini, out in [(hiero_ini, "moses"), (tmp_path / "full/cdec.ini", "cdec")]:
        run("moses-ext", "prune", ini, *CORPUS, "--by", *criterion.split(), "--out", tmp_path / out)
    run("moses-ext", "convert", "--to", "cdec", tmp_path / "moses/moses.ini", "--out", tmp_path)
    kept = unzipped(tmp_path / "cdec/grammar.gz")
    assert kept == unzipped(tmp_path / "grammar.gz")
    assert len(kept) < len(unzipped(tmp_path / "full/grammar.gz"))


def test_tuning_finds_the_references(cdec, tmp_path):
    result = run("moses-ext", "tune", SOURCE, TARGET, cdec, INI, "--working-dir", tmp_path)
    before = sacrebleu.corpus_bleu(
        (tmp_path / "run1.out").read_text().splitlines(), [REFERENCES], tokenize="none"
    )
    assert before.score < 90
    assert f"Dev BLEU {before.score:.2f} -> 100.00" in result.stdout.decode()
    assert load_model(tmp_path / "cdec.ini").weights["PassThrough"] == (-60,)
    if cdec.parent.name == "decoder":
        assert cdec_translations(tmp_path / "cdec.ini", SOURCE) == REFERENCES


def test_the_weights_are_never_replaced(tmp_path):
    weights = tmp_path / "cdec.weights"
    weights.write_text("EgivenFCoherent -1\n")
    flags = ["--weights", weights, "--by", "histogram", "--out", tmp_path]
    assert "would replace" in refusal("moses-ext", "prune", INI, *flags)


def test_filter_pt_ranks_by_probability_not_by_cost():
    expected = without("is asleep", "reads", "watches", "mat")
    for flags in (["-n", "1"], ["--by", "histogram", "--histogram-size", "1"]):
        result = run(FILTER, "--cdec", *flags, stdin=GRAMMAR)
        assert result.stdout.decode().splitlines() == expected
    assert "-c and -p" in refusal(FILTER, "--cdec", "-p", stdin=GRAMMAR)


@pytest.fixture
def filtered_segments(tmp_path):
    """The dev set with a grammar for each sentence, after a test of significance."""
    lines = []
    for number, sentence in enumerate(SOURCE.read_text().splitlines()):
        (tmp_path / f"g{number}").write_bytes(GRAMMAR)
        lines.append(f'<seg grammar="g{number}" id="{number}"> {sentence} </seg>\n')
    flags = ["--cdec", "--grammars", "small", "-l", "0.1", "-f", SOURCE, "-e", TARGET]
    result = run(FILTER, *flags, stdin="".join(lines).encode(), cwd=tmp_path)
    (tmp_path / "dev.sgm").write_bytes(result.stdout)
    return tmp_path / "dev.sgm"


def test_per_sentence_grammars_are_filtered_into_a_folder(filtered_segments, tmp_path):
    last = tmp_path / "small/grammar.5.gz"
    line = f'<seg grammar="{last}" id="5"> le chien de marie mange sur le tapis . </seg>'
    assert filtered_segments.read_text().splitlines()[5] == line
    # Pairs that never occur together score 0, and so do those that occur in every sentence.
    absent = "of", "is asleep", "reads", "looks at", "carpet"
    assert unzipped(last) == without(*absent, "the", ".")
    flags = ["--cdec", "--grammars", tmp_path / "small", "-n", "1"]
    assert "would replace" in refusal(FILTER, *flags, stdin=filtered_segments.read_bytes())


def test_tuning_with_per_sentence_grammars(filtered_segments, tmp_path):
    cdec, ini = real_cdec(), copy_model(tmp_path / "m", lambda t: t.replace("grammar=grammar", ""))
    run("moses-ext", "tune", filtered_segments, TARGET, cdec, ini, "--working-dir", tmp_path / "t")
    translations = cdec_translations(tmp_path / "t/cdec.ini", filtered_segments)
    assert translations[2] == "le black cat eats le fish ."


def test_the_recipe_leaves_a_model_that_cdec_decodes_with(tmp_path):
    path = os.pathsep.join([str(BIN), str(real_cdec().parent), os.environ["PATH"]])
    files = [SOURCE, TARGET, FOLDER / "train.align", SOURCE, TARGET, tmp_path]
    run("/bin/sh", ROOT / "examples/cdec_recipe.sh", *files, env={**os.environ, "PATH": path})
    assert len(unzipped(tmp_path / "pruned/grammar.gz")) < len(
        unzipped(tmp_path / "cdec/grammar.gz")
    )
    translations = (tmp_path / "dev.out").read_text().splitlines()
    assert sacrebleu.corpus_bleu(translations, [REFERENCES], tokenize="none").score > 60


def test_moses_serves_a_hierarchical_prune_and_tune(hiero_ini, tmp_path):
    moses, pruned, tuned = moses_root() / "bin/moses", tmp_path / "pruned", tmp_path / "tuned"
    flags = ["--by", "relevance", "--paper", "--decoder", moses]
    run("moses-ext", "prune", hiero_ini, *CORPUS, *flags, "--out", pruned)
    assert len(unzipped(pruned / "rule-table.gz")) < 40
    assert f"path={hiero_ini.parent / 'glue-grammar'} " in (pruned / "moses.ini").read_text()
    arguments = [SOURCE, TARGET, moses, pruned / "moses.ini", "--working-dir", tuned]
    summary = run("moses-ext", "tune", *arguments).stdout.decode()
    full, small, final = (
        run(moses, "-f", folder / "moses.ini", "-i", SOURCE).stdout.decode().splitlines()
        for folder in (hiero_ini.parent, pruned, tuned)
    )
    assert small == full
    assert f"-> {sacrebleu.corpus_bleu(final, [REFERENCES], tokenize='none').score:.2f}" in summary
