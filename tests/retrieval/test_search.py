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
from moses_ext.retrieval.search import RANKINGS
from moses_ext.retrieval.segment import make_record, write_segment
from moses_ext.wrappers.demo.text import installed_pairs
from tests.retrieval.brute_force import BruteForce
from tests.support import reference_data

sentences = st.lists(st.sampled_from("abcdefgé2"), min_size=1, max_size=9).map(" ".join)
raw_words = st.sampled_from(["file", "files", "File", "is", "was", "x", ",", ".", "…", "¿"])
raw_sentences = st.lists(raw_words, min_size=1, max_size=4).map(" ".join)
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
    assert index.search("a b rare")[0].source == "a b x"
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


@given(
    st.lists(raw_sentences, min_size=40, max_size=80),
    st.lists(search_settings, min_size=4, max_size=4),
)
def test_equals_brute_force_on_raw_text_after_changes(sources, settings):
    with tempfile.TemporaryDirectory() as folder:
        index = index_of(folder, sources[:30], sources[30:], source_language="en")
        index.remove([2, 35])
        index.replace(3, source=sources[4])
        oracle = BruteForce(
            [*sources[:2], None, sources[4], *sources[4:35], None, *sources[36:]],
            Analysis("en", False),
        )
        for query, each in zip(sources, settings, strict=False):
            oracle.check(index, query, each)
            oracle.check(index, query, SearchSettings(rank="fuzzy", top=each.top))


@pytest.mark.parametrize("rank", RANKINGS)
def test_the_newest_example_with_the_querys_text_leads_and_only_such_score_1(tmp_path, rank):
    query = "Convert the file to PDF."
    near = ["Convert the PDF to file.", "Convert the files to PDF.", "convert the file to PDF ."]
    sources = [*near * 30, *[query] * 30, *near, "Convert the file to  PDF."]
    index = index_of(tmp_path, sources, source_language="en")
    assert [match.id for match in index.search(query, SearchSettings(rank=rank))] == [
        119,
        118,
        117,
        116,
        115,
    ]
    everything = index.search(query, SearchSettings(rank=rank, top=200))
    assert [match.fuzzy == 1 for match in everything] == [True] * 30 + [False] * 94
    assert index.search("Convert the PDF to file", SearchSettings(rank=rank))[0].id == 120


@given(st.lists(sentences, max_size=40), sentences)
def test_the_blend_equals_brute_force_while_its_first_stage_keeps_all(sources, query):
    with tempfile.TemporaryDirectory() as folder:
        BruteForce(sources).check(index_of(folder, sources), query, SearchSettings(rank="blend"))


def test_the_blend_draws_on_both_searches(tmp_path):
    index = index_of(tmp_path, ["a b x y", "c b a x y z", "a b"] + ["a x b y"] * 9)
    matches = index.search("a b c", SearchSettings(rank="blend", coarse=1))
    assert [match.source for match in matches] == ["c b a x y z", "a b"]


def test_inflection_case_and_punctuation_cost_a_tenth_of_a_word(tmp_path):
    scores = {
        "the file is open": 0.975,
        "The file is open!": 0.975,
        "The files are open": 0.95,
        "The file is shut": 0.75,
        "(The) [...]": 0.15,
    }
    index = index_of(tmp_path, scores, source_language="en")
    matches = index.search("The file is open", SearchSettings(rank="fuzzy"))
    assert [(match.source, match.fuzzy) for match in matches] == list(scores.items())


def test_every_string_of_the_demo_finds_itself_first(tmp_path):
    sources = [pair.english for pair in installed_pairs() if all(pair)]
    index = index_of(tmp_path, sources, source_language="en")
    newest = {source: example for example, source in enumerate(sources)}
    assert len(newest) > 2000
    for settings in SearchSettings(top=1), SearchSettings(top=1, rank="fuzzy"):
        assert {source: index.search(source, settings)[0].id for source in newest} == newest


def test_fuzzy_ranking_of_queries_past_64_words(tmp_path):
    generator = random.Random(1)
    sources = [" ".join(generator.choices("abc", k=generator.randint(60, 90))) for _ in range(31)]
    settings = SearchSettings(rank="fuzzy", top=2)
    BruteForce(sources[1:]).check(index_of(tmp_path, sources[1:]), sources[0], settings)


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
    oracle = BruteForce(train, Analysis(language, pretokenised))
    for query in test:
        oracle.check(index, query)


@pytest.mark.parametrize("bad", [{"top": 0}, {"coarse": 0}, {"rank": "bm25"}, {"min_fuzzy": 70}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(UsageError, match=next(iter(bad))):
        SearchSettings(**bad)


def test_the_kernel_refuses_a_broken_segment_or_stays_inside_it(tmp_path):
    records = [make_record(words, words, "x") for words in ["a b a ."] * 70 + ["c a ,", "d", ""]]
    entry = write_segment(tmp_path, 0, records)
    stored, marks = (tmp_path / entry.name).read_bytes(), analyser(Analysis("en", False)).marks
    query, generator = kernel.Query("a", "a a b c d e .", "", marks), random.Random(1)
    refused = 0
    for _ in range(3000):
        broken = np.frombuffer(stored, np.uint8)[: generator.choice([None, None, 5, 1200])].copy()
        broken[generator.randrange(len(broken))] = generator.randrange(256)
        try:
            segments = [kernel.Segment(broken, entry.postings_bytes, marks)]
            found = query.greatest_overlaps(segments, 100)[0] + query.closest(segments, 100, 0)[0]
        except ValueError:
            refused += 1
        else:
            assert all(example < len(records) for example, _, _ in found)
    assert 0 < refused < 3000
