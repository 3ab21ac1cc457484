"""A model remembers the metric that it was tuned by, and prune and pack tune by it again."""

import pytest

from moses_ext import MosesExtError, load_model, pack, prune, unpack
from moses_ext.metrics.mix import BLEU, Mix
from moses_ext.pruning import evaluation
from moses_ext.wrappers.cli.main import run_command


def tuned(task, ini, folder, *flags):
    paths = [task / "dev.f", task / "dev.e", "moses-ext-decode", ini, "--working-dir", folder]
    run_command("tune", [*map(str, paths), "--max", "1", "--nbest", "10", *flags])
    return folder / "moses.ini"


@pytest.fixture(scope="module")
def ini(task, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wer")
    return tuned(task, task / "moses.ini", folder, "--mertargs", "--sctype WER")


@pytest.fixture
def dev(task):
    return {"dev_source": task / "dev.f", "dev_ref": task / "dev.e"}


@pytest.fixture
def metrics(monkeypatch):
    """Of each tuning run that prune or pack starts."""
    found, tune = [], evaluation.tune

    def recording(*arguments, **options):
        found.append(arguments[5].metric)
        return tune(*arguments, **options)

    monkeypatch.setattr(evaluation, "tune", recording)
    return found


def test_it_is_a_comment_which_the_next_tuning_replaces(task, ini, tmp_path):
    assert "\n# Tuned by the metric: wer\n" in ini.read_text()
    assert "metric" not in tuned(task, ini, tmp_path).read_text()


def test_prune_tunes_by_it_unless_told_otherwise(ini, dev, metrics, tmp_path):
    def pruned(model, name, **flags):
        prune(model, tmp_path / name, by="probability", score_column=0, **flags)
        return load_model(tmp_path / name / "moses.ini")

    again = pruned(pruned(ini, "first"), "again", retune=True, **dev)
    mixed = pruned(again, "mixed", retune=True, metric="bleu:3,ter", **dev)
    assert (again.metric, mixed.metric) == ("wer", "bleu:0.75,ter:0.25")
    assert pruned(mixed, "plain", retune=True, metric="bleu", **dev).metric == ""
    assert metrics == [Mix(wer=1), Mix(bleu=0.75, ter=0.25), BLEU]


@pytest.mark.parametrize(("flags", "name"), [([], "wer"), (["--metric", "chrf"], "chrf")])
def test_pack_tunes_by_it_and_the_file_keeps_it(task, ini, metrics, tmp_path, flags, name):
    dev = ["--dev-source", task / "dev.f", "--dev-ref", task / "dev.e", "--score-column", 0]
    dev += ["--by", "probability", "--size", "2.2kB"]
    run_command("pack", [*map(str, [ini, "--out", tmp_path / "p", *dev, *flags])])
    assert metrics == [Mix.parse(name)]
    assert load_model(unpack(tmp_path / "p", tmp_path / "text")).metric == name


def test_a_cdec_ini_keeps_it(tmp_path):
    (tmp_path / "cdec.ini").write_text("formalism=scfg\ngrammar=rules\n")
    (tmp_path / "cdec.weights").write_text("WordPenalty -1\n")
    load_model(tmp_path / "cdec.ini").with_metric("wer").save(tmp_path / "new.ini")
    assert [load_model(tmp_path / name).metric for name in ("cdec.ini", "new.ini")] == ["", "wer"]


def test_a_metric_that_nothing_would_use_or_that_we_lack_is_refused(ini, dev, tmp_path):
    with pytest.raises(MosesExtError, match="takes a metric"):
        prune(ini, tmp_path, metric="wer", **dev)
    for flags in ({}, {"keep_weights": True, **dev}):
        with pytest.raises(MosesExtError, match="nothing is tuned"):
            pack(ini, tmp_path / "p", size="1MB", metric="wer", **flags)
    with pytest.raises(MosesExtError, match="tuned by 'meteor', which is no metric"):
        prune(load_model(ini).with_metric("meteor"), tmp_path, retune=True, **dev)
