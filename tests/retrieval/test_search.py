import random
import tempfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from moses_ext._kernels import retrieval as kernel
from moses_ext.errors import UsageError
from moses_ext.retrieval import ExampleIndex, SearchSettings
from moses_ext.retrieval.analysis import Analysis, analyser
from tests.retrieval.brute_force import BruteForce
from tests.support import reference_data

sentences = st.lists(st.sampled_from("abcdefgé2"), min_size=1, max_size=9).map(" ".join)
search_settings = st.builds(
    SearchSettings,
    top=st.integers(1, 6),
    coarse=st.integers(1, 25),
    rank=st.sampled_from(["entropy", "fuzzy", "overlap"]),
    min_fuzzy=st.sampled_from([0, 0, 0.2, 0.5]),
)


def index_of(folder, *adds, **options):
    index = ExampleIndex(folder, create=True, **(options or {"pretokenised": True}))
    for sources in adds:
        index.add((source, "translation") for source in sources)
    return index


def test_the_papers_sentences_overlap_in_six(tmp_path):
    index = index_of(
        tmp_path, ["The city is becoming more and more prosperous."], pretokenised=False
    )
    (match,) = index.search("BeiJing is becoming more and more beautiful.")
    assert (match.overlap, match.fuzzy) == (6, 6 / 9)


def test_the_papers_entropies(tmp_path):
    frequencies = {"the": 82_365, "have": 16_627, "city": 50, "prosperous": 1}
    sources = (
        " ".join(word for word, count in frequencies.items() if n < count) + "."
        for n in range(162_918)
    )
    index = index_of(tmp_path, sources, source_language="en")
    entropies = [index.search(query)[0].entropy for query in ("The", "had", "Cities", "prosperous")]
    assert entropies == pytest.approx([0.30, 0.99, 3.51, 5.21], abs=0.005)


def test_one_rare_word_wins_only_inside_the_coarse_list(tmp_path):
    index = index_of(tmp_path, ["a b x"] * 30 + ["rare y z"])
    assert index.search("a b rare")[0].id == 0
    assert index.search("a b rare", SearchSettings(coarse=31))[0].id == 30


def test_the_coarse_stage_grows_with_top_unless_it_is_set(tmp_path):
    index = index_of(tmp_path, ["a"] * 50)
    assert len(index.search("a", SearchSettings(top=30))) == 30
    assert len(index.search("a", SearchSettings(top=30, coarse=10))) == 10


@pytest.mark.parametrize("query", ["", " \t", "unknown words"])
def test_nothing_shared_gives_no_match(tmp_path, query):
    assert index_of(tmp_path, ["a b"]).search(query) == []


@given(
    st.lists(st.lists(sentences, max_size=30), min_size=1, max_size=4), sentences, search_settings
)
def test_equals_brute_force_after_any_adds(adds, query, settings):
    with tempfile.TemporaryDirectory() as folder:
        everything = [source for sources in adds for source in sources]
        BruteForce(everything).check(index_of(folder, *adds), query, settings)


def test_equals_brute_force_across_full_segments_and_both_kinds_of_postings(tmp_path):
    generator = random.Random(1)

    def sentence(longest):
        length = generator.randint(1, longest)
        return " ".join(f"w{int(generator.paretovariate(0.5))}" for _ in range(length))

    sources = [sentence(5) for _ in range(66_000)] + [sentence(300) for _ in range(20)]
    index, oracle = index_of(tmp_path, sources[:-30], sources[-30:]), BruteForce(sources)
    for query in "w1", sources[65_535], sources[65_536], sentence(12), sources[-1]:
        oracle.check(index, query)


@pytest.mark.parametrize(("language", "pretokenised"), [("fr", False), ("zh", True)])
def test_equals_brute_force_on_real_text(tmp_path, language, pretokenised):
    train, test = (
        (reference_data() / f"{language}-en/{name}.{language}").read_text("utf-8").split("\n")[:-1]
        for name in ("train", "test")
    )
    adds = train[:-300], train[-300:-200], train[-200:]
    index = index_of(tmp_path, *adds, source_language=language, pretokenised=pretokenised)
    words = analyser(Analysis(language, pretokenised)).words
    oracle = BruteForce(map(words, train))
    for query in test:
        oracle.check(index, query, words=words(query))


@pytest.mark.parametrize("bad", [{"top": 0}, {"coarse": 0}, {"rank": "bm25"}, {"min_fuzzy": 70}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(UsageError, match=next(iter(bad))):
        SearchSettings(**bad)


def test_the_kernel_refuses_broken_postings_or_stays_inside_them():
    stored = kernel.build_postings(b"a b a\n" * 70 + b"c a\nd\n\n")
    generator = random.Random(1)
    refused = 0
    for _ in range(3000):
        broken = np.frombuffer(stored, np.uint8)[: generator.choice([None, None, 5, 150])].copy()
        broken[generator.randrange(len(broken))] = generator.randrange(256)
        try:
            postings = kernel.Postings(broken)
            ids, _ = kernel.greatest_overlaps([postings], list("aabcde"), 100)
        except ValueError:
            refused += 1
        else:
            assert all(example < len(postings) for example in ids)
    assert 0 < refused < 3000
