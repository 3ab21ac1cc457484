import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sacrebleu.metrics import BLEU
from scipy.stats import bootstrap, kstest

from moses_ext.metrics.bleu import References, bleu_scores, corpus_bleu, paired_bootstrap
from moses_ext.tuning.settings import ReferenceLength
from tests.support import moses_root, refusal, run

sentence = st.lists(st.sampled_from(["a", "b", "A", "é", "É"]), max_size=9).map(" ".join)


def encoded(lines):
    return [line.encode() for line in lines]


def noisy(references, share, seed):
    random = np.random.default_rng(seed)
    return [" ".join(w for w in line.split() if random.random() > share) for line in references]


def corpus(size=200):
    random = np.random.default_rng(0)
    return [" ".join(map(str, random.integers(50, size=12))) for _ in range(size)]


@given(st.lists(st.tuples(*[sentence] * 4), min_size=1), st.integers(1, 3), st.booleans())
def test_equals_sacrebleu(rows, count, lowercase):
    hypotheses, *references = map(list, list(zip(*rows, strict=True))[: count + 1])
    expected = BLEU(tokenize="none", lowercase=lowercase).corpus_score(hypotheses, references)
    scorer = References(list(map(encoded, references)), lowercase=lowercase)
    bleu = corpus_bleu(scorer.statistics(encoded(hypotheses)))
    assert bleu.score == pytest.approx(expected.score, abs=1e-9)
    assert bleu.precisions == pytest.approx(expected.precisions)
    assert (bleu.length, bleu.reference_length) == (expected.sys_len, expected.ref_len)


@pytest.mark.parametrize(("length", "expected"), [("closest", 4), ("shortest", 1), ("average", 3)])
def test_reference_lengths(length, expected):
    scorer = References([[b"a b c d e f"], [b"a"], [b"a b c d"]], ReferenceLength(length))
    assert corpus_bleu(scorer.statistics([b"a b c d e"])).reference_length == expected


def test_only_space_and_tab_split_words_and_other_bytes_are_opaque():
    line = "a\u00a0b\tc\u2028d ".encode() + b"\xe9"
    assert References([[line]], lowercase=True).statistics([line]).tolist() == [
        [3, 2, 1, 0, 3, 2, 1, 0, 3]
    ]


@pytest.mark.parametrize("length", ReferenceLength)
def test_statistics_equal_moses_extractor(tmp_path, length):
    extractor = moses_root() / "bin/extractor"
    references = [noisy(corpus(30), 0.3, seed) for seed in (1, 2, 3)]
    hypotheses = noisy(corpus(30), 0.3, 4)
    for number, lines in enumerate(references):
        (tmp_path / f"r{number}").write_text("\n".join(lines) + "\n")
    entries = (f"{n} ||| {text} ||| LM0= 1 ||| 1\n" for n, text in enumerate(hypotheses))
    (tmp_path / "list").write_text("".join(entries))
    flags = f"--scconfig reflen:{length.value} --scfile s --ffile f -r r0,r1,r2 -n list"
    run(extractor, *flags.split(), cwd=tmp_path)
    theirs = np.loadtxt(tmp_path / "s", comments="SCORES")[:, [0, 2, 4, 6, 1, 3, 5, 7, 8]]
    ours = References(list(map(encoded, references)), length).statistics(encoded(hypotheses))
    assert ours.tolist() == theirs.tolist()


def test_bootstrap_interval_agrees_with_scipy():
    scorer = References([encoded(corpus())])
    good, bad = (scorer.statistics(encoded(noisy(corpus(), s, n))) for s, n in ((0.1, 1), (0.2, 2)))

    def gain(rows):
        return bleu_scores(good[rows].sum(axis=0)) - bleu_scores(bad[rows].sum(axis=0))

    options = {"n_resamples": 2000, "method": "percentile", "random_state": 0, "vectorized": False}
    expected = bootstrap([np.arange(200)], gain, **options).confidence_interval
    difference = paired_bootstrap(good, bad, 2000)
    assert (difference.low, difference.high) == pytest.approx(expected, abs=0.4)
    assert difference.p_value < 0.01
    assert paired_bootstrap(good, good).p_value == 1


def test_p_values_of_equally_good_systems_are_uniform():
    references = corpus(100)
    scorer = References([encoded(references)])
    systems = [scorer.statistics(encoded(noisy(references, 0.1, seed))) for seed in range(80)]
    pairs = zip(systems[::2], systems[1::2], strict=True)
    assert kstest([paired_bootstrap(a, b, 200).p_value for a, b in pairs], "uniform").pvalue > 0.05


def test_command_reads_files_as_people_have_them(tmp_path):
    first, second = corpus(), noisy(corpus(), 0.1, 1)
    hypotheses, baseline = ["", *noisy(first, 0.1, 2)[1:]], noisy(first, 0.3, 3)
    (tmp_path / "first").write_bytes("\r\n".join(first).encode("utf-16"))
    (tmp_path / "second").write_bytes(gzip.compress(" \t\n".join(second).encode("utf-8-sig")))
    (tmp_path / "baseline").write_text("\n".join(baseline) + "\n")
    arguments = ["bleu", "first", "second", "--baseline", "baseline", "--json"]
    result = run("moses-ext", *arguments, stdin="\n".join(hypotheses).encode(), cwd=tmp_path)
    report = json.loads(result.stdout)
    ours, theirs = (
        BLEU(tokenize="none").corpus_score(text, [first, second]).score
        for text in (hypotheses, baseline)
    )
    assert (report["bleu"], report["baseline"]["bleu"]) == pytest.approx((ours, theirs))
    assert report["difference"]["value"] == pytest.approx(ours - theirs)


def test_command_refuses_unequal_and_empty_files(tmp_path):
    (tmp_path / "two").write_text("a\nb\n")
    (tmp_path / "none").write_text("")
    assert "1 lines, but two has 2" in refusal("moses-ext", "bleu", "two", stdin=b"a", cwd=tmp_path)
    assert "no text" in refusal("moses-ext", "bleu", "none", cwd=tmp_path)
