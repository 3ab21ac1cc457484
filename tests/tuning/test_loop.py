import gzip
import json
import zlib
from dataclasses import replace

import numpy as np
import pytest
import sacrebleu

from moses_ext.errors import DecoderError, InputError, MosesExtError, UsageError
from moses_ext.io.sentences import read_sentences
from moses_ext.model.load import load_model
from moses_ext.model.nbest import NBestList
from moses_ext.parallel import Workers
from moses_ext.tuning.loop import tune
from moses_ext.tuning.settings import Method, Settings
from tests.tuning.toys import Reranker


@pytest.fixture
def references(task):
    return [b"", *read_sentences(task / "dev.e")]


@pytest.fixture
def run(task, references, tmp_path):
    def run(spoil=lambda call, nbest: nbest, folder="work", threads=1, start=None, **choices):
        how = {name: choices.pop(name, False) for name in ("resume", "skip_decoder")}
        settings = Settings(**{"nbest": 10, "restarts": 2, **choices})
        model = load_model(task / "moses.ini").with_weights(start or {})
        decoder = Reranker(references, spoil)
        dev = references, [references]
        return tune(model, decoder, *dev, tmp_path / folder, settings, Workers(threads), **how)

    return run


def dying_at(fatal):
    def spoil(call, nbest):
        if call == fatal:
            raise DecoderError("died")
        return nbest

    return spoil


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def flat(weights):
    return np.concatenate(list(weights.values()))


@pytest.mark.parametrize("method", Method)
def test_the_weights_give_the_bleu_reported_and_it_is_better(run, references, method):
    tuned = run(method=method)
    best = Reranker(references).translate(None, references, weights=tuned.weights).texts
    texts = [[line.decode() for line in lines] for lines in (best, references)]
    assert tuned.bleu == pytest.approx(sacrebleu.corpus_bleu(texts[0], texts[1:]).score)
    assert tuned.bleu > tuned.initial_bleu + 20
    assert np.abs(flat(tuned.weights)).sum() == pytest.approx(1, abs=1e-5)
    assert len(tuned.rounds) < 25


@pytest.mark.parametrize("method", Method)
def test_threads_and_interruptions_change_no_byte(run, tmp_path, method):
    choices = {"method": method, "random_directions": 2, "historic_starts": True}
    unbroken = run(folder="unbroken", threads=3, **choices)
    with pytest.raises(DecoderError):
        run(dying_at(3), **choices)
    assert (tmp_path / "work/finished_step.txt").read_text() == "2\n"
    assert run(resume=True, **choices) == unbroken
    assert contents(tmp_path / "work") == contents(tmp_path / "unbroken")


def test_a_run_that_finishes_no_round_leaves_no_folder(run, tmp_path):
    with pytest.raises(DecoderError):
        run(dying_at(1), folder="new/work")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("choices", "others"),
    [
        ({}, []),
        ({"members": 3}, ["half 1", "half 2", "half 3"]),
        ({"ensemble": ("features", "initial")}, ["initial weights"]),
        ({"ensemble": ("features", "optimisers")}, ["expected score", "MERT", "batch MIRA", "PRO"]),
    ],
)
def test_members_lack_a_feature_and_others_join_if_asked(run, choices, others):
    (done,) = run(maximum_rounds=1, **choices).rounds
    lacking = [f"without {label}" for label in ("TM0_0", "TM0_1", "TM0_2", "Distortion0_0")]
    assert [member.name for member in done.ensemble.members] == others + lacking
    assert not done.ensemble.vectors[-4:, 1:5].diagonal().any()


def test_another_seed_gives_other_weights(run):
    assert run(seed=1, maximum_rounds=1).weights != run(seed=2, maximum_rounds=1).weights


def test_a_run_can_go_on_past_its_limit(run):
    run(maximum_rounds=1)
    assert run(resume=True) == run(folder="unbroken")


def test_resuming_refuses_other_settings_damage_and_newer_formats(run, tmp_path):
    run(maximum_rounds=1)
    with pytest.raises(InputError, match="another model, dev set or settings"):
        run(resume=True, seed=5)
    (tmp_path / "work/run1.pool.npz").write_bytes(b"PK\3\4")
    with pytest.raises(InputError, match=r"run1\.pool\.npz: the file is missing or damaged"):
        run(resume=True)
    state = tmp_path / "work/tuning.json"
    for text, message in ((json.dumps({"version": 3}), "newer"), ("[", "damaged")):
        state.write_text(text)
        with pytest.raises(InputError, match=message):
            run(resume=True)
    state.unlink()
    with pytest.raises(InputError, match="another tuner's"):
        run(resume=True)


def test_a_fresh_run_removes_old_rounds_and_nothing_else(run, tmp_path):
    run(maximum_rounds=2)
    (tmp_path / "work/run2.notes").write_text("mine")
    run(maximum_rounds=1)
    assert [path.name for path in (tmp_path / "work").glob("run2*")] == ["run2.notes"]


def test_skip_decoder_takes_the_stored_list(run):
    first = run(maximum_rounds=1).rounds[0]

    def only_one_best(call, nbest):
        assert nbest.ranks.max() == 1
        return nbest

    again = run(only_one_best, maximum_rounds=1, skip_decoder=True).rounds[0]
    assert (again.dev_bleu, again.pool_size) == (first.dev_bleu, first.pool_size)


def test_a_stored_list_that_is_cut_in_its_last_sentence_is_refused(run, tmp_path):
    run(maximum_rounds=1)
    stored = tmp_path / "work/run1.best10.out.gz"
    lines = gzip.decompress(stored.read_bytes()).splitlines(True)
    writer = zlib.compressobj(wbits=31)
    stored.write_bytes(writer.compress(b"".join(lines[:-3])) + writer.flush(zlib.Z_SYNC_FLUSH))
    with pytest.raises(InputError, match="truncated"):
        run(skip_decoder=True)


@pytest.mark.parametrize("limit", [1, 3, 25])
def test_the_papers_ensemble_follows_plain_rounds_and_always_runs(run, limit):
    rounds = run(method=Method.PAPER, maximum_rounds=limit).rounds
    plain = run(method=Method.PLAIN, maximum_rounds=limit).rounds[: min(8, limit - 1)]
    assert rounds[: len(plain)] == plain
    assert all(done.ensemble for done in rounds[len(plain) :])
    ensemble = rounds[-1].ensemble
    assert [member.name.split()[1] for member in ensemble.members] == [
        *("TM0_0", "TM0_1", "TM0_2", "Distortion0_0")
    ]
    assert not ensemble.vectors[:, 1:5].diagonal().any()
    average = ensemble.average(ensemble.vectors)
    assert flat(rounds[-1].tuned) == pytest.approx(average / np.abs(average).sum(), abs=1e-6)


def test_with_fewer_than_three_members_a_round_is_plain(run):
    active = ("TM0_0", "TM0_1", "LM0")
    assert not any(r.ensemble for r in run(method=Method.PAPER, active_features=active).rounds)


@pytest.mark.parametrize("method", Method)
def test_inactive_weights_keep_their_values(run, method):
    tuned = run(method=method, active_features=("TM0", "LM0_0"), random_directions=2)
    assert (tuned.weights["WordPenalty0"], tuned.weights["Distortion0"]) == ((-1,), (0.3,))
    assert tuned.bleu > tuned.initial_bleu


def test_names_and_ranges_must_fit_the_model(run):
    with pytest.raises(UsageError, match="no tuneable feature 'LM1'"):
        run(active_features=("LM1",))
    with pytest.raises(UsageError, match="2 ranges"):
        run(ranges={"LM0": ((0, 1), (0, 1))})


def test_subwords_can_be_joined_and_the_first_weights_left_unscaled(run):
    def split(call, nbest):
        return replace(nbest, texts=[text.replace(b"e", b"e@@ ") for text in nbest.texts])

    first = run(split, maximum_rounds=1, join_subwords=True, unscaled_start=True).rounds[0]
    assert first.dev_bleu == run(maximum_rounds=1).initial_bleu
    assert first.weights["TM0"] == (0.1, 0.6, 0.2)


def test_a_window_drops_older_hypotheses(run):
    rounds = run(pooled_rounds=0, maximum_rounds=3).rounds
    assert [done.pool_size for done in rounds] == [401] * 3


def test_a_bad_last_decoding_gives_way_to_the_first_or_the_best(run, caplog):
    def spoil(call, nbest):
        return replace(nbest, texts=[b""] * len(nbest)) if call == 3 else nbest

    with caplog.at_level("WARNING"):
        kept = run(spoil, maximum_rounds=2)
    assert (kept.weights, kept.bleu) == (kept.rounds[0].weights, kept.initial_bleu)
    assert "dev BLEU fell" in caplog.text
    best = run(spoil, maximum_rounds=2, return_best=True)
    assert (best.weights, best.bleu) == (best.rounds[1].weights, best.rounds[1].dev_bleu)


def without_sentence(nbest, number):
    rows = np.flatnonzero(nbest.sentences != number)
    texts = [nbest.texts[row] for row in rows]
    return NBestList(nbest.layout, nbest.sentences[rows], texts, nbest.features[rows], rows * 0.0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda n: NBestList.join([], []), "no translation of sentence 1"),
        (lambda n: without_sentence(n, 7), "no translation of sentence 8"),
        (lambda n: replace(n, features=n.features * np.nan), "NaN"),
        (lambda n: replace(n, features=n.features * 0), "all zero"),
        (lambda n: replace(n, layout=n.layout[::-1]), "has the features LM0"),
        (lambda n: replace(n, sparse=[{b"TM0_x": np.inf}] * len(n)), "infinite"),
    ],
)
def test_a_bad_list_fails_its_round_and_spares_the_earlier(run, tmp_path, spoil, message):
    with pytest.raises(MosesExtError, match=message):
        run(lambda call, nbest: spoil(nbest) if call == 2 else nbest)
    assert (tmp_path / "work/finished_step.txt").read_text() == "1\n"


def test_collapsed_weights_are_no_success(run):
    start = {"WordPenalty0": (0,), "TM0": (1, 0, 0), "Distortion0": (0,), "LM0": (0,)}

    def one_feature(call, nbest):
        return replace(nbest, features=nbest.features * [0, 1, 0, 0, 0, 0])

    with pytest.raises(MosesExtError, match="TM0_0 took everything"):
        run(one_feature, start=start, restarts=0)
    with pytest.raises(UsageError, match="all tuneable weights are zero"):
        run(start={**start, "TM0": (0, 0, 0)})


def test_references_that_match_nothing_fail(run):
    with pytest.raises(MosesExtError, match="BLEU is 0"):
        run(lambda call, nbest: replace(nbest, texts=[b"q" * bool(t) for t in nbest.texts]))
