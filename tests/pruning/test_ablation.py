from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import sacrebleu

from moses_ext.decoding import embedded
from moses_ext.decoding.protocol import Search
from moses_ext.decoding.search import best_lines
from moses_ext.errors import UsageError
from moses_ext.metrics.ngrams import count_ngrams
from moses_ext.model.load import load_model
from moses_ext.model.nbest import NBestList
from moses_ext.model.tables.phrases import Phrases
from moses_ext.pruning import Ablation, Evidence, Relevance, Utility
from moses_ext.pruning.cache import ScoreCache
from moses_ext.pruning.corpus import TrainingText
from moses_ext.pruning.selection.words import word_rescue
from moses_ext.pruning.usage import counting, effects, trials
from moses_ext.wrappers.decoders import open_decoder
from tests.pruning.helpers import prune, refused_prune, spy_on_traces
from tests.support import BIN
from tests.toy import is_subsequence, lines_of, sentence_pairs

ONE_FOLD = Ablation(trials=2, sample=1)


def evidence_for(folder, **more):
    model = load_model(folder / "moses.ini")
    corpus = TrainingText.read(folder / "train.fr", folder / "train.en")
    return Evidence(model.translation_tables(), model, corpus, open_decoder(model), **more)


def test_each_row_is_offered_in_its_share_of_the_trials_and_independently():
    chances = np.repeat([0, 0.01, 0.3, 0.5, 1], 4000)
    offered = trials.draw_offers(chances, 8, np.random.default_rng(0))
    assert np.all(np.abs(offered.sum(axis=1) - 8 * chances) < 1)
    by_trial = offered.reshape(5, 4000, 8).mean(axis=1)
    assert by_trial == pytest.approx(np.tile(chances[::4000, None], 8), abs=0.025)


def test_effects_are_those_of_a_plain_ridge_regression_for_each_sentence(monkeypatch):
    monkeypatch.setattr(effects, "_CHUNK_CELLS", 3 * 6 * 6)
    random = np.random.default_rng(0)
    offered, quality = random.random((12, 6)) < 0.6, random.normal(size=(10, 6))
    taken = (random.random((10, 12, 6)) < 0.3) & offered
    taken[3:7] = False  # Sentences of unknown words use no row.
    expected = np.zeros(12)
    for used, outcomes in zip(taken, quality, strict=True):
        rows = np.flatnonzero(used.any(axis=1))
        inputs = np.column_stack([offered[rows].T, np.ones(6)])
        penalties = [*(0.5 * offered[rows].sum(axis=1) / used[rows].sum(axis=1)), 0]
        solution = np.linalg.solve(inputs.T @ inputs + np.diag(penalties), inputs.T @ outcomes)
        expected[rows] += solution[:-1]
    uses = [np.nonzero(taken[..., trial]) for trial in range(6)]
    assert effects.row_effects(offered, uses, quality) == pytest.approx(expected)


def test_shares_add_up_to_the_change_in_sacrebleu():
    references = [target for _, target, _ in sentence_pairs(400, seed=5)]
    better = [line.replace("likes", "x") for line in references]
    worse = [line.replace("huge", "y") for line in better]
    wanted, sentences = Phrases.of([line.encode() for line in references]), np.arange(400)
    counts = [
        count_ngrams(Phrases.of([line.encode() for line in lines]), sentences, wanted)
        for lines in (better, worse)
    ]
    shares = effects.bleu_shares(np.stack(counts, axis=1)).sum(axis=0)
    high, low = (
        sacrebleu.corpus_bleu(lines, [references], tokenize="none").score
        for lines in (better, worse)
    )
    words = len(" ".join(references).split())
    assert high - low > 3
    assert 100 * (shares[0] - shares[1]) / words == pytest.approx(high - low, rel=0.02)


def test_a_harmful_pair_that_the_decoder_loves_falls_to_the_bottom(own_model):
    table = own_model / "phrase-table.gz"
    harmful = b"le chat ||| the dog ||| 90 90 1 90 ||| 0-0 1-1 ||| 9 9 9 ||| |||\n"
    lines = sorted([*lines_of(table), harmful])
    table.write_bytes(b"".join(lines))
    evidence, row = evidence_for(own_model), lines.index(harmful)
    utility, scores = Utility().score(evidence), Ablation(trials=8).score(evidence)
    assert utility[row] > np.quantile(utility, 0.99)
    assert scores[row] < min(0, np.quantile(scores, 0.01))
    columns, nothing = evidence.columns, np.zeros(len(scores), bool)
    assert np.array_equal(*(word_rescue(columns, nothing, by) for by in (utility, scores)))


def test_trials_use_a_language_model_that_never_saw_their_sentences(model, tmp_path, monkeypatch):
    evidence = evidence_for(model, cache=ScoreCache(tmp_path))
    Utility().score(evidence)
    seen = []

    def spy(model, sentences):
        (arpa,) = model.language_models().values()
        lines = (line.split(b"\t") for line in arpa.read_bytes().splitlines())
        seen.append({line[1] for line in lines if len(line) > 1 and line[1].count(b" ") == 1})

    spy_on_traces(monkeypatch, spy)
    scores = Ablation(trials=2).score(evidence)
    assert len(seen) == 3 * (1 + 2)
    for fold in range(3):
        others = [line for number, line in enumerate(evidence.corpus.target) if number % 3 != fold]
        marked = [[b"<s>", *line.split(), b"</s>"] for line in others]
        bigrams = {b" ".join(words[i : i + 2]) for words in marked for i in range(len(words) - 1)}
        assert seen[3 * fold : 3 * fold + 3] == [bigrams] * 3
    assert np.array_equal(Ablation(trials=2).score(evidence), scores)
    assert len(seen) == 9, "the second time, every fold comes from the cache"


def rewrite_translations(monkeypatch, change):
    monkeypatch.setattr(embedded, "best_lines", lambda output: [*map(change, best_lines(output))])


def test_only_the_words_of_factored_output_are_compared_with_the_reference(model, monkeypatch):
    def score():
        evidence = evidence_for(model)
        evidence.decoder = open_decoder(evidence.model, BIN / "moses-ext-decode")
        return ONE_FOLD.score(evidence)

    def tagged(lists, count):
        return [line.replace(b" ", b"|TAG ") + b"|TAG" for line in best(lists, count)]

    plain, best = score(), NBestList.best
    monkeypatch.setattr(NBestList, "best", tagged)
    assert np.array_equal(score(), plain)


def test_translations_that_never_match_are_pointed_out(model, monkeypatch, caplog):
    rewrite_translations(monkeypatch, lambda line: b"nonsense")
    ONE_FOLD.score(evidence_for(model))
    assert "no translation shares a word with its reference" in caplog.text


def test_interrupted_trials_resume_at_their_batch(model, tmp_path, monkeypatch):
    monkeypatch.setattr(trials, "BATCH_SENTENCES", 10)
    criterion = Ablation(trials=2, sample=31)  # The first fold alone needs a second batch.
    unbroken = criterion.score(evidence_for(model))
    evidence = evidence_for(model, cache=ScoreCache(tmp_path))
    Utility(sample=31).score(evidence)
    batches = []

    def fail_in_the_second_batch(model, sentences):
        batches.append(len(sentences))
        if len(batches) == 5:
            raise KeyboardInterrupt

    spy_on_traces(monkeypatch, fail_in_the_second_batch)
    with pytest.raises(KeyboardInterrupt):
        criterion.score(evidence)
    assert np.array_equal(criterion.score(evidence), unbroken)
    assert sum(batches) == 3 * 31 + batches[3] + batches[4]


@pytest.mark.parametrize("criterion", [Ablation(), Utility()], ids=lambda c: c.name)
@pytest.mark.parametrize("missing", ["corpus", "model", "decoder"])
def test_what_is_missing_is_asked_for_in_the_criterions_own_name(model, criterion, missing):
    with pytest.raises(UsageError, match=f"^{criterion.name} needs"):
        criterion.check(replace(evidence_for(model), **{missing: None}))


def test_a_budget_for_rules_is_the_same_on_any_number_of_threads(hierarchical_model, tmp_path):
    flags = ["--keep", "5%", "--trials", 2, "--sample", 30]
    log = prune(hierarchical_model, tmp_path / "1", *flags, "--threads", 1).stderr
    prune(hierarchical_model, tmp_path / "2", *flags, "--threads", 2)
    one, two = (lines_of(tmp_path / name / "rule-table.gz") for name in "12")
    assert one == two
    assert is_subsequence(one, lines_of(hierarchical_model / "rule-table.gz"))
    assert b"Trials on fold 3 of 3" in log
    assert log.lower().count(b"warning") == log.count(b"pruning may cost")


def test_trials_are_refused_where_nothing_would_use_them(model, tmp_path):
    assert "--trials is for ablation" in refused_prune(model, tmp_path, "--trials", 4)


def test_one_trial_is_too_few_to_compare():
    with pytest.raises(ValueError, match="at least two"):
        Ablation(trials=1)


def test_a_large_corpus_is_decoded_once_and_for_relevance_under_shorter_ngrams(model, monkeypatch):
    whole = Utility().score(evidence_for(model))
    monkeypatch.setattr(counting, "_LARGE_CORPUS", 1000)
    decoded, trace = Counter(), embedded._Loaded.trace

    def counted(self, sentences, search, *arguments, **options):
        (ngrams,) = embedded._residents[self.source.key].language_models
        decoded[search, ngrams.longest] += len(sentences)
        return trace(self, sentences, search, *arguments, **options)

    monkeypatch.setattr(embedded._Loaded, "trace", counted)
    evidence = evidence_for(model)
    brief = Ablation(trials=4).score(evidence)
    assert decoded == {(Search.BRIEF, None): len(evidence.corpus.source)}
    Relevance().score(evidence)
    assert decoded[Search.GLANCE, 3] == len(evidence.corpus.source)
    best, also = (set(np.argsort(-scores)[:100]) for scores in (whole, brief))
    assert len(best & also) > 70


def test_a_large_grammar_is_decoded_once_within_short_spans(hierarchical_model, monkeypatch):
    whole = Utility().score(evidence_for(hierarchical_model))
    monkeypatch.setattr(counting, "_LARGE_CORPUS", 1000)
    decodes = []
    spy_on_traces(monkeypatch, lambda ini, text: decodes.append((ini.sections, len(text))))
    evidence = evidence_for(hierarchical_model)
    brief = Ablation().score(evidence)
    ((sections, sentences),) = decodes
    assert sections["max-chart-span"] == ("10", "1000")
    assert sentences == len(evidence.corpus.source)
    best, also = (set(np.argsort(-scores)[:100]) for scores in (whole, brief))
    assert len(best & also) > 70


@pytest.mark.parametrize(
    ("flags", "spans"), [([], ("10", "1000")), (["-max-chart-span", "15", "99"], ("15", "99"))]
)
def test_the_users_spans_overrule_a_brief_search(hierarchical_model, flags, spans):
    model = load_model(hierarchical_model / "moses.ini").with_flags(flags)
    assert counting.for_brief_search(model).sections["max-chart-span"] == spans
