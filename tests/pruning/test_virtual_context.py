import functools
import math

import pytest

from moses_ext.errors import UsageError
from moses_ext.model.load import load_model
from moses_ext.pruning import Evidence, VirtualContext
from moses_ext.pruning.recipes import choose_vote
from tests.backoff import Backoff
from tests.support import FIXTURES
from tests.toy import lines_of


class PlainBounds:
    """The paper's definitions, a pair at a time."""

    def __init__(self, model, scale):
        (path,) = model.language_models().values()
        self.lm, self.weights, self.scale = Backoff(path), model.weights, scale
        fields = (line.decode().split("\t") for line in lines_of(path))
        self.bigrams = [f[1].split() for f in fields if len(f) > 1 and len(f[1].split()) == 2]

    def lm_score(self, *words):
        log10 = self.lm.score(" ".join(words), bos=False, eos=False)
        return self.weights["LM0"][0] * math.log(10) * log10

    @functools.cache  # noqa: B019 - the object lasts for one test
    def gains(self, word, place):
        pairs = [pair for pair in self.bigrams if pair[place] == word]
        return [self.lm_score(x, y) - self.lm_score(x) - self.lm_score(y) for x, y in pairs] or [0]

    def of(self, target, scores):
        runs = [run.split() for run in target.removesuffix(" [X]").split("[X][X]") if run.strip()]
        weighted = zip(self.weights["TranslationModel0"], scores.split(), strict=True)
        score = sum(w * math.log(float(p)) for w, p in weighted) + self.weights["PhrasePenalty0"][0]
        score += sum(
            self.lm_score(*run) - len(run) * self.weights["WordPenalty0"][0] for run in runs
        )
        edges = [gains for run in runs for gains in (self.gains(run[0], 1), self.gains(run[-1], 0))]
        return score, *(score + self.scale * sum(map(pick, edges)) for pick in (max, min))


def plain_margins(model, scale):
    plain, leaders = PlainBounds(model, scale), {}
    rows = [line.decode().split(" ||| ") for line in lines_of(model.translation_tables()[0].path)]
    bounds = [(tuple(row[0].split()), *plain.of(*row[1:3])) for row in rows]
    for row, (source, score, _, worst) in enumerate(bounds):
        if source not in leaders or score > leaders[source][0] + 1e-9:
            leaders[source] = score, worst, row

    @functools.cache
    def split(source, whole_too):
        sums = [split(source[:i], True) + split(source[i:], True) for i in range(1, len(source))]
        own = [leaders[source][1]] if whole_too and source in leaders else []
        return max([-math.inf, *sums, *own])

    same_source = [
        math.inf if leaders[source][2] == row else best - leaders[source][1]
        for row, (source, _, best, _) in enumerate(bounds)
    ]
    return same_source, [best - split(source, False) for source, _, best, _ in bounds]


def margins(model, scale, test):
    return VirtualContext(scale, (test,)).score(Evidence(model.translation_tables(), model))


@pytest.mark.parametrize(("scale", "lm_weight"), [(1, 0.5), (0.25, -0.3)])
def test_margins_equal_the_definitions(model, scale, lm_weight):
    ini = load_model(model / "moses.ini").with_weights({"LM0": (lm_weight,)})
    same_source, composite = plain_margins(ini, scale)
    assert margins(ini, scale, "same-source") == pytest.approx(same_source, abs=1e-4)
    assert margins(ini, scale, "composite") == pytest.approx(composite, abs=1e-4)


def test_the_default_adds_a_slack_unless_a_scale_is_given(model):
    ini = load_model(model / "moses.ini").with_weights({"LM0": (-0.3,)})
    evidence, plain = Evidence(ini.translation_tables(), ini), plain_margins(ini, 0.1)[0]
    for settings, slack in [({}, 2 * 1.25 * 0.3), ({"context_scale": 0.1}, 0)]:
        vote = choose_vote(["virtual-context"], {"context_tests": ("same-source",), **settings})
        expected = [margin + slack for margin in plain]
        assert vote.criteria[0].score(evidence) == pytest.approx(expected, abs=1e-4)


def test_each_edge_of_a_gap_is_a_boundary(hierarchical_model):
    ini = load_model(hierarchical_model / "moses.ini")
    assert margins(ini, 1, "same-source") == pytest.approx(plain_margins(ini, 1)[0], abs=1e-4)


def test_top_one_keeps_a_pair_for_each_source(model):
    ini = load_model(model / "moses.ini")
    criterion = VirtualContext(1, ("same-source",), top=1)
    kept = criterion.select(criterion.score(Evidence(ini.translation_tables(), ini))).mask
    sources = [line.split(b" ||| ")[0] for line in lines_of(model / "phrase-table.gz")]
    assert sorted(s for s, keep in zip(sources, kept, strict=True) if keep) == sorted(set(sources))


def test_a_trie_gives_its_bigrams_and_hash_tables_need_the_corpus(model):
    def using(name):
        ini = load_model(model / "moses.ini").with_tables({"LM0": FIXTURES / "decoding" / name})
        return margins(ini, 1, "same-source").tolist()

    assert using("lm.trie") == using("lm.arpa")
    with pytest.raises(UsageError, match="cannot list its bigrams"):
        using("lm.probing")
