"""The word aligner, against brute force and against languages whose true links are known."""

import random
from itertools import product

import numpy as np
import pytest

from moses_ext import memory
from moses_ext._kernels import alignment as kernels
from moses_ext.extraction.alignment import Corpus
from moses_ext.parallel import Workers
from moses_ext.training import aligner
from tests.extraction.corpora import write_corpus

JUMPS, NULL = (1, 2, 3, 4, 9, 5, 2, 1), 0.3


def posteriors(chances):
    """Sums over every path of the HMM. A row of ``chances`` is a word that is to be explained."""
    rows, width = chances.shape
    found, total = np.zeros_like(chances), 0
    for path in product(range(width), repeat=rows):
        jumps = [1 + (JUMPS[j + 3] if -3 <= j <= 4 else 0) for j in np.diff([-1, *path, width])]
        own = chances[range(rows), path]
        total += (weight := np.prod(jumps) * np.prod(own + NULL))
        found[range(rows), path] += weight * own / (own + NULL)
    return found / total


def test_expected_counts_equal_a_sum_over_all_paths():
    source, target = [0, 1, 2, 3, 4, 5], [5, 1, 6]
    model = kernels.Model(np.zeros(8, np.uint64), 7, 0.25, 1, NULL, JUMPS)
    texts = (np.array([*side, -1], np.int32) for side in (source, target))
    units = model.expect(*texts, 0)[1::2].reshape(len(source), len(target))
    # With no counts, only a word that is spelt alike has more than the smoothing.
    chances = 1 + 0.5 / 0.25**2 * np.equal.outer(source, target)
    expected = np.sqrt(posteriors(chances) * posteriors(chances.T).T)
    assert units / 4096 == pytest.approx(expected, abs=3e-4)


def invented_pairs(count):
    """The target has adjectives first, its verb last, and a particle that translates nothing."""
    rng = random.Random(1)
    weights = [1 / rank for rank in range(1, 81)]
    for _ in range(count):
        source, order = [], []
        for _ in range(rng.randint(2, 4)):
            kinds = "na" if rng.random() < 0.5 else "n"
            order += reversed(range(len(source), len(source) + len(kinds)))
            source += [f"{kind}{rng.choices(range(80), weights)[0]}" for kind in kinds]
        if len(set(source)) == len(source):
            source.insert(0, f"v{rng.randrange(30)}")
            target = [f"{source[place]}x" for place in [*(place + 1 for place in order), 0]]
            links = {f"{source.index(word[:-1])}-{place}" for place, word in enumerate(target)}
            yield " ".join(source), " ".join(target + ["ka"] * rng.randrange(2)), links


@pytest.fixture
def aligned(tmp_path, monkeypatch):
    monkeypatch.setattr(aligner, "_BATCH_BYTES", 2000)
    monkeypatch.setattr(aligner, "_SAMPLE_BATCHES", 10)

    def lines(pairs, threads=1):
        corpus = Corpus(*write_corpus(tmp_path, pairs)[:2])
        aligner.align(corpus, tmp_path / "links", Workers(threads))
        return (tmp_path / "links").read_text().split("\n")[:-1]

    return lines


def test_finds_the_true_links_of_a_language_with_another_order(aligned):
    pairs = list(invented_pairs(1500))
    found = [set(line.split()) for line in aligned(pairs)]
    right = sum(len(own & true) for own, (_, _, true) in zip(found, pairs, strict=True))
    assert right > 0.97 * sum(len(true) for _, _, true in pairs)
    assert right > 0.9 * sum(map(len, found))


def test_threads_and_memory_change_no_link(aligned, tmp_path):
    pairs = [("", "", ""), *invented_pairs(600), ("", "", "")]
    one = aligned(pairs)
    assert one[0] == one[-1] == "" != one[1]
    with memory.budget(1000, tmp_path):
        assert aligned(pairs, threads=3) == one


def test_a_name_that_is_seen_once_is_linked_to_itself(aligned):
    pairs = [*invented_pairs(300), ("Oslo Lima Rome", "Rome Oslo Lima", "")]
    assert aligned(pairs)[-1] == "0-1 1-2 2-0"


@pytest.mark.parametrize("turned", [False, True])
def test_a_compound_is_linked_to_the_translations_of_all_its_parts(aligned, turned):
    nouns = {"zeile": "line", "nummer": "number", "farbe": "colour", "profil": "profile"}
    nouns |= {"datei": "file", "system": "scheme", "quelle": "source", "muster": "pattern"}
    pairs = [(f"{a} und {b}", f"{nouns[a]} and {nouns[b]}") for a, b in product(nouns, repeat=2)]
    compounds = {
        "Zeilennummer": "line number",
        "farbprofil": "colour profile",
        "quelldateisystem": "source file scheme",
        "Dateisystem": "file scheme",
        "dateisystem": "file scheme",
        "datei-muster": "file pattern",
    }
    pairs += [(f"{word} und zeile", f"{words} and line") for word, words in compounds.items()]
    found = aligned([(e, f, "") if turned else (f, e, "") for f, e in pairs])[-len(compounds) :]
    for line, words in zip(found, compounds.values(), strict=True):
        count = len(words.split())
        true = [*((0, e) for e in range(count)), (1, count), (2, count + 1)]
        assert line.split() == [f"{e}-{f}" if turned else f"{f}-{e}" for f, e in true]


def test_words_in_another_encoding_stay_apart(tmp_path):
    cyrillic = str.maketrans("anv0123456789", "жзибвгдёклмпт")
    pairs = [(f.translate(cyrillic), e, "") for f, e, _ in invented_pairs(300)]
    source, target, _ = write_corpus(tmp_path, pairs)
    aligner.align(Corpus(source, target), tmp_path / "utf-8", Workers(1))
    source.write_bytes(source.read_text().encode("cp1251"))
    aligner.align(Corpus(source, target), tmp_path / "cp1251", Workers(1))
    assert (tmp_path / "cp1251").read_text() == (tmp_path / "utf-8").read_text()


def test_very_many_parts_are_not_aligned_one_by_one(aligned):
    pairs = [("a-b-" * 10_000, "x", ""), ("a-b-c-d-e-f-g-h " * 1500, "x", ""), ("---", "-", "")]
    assert aligned(pairs)[::2] == ["0-0", "0-0"]
