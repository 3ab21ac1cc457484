"""Budgets, optimisers, metrics and sparse features. What they report, real cdec must confirm."""

import pytest
import sacrebleu

import moses_ext
from moses_ext.model.load import load_model
from moses_ext.wrappers.cli.main import main
from tests.cdec.models import FOLDER, INI, RULES, cdec_translations, copy_model, real_cdec, unzipped

SOURCE, TARGET = FOLDER / "train.fr", FOLDER / "train.en"
REFERENCES = TARGET.read_text().splitlines()
TEXTS = {"source": SOURCE, "target": TARGET, "dev_source": SOURCE, "dev_ref": TARGET}


def command(*arguments):
    main([str(argument) for argument in arguments])


def score(ini, metric="bleu", source=SOURCE):
    found = cdec_translations(ini, source), [REFERENCES]
    if metric == "ter":
        return 100 - sacrebleu.corpus_ter(*found).score
    if metric == "chrf":
        return sacrebleu.corpus_chrf(*found).score
    return sacrebleu.corpus_bleu(*found, tokenize="none").score


@pytest.mark.parametrize(
    "flags",
    [
        {"keep": "80%", "by": "utility", "keep_lm": "80%", "memory": "100MB"},
        {"keep": "80%", "trials": 2, "retune": True},
        {"max_loss": 1, "by": "utility"},
    ],
    ids=["lm", "ablation", "loss"],
)
def test_a_budget_gives_the_bleu_that_it_reports(tmp_path, flags):
    report = moses_ext.prune(INI, tmp_path, decoder=real_cdec(), curves=False, **TEXTS, **flags)
    assert set(unzipped(tmp_path / "grammar.gz")) < set(RULES)
    assert report["bleu"]["before"] == pytest.approx(score(INI))
    assert report["bleu"]["after"] == pytest.approx(score(tmp_path / "cdec.ini"))
    (used,) = load_model(tmp_path / "cdec.ini").language_models().values()
    assert (used.parent == tmp_path) == ("keep_lm" in flags)


@pytest.mark.parametrize(
    "flags", ["--ensemble features", "--pairwise-ranked", "--metric chrf", "--metric ter"]
)
def test_tuning_gives_the_score_that_it_reports(tmp_path, capsys, flags):
    metric = flags.split()[1] if "metric" in flags else "bleu"
    command("tune", SOURCE, TARGET, real_cdec(), INI, "--working-dir", tmp_path, *flags.split())
    before, after = score(INI, metric), score(tmp_path / "cdec.ini", metric)
    assert after > before
    assert f"{before:.2f} -> {after:.2f}" in capsys.readouterr().out


def test_thousands_of_sparse_weights_are_tuned_and_then_pruned_with(tmp_path, capsys):
    features = "feature_function=RuleIdentityFeatures\nfeature_function=SourcePathFeatures\n"
    ini, tuned = copy_model(tmp_path / "m", lambda text: text + features), tmp_path / "t/cdec.ini"
    with ini.with_suffix(".weights").open("a") as weights:
        weights.writelines(f"R:X:f{number}:e 0.001\n" for number in range(2000))
    command("tune", SOURCE, TARGET, real_cdec(), ini, "--batch-mira", "--working-dir", tuned.parent)
    assert f"-> {score(tuned):.2f}" in capsys.readouterr().out
    assert score(tuned) > score(ini)
    assert load_model(tuned).weights["R:X:lit:bed"] != (0,)
    report = moses_ext.prune(tuned, tmp_path / "p", by="relevance", decoder=real_cdec(), **TEXTS)
    assert report["bleu"]["after"] == pytest.approx(score(tmp_path / "p/cdec.ini"))


def test_cdec_reads_a_weight_whose_name_has_an_equals_sign(tmp_path):
    ini = copy_model(tmp_path / "m", lambda text: text + "feature_function=SourcePathFeatures\n")
    model = load_model(ini)
    translate = moses_ext.open_decoder(model, real_cdec()).translate
    plain, weighted = (translate(model, ["le a=b"], weights={"SU:a=b": (w,)}) for w in (0, 3))
    assert weighted.totals - plain.totals == pytest.approx([3], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "user"),
    [
        ("pack --out x", "pack"),
        ("translate", "translate, or a Translator,"),
        ("prune --out x --text-table a=b", "a text table in place of a binarised one"),
    ],
)
def test_what_needs_a_moses_model_says_so(tmp_path, monkeypatch, words, user):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(moses_ext.MosesExtError, match=f"^{user} needs a moses.ini, not cdec's"):
        command(*words.split(), INI)
    assert not list(tmp_path.iterdir())
