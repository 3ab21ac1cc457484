"""Batch MIRA, PRO, sparse features and the other metrics, from a pool to a tuned model."""

import json
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from sacrebleu.metrics import CHRF, TER
from scipy.special import expit

from moses_ext.errors import DecoderError, InputError
from moses_ext.io.sentences import read_sentences
from moses_ext.metrics.mix import Mix
from moses_ext.model.load import load_model
from moses_ext.model.nbest import read_nbest, write_nbest
from moses_ext.parallel import Workers
from moses_ext.tuning.loop import tune
from moses_ext.tuning.members import Members
from moses_ext.tuning.optimisers.pro import Pro, sample_pairs
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import VARIETIES, Algorithm, Method, MiraSettings, Settings
from moses_ext.wrappers.cli.main import run_command
from tests.support import FIXTURES
from tests.tuning.toys import Reranker, problem_of

START = (-1, 0.1, 0.6, 0.2, 0.3, 0.2)
MIRA = {"method": Method.PLAIN, "optimiser": Algorithm.MIRA}
PRO = {"method": Method.PLAIN, "optimiser": Algorithm.PRO}
WAYS = {
    "mira": MIRA,
    "pro": {**PRO, "interpolation": 0.5},
    "pro-start": {"method": Method.PLAIN, "pro_start": True, "historic_starts": True},
    "ensemble": {"optimiser": Algorithm.MIRA, "ensemble": VARIETIES, "pooled_rounds": 2},
}


@pytest.fixture(scope="module")
def references(task):
    return read_sentences(task / "dev.e")


@pytest.fixture(scope="module")
def nbest(references):
    weights = {"WordPenalty0": START[:1], "TM0": START[1:4], "Distortion0": (0.3,), "LM0": (0.2,)}
    return Reranker(references, sparse=True).translate(None, None, weights=weights, nbest=12)


@pytest.fixture
def tuned(task, references, tmp_path):
    def tuned(spoil=lambda call, nbest: nbest, folder="work", threads=1, start=None, **choices):
        resume, sparse = choices.pop("resume", False), choices.pop("sparse", True)
        quick = {"nbest": 10, "restarts": 1, "members": 4, "mira": MiraSettings(epochs=8)}
        settings = Settings(**{**quick, "maximum_rounds": 4, **choices})
        model = load_model(task / "moses.ini").with_weights(start or {})
        arguments = (
            Reranker(references, spoil, sparse),
            task / "dev.f",
            references,
            tmp_path / folder,
        )
        return tune(model, *arguments, settings, Workers(threads), resume=resume)

    return tuned


@pytest.mark.parametrize(
    ("choices", "kbmiras"),
    [
        ({}, [-0.9421, 0.7698, 0.4129, 0.0063, 0.3529, 0.6044, -0.7833]),
        (
            {"model_background": True, "decay": 0.9},
            [-0.927, 0.7718, 0.4212, 0.0304, 0.3546, 0.5879, -0.7755],
        ),
        (
            {"safe_hope": True, "step": 1},
            [-0.7052, 0.9927, 0.7064, -0.0342, 0.0997, 0.2564, -2.6441],
        ),
    ],
)
def test_mira_finds_kbmiras_weights(references, nbest, choices, kbmiras):
    """The dense ones and TM0_x, from a kbmira whose test for equal hypotheses was repaired."""
    own = MiraSettings(epochs=3, shuffle=False, **choices)
    problem = problem_of(nbest, references, START, optimiser=Algorithm.MIRA, mira=own)
    found = Members(problem, [problem.space.initial]).plain().weights
    ours = [*found[:6], *problem.space.named_sparse(found)["TM0_x"]]
    assert ours == pytest.approx(kbmiras / np.abs(kbmiras[:6]).sum(), abs=1e-4)


def test_pro_keeps_the_widest_pairs_of_each_sentence_with_the_better_first():
    scores = np.array([0, 4, 50, 90, 7, 7, 8, 30, 20, 1.0])
    pairs = sample_pairs(scores, np.array([0, 4, 7, 9, 10]), np.random.default_rng(0))
    assert pairs.T.tolist() == [[3, 0]] * 50 + [[7, 8]] * 50


def test_pro_finds_the_minimum_that_newtons_method_finds(references, nbest):
    problem = problem_of(nbest, references, START)
    pool, chosen = problem.pool, np.arange(len(references)) % 2 == 0
    optimiser = Pro(replace(problem, random=np.random.default_rng(3)))
    found = optimiser.optimise(problem.space.without(2), problem.space.initial, chosen, None)

    scores = problem.metric.sentence_scores(pool.statistics)
    better, worse = sample_pairs(scores, pool.offsets, np.random.default_rng(3))
    features = np.hstack([pool.features.T, pool.sparse.matrix().toarray()])
    examples = (features[better] - features[worse])[chosen[pool.sentences[better]]]
    examples[:, 2], weights = 0, np.zeros(len(found))
    for _ in range(20):
        wrong = expit(-examples @ weights)
        hessian = np.eye(len(weights)) + 2 * (examples.T * wrong * (1 - wrong)) @ examples
        weights -= np.linalg.solve(hessian, weights - 2 * wrong @ examples)
    assert found == pytest.approx(weights, abs=0.02)


def test_merging_tells_hypotheses_apart_by_their_sparse_features(nbest):
    def pool(*sparse):
        same = replace(nbest, sentences=np.zeros(2, np.int64), features=np.ones((2, 1)))
        return Pool.of(replace(same, sparse=list(sparse)), np.ones((2, 9)))

    parts = [pool({b"A_b": 1}, {b"A_c": 1}), pool(), pool({b"A_a": 2, b"A_b": 3}, {b"A_c": 1})]
    merged = Pool.merge(parts).sparse
    assert merged.names == ("A_b", "A_c", "A_a")
    assert merged.matrix().toarray().tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 0], [3, 0, 2]]


def test_a_list_keeps_its_sparse_features_in_a_file(nbest, tmp_path):
    odd = replace(nbest, layout=(("A_0", 5), ("B", 1)), sparse=[{b"C:%s": 2}, *nbest.sparse[1:]])
    write_nbest(tmp_path / "list", odd)
    found = read_nbest(tmp_path / "list", dict(odd.layout))
    assert (found.layout, found.sparse) == (odd.layout, odd.sparse)


@pytest.mark.parametrize("way", WAYS)
def test_sparse_weights_are_learnt_whatever_the_threads_and_interruptions(tuned, tmp_path, way):
    def die(call, nbest):
        if call == 3:
            raise DecoderError("died")
        return nbest

    unbroken = tuned(folder="unbroken", threads=3, **WAYS[way])
    assert unbroken.weights["TM0_x"][0] < 0
    assert unbroken.bleu > unbroken.initial_bleu + 20
    with pytest.raises(DecoderError):
        tuned(die, **WAYS[way])
    assert tuned(resume=True, **WAYS[way]) == unbroken
    for path in (tmp_path / "unbroken").iterdir():
        own = path.read_bytes().replace(b"/unbroken/", b"/work/")
        assert (tmp_path / "work" / path.name).read_bytes() == own
    (tmp_path / f"work/run{len(unbroken.rounds) + 1}.sparse-weights").unlink()
    with pytest.raises(InputError, match="sparse-weights: the file is missing or damaged"):
        tuned(resume=True, **WAYS[way])


@pytest.mark.parametrize("method", [Method.BAGGED, Method.PLAIN])
def test_the_others_scale_sparse_weights_and_say_if_there_are_none(tuned, caplog, method):
    tuned = partial(tuned, method=method)
    found = tuned(start={"TM0_x": -0.02, "TM0_unseen": 0.04}, maximum_rounds=1).weights
    assert found["TM0_x"][0] < -0.05
    assert found["TM0_unseen"][0] == pytest.approx(-2 * found["TM0_x"][0], rel=1e-3)
    assert "`optimiser`" not in caplog.text
    assert tuned(maximum_rounds=1).weights == tuned(maximum_rounds=1, sparse=False).weights
    assert "`optimiser`" in caplog.text


def test_the_sparse_weights_of_an_untuneable_feature_stay(task, references, tmp_path):
    hidden = ["-feature-add", "WordTranslationFeature name=WT tuneable=false"]
    model = load_model(task / "moses.ini").with_flags(hidden).with_weights({"WT_a~b": 0.5})
    settings = Settings(nbest=5, maximum_rounds=1, **MIRA)
    found = tune(model, Reranker(references), task / "dev.f", references, tmp_path, settings)
    assert model.with_weights(found.weights).sparse_weights() == {"WT_a~b": (0.5,)}


@pytest.mark.parametrize("way", [{}, MIRA, PRO], ids=["default", "mira", "pro"])
def test_held_weights_stay(tuned, way):
    found = tuned(start={"TM0_x": 0.1}, active_features=("TM0",), maximum_rounds=1, **way).weights
    assert (found["LM0"], found["TM0_x"]) == ((0.2,), (0.1,))
    assert found["TM0"] != START[1:4]


def test_interpolation_begins_in_the_fourth_round(tuned):
    choices = {"pooled_rounds": 0, "sparse": False, **MIRA}
    free, damped = (tuned(interpolation=share, **choices).rounds for share in (1, 0.25))
    assert damped[:3] == free[:3]
    new, old, found = (
        np.concatenate([*w.values()]) for w in (free[3].tuned, free[3].weights, damped[3].tuned)
    )
    mean = 0.25 * new + 0.75 * old
    assert found == pytest.approx(mean / np.abs(mean).sum(), abs=1e-5)


@pytest.mark.parametrize("way", [{}, MIRA, PRO], ids=["default", "mira", "pro"])
def test_a_mix_of_metrics_is_tuned_and_reported(tuned, references, way):
    found = tuned(metric=Mix.parse("chrf:3,ter"), maximum_rounds=2, sparse=False, **way)
    best = Reranker(references).translate(None, None, weights=found.weights).texts
    hypotheses, *texts = ([line.decode() for line in lines] for lines in (best, references))
    chrf, ter = (metric.corpus_score(hypotheses, texts).score for metric in (CHRF(), TER()))
    assert found.score == pytest.approx((3 * chrf + 100 - ter) / 4)
    assert found.score > found.rounds[0].dev_score + 5


def test_leaving_out_the_one_telling_feature_costs_most(tuned):
    ensemble = tuned(sparse=False, maximum_rounds=1, nbest=50).rounds[0].ensemble
    assert len(ensemble.members) == 4 + len(ensemble.costs)
    assert max(ensemble.costs, key=ensemble.costs.get) == "TM0_0"


def test_the_tuned_ini_names_the_sparse_weights_that_gave_its_bleu(task, tmp_path):
    lines = (task / "table").read_text().splitlines()
    tagged = (f"{line} ||| ||| ||| #={line.split()[2][0]} 1\n" for line in lines)
    (tmp_path / "table").write_text("".join(tagged))
    load_model(task / "moses.ini").with_tables({"TM0": tmp_path / "table"}).save(
        tmp_path / "in.ini"
    )
    paths = [task / "dev.f", task / "dev.e", "moses-ext-decode", tmp_path / "in.ini"]
    flags = ["--batch-mira", "--batch-mira-args", "-J 5", "--max", 2, "--nbest", 10]
    run_command("tune", [*map(str, [*paths, *flags, "--working-dir", tmp_path / "w"])])
    ini = tmp_path / "w/moses.ini"
    assert load_model(ini).sections["weight-file"] == (str(tmp_path / "w/moses.weights"),)
    assert load_model(ini).sparse_weights()["TM0_#=e"][0] > 0
    assert "TM0_#=e" in (tmp_path / "w/report.html").read_text()
    run_command(
        "evaluate",
        [
            *map(
                str,
                [
                    ini,
                    "--source",
                    paths[0],
                    "--ref",
                    paths[1],
                    "--out",
                    tmp_path / "e",
                    "--metric",
                    "ter",
                ],
            )
        ],
    )
    scores = json.loads((tmp_path / "e/bleu.json").read_text())
    assert f"# BLEU {scores['bleu'] / 100:.6f} on dev" in ini.read_text()
    hypotheses, *texts = (
        p.read_text().splitlines() for p in (tmp_path / "e/translation.txt", paths[1])
    )
    assert scores["ter"] == pytest.approx(TER().corpus_score(hypotheses, texts).score)


def test_a_directory_of_version_2_can_be_continued(tuned, tmp_path):
    work = shutil.copytree(FIXTURES / "tuning/directory-v2", tmp_path / "work")
    stored = json.loads((work / "tuning.json").read_text())["rounds"]
    choices = {**WAYS["ensemble"], "metric": Mix.parse("bleu,ter"), "nbest": 3}
    second = tuned(resume=True, maximum_rounds=2, **choices).rounds[1]
    assert json.loads((work / "tuning.json").read_text())["rounds"][:1] == stored
    assert second.pool_size == stored[0]["pool_size"] + second.new_hypotheses
    assert "TM0_x -" in (work / "run2.moses.weights").read_text()
