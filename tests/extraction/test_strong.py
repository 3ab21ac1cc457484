"""``train --strong``, part by part, against the definitions."""

import math
from collections import Counter, defaultdict
from itertools import combinations, pairwise

import numpy as np
import pytest

import moses_ext
from moses_ext._kernels import extraction as kernels
from moses_ext.extraction.alignment import Corpus
from moses_ext.progress import ignore
from moses_ext.training.classes import find_classes
from moses_ext.training.kneser_ney import write_ngram_model
from moses_ext.training.ngrams import encode_text
from tests import toy
from tests.backoff import Backoff
from tests.extraction.corpora import random_pairs, unzipped, write_corpus, zipf_text

PAIRS = list(random_pairs(150, seed=3))


def train(folder, pairs=PAIRS, **options):
    folder.mkdir(exist_ok=True)
    files = dict(zip(("source", "target", "alignment"), write_corpus(folder, pairs), strict=True))
    return moses_ext.train(folder / "model", **files, **options)


def rows(path):
    return [line.split(" ||| ") for line in unzipped(path).decode().splitlines()]


def numbers(field):
    return [float(value) for value in field.split()]


def test_the_table_is_the_plain_one_with_smoothing_bins_and_classes(tmp_path):
    plain = rows(train(tmp_path / "plain").table)
    strong = rows(table := train(tmp_path / "strong", strong=True).table)
    classes = dict(map(str.split, table.with_name("classes").read_text().splitlines()))
    sources, targets = (Counter(row[side] for row in plain) for side in (0, 1))
    seen = Counter(numbers(row[4])[2] for row in plain)
    y = seen[1] / (seen[1] + 2 * seen[2])
    discounts = {n: min(n - (n + 1) * y * seen[n + 1] / seen[n], n - 0.1) for n in (1, 2, 3)}
    for (f, e, scores, links, counts, *rest), own in zip(plain, strong, strict=True):
        assert own[:2] == [f, " ".join(f"{word}|{classes[word]}" for word in e.split())]
        assert own[3:] == [links, counts, *rest]
        (_, inverse, _, direct), (of_e, of_f, count) = numbers(scores), numbers(counts)
        left = count - discounts[min(count, 3)] * (1 - sources[f] * targets[e] / len(plain))
        bins = [2.718 if inside else 1 for inside in (count == 1, count == 2, count in (3, 4))]
        expected = [left / of_e, inverse, left / of_f, direct, *bins]
        assert numbers(own[2]) == pytest.approx(expected, rel=1e-5)


def boxes(source, target, links):
    for f in combinations(range(len(source) + 1), 2):
        for e in combinations(range(len(target) + 1), 2):
            inside = [(f[0] <= i < f[1], e[0] <= j < e[1]) for i, j in links]
            if (True, True) in inside and all(a == b for a, b in inside):
                yield f, e


def test_orientations_are_to_blocks_of_any_size(tmp_path):
    ways = defaultdict(lambda: np.full(8, 0.5))
    for source, target, links in (map(str.split, pair) for pair in PAIRS):
        links = [tuple(map(int, link.split("-"))) for link in links]
        blocks = list(boxes(source, target, links))
        ends = [((-1, 0), (-1, 0)), ((len(source), 99), (len(target), 99))]
        for f, e in (box for box in blocks if all(end - start <= 3 for start, end in box)):
            before = [own for own, other in blocks + ends if other[1] == e[0]]
            after = [own for own, other in blocks + ends if other[0] == e[1]]
            last = min(((-j, i) for i, j in links if j < e[0]), default=(0, -1))[1]
            following = min(((j, i) for i, j in links if j >= e[1]), default=(0, 99))[1]
            backward = [
                any(own[1] == f[0] for own in before),
                any(own[0] == f[1] for own in before),
            ]
            forward = [any(own[0] == f[1] for own in after), any(own[1] == f[0] for own in after)]
            counts = ways[" ".join(source[slice(*f)]), " ".join(target[slice(*e)])]
            counts[[*backward, last > f[0], True].index(True)] += 1
            counts[4 + [*forward, following < f[0], True].index(True)] += 1
    table = train(tmp_path, strong=True, max_phrase_length=3).table
    found = {(f, e): numbers(p) for f, e, p in rows(table.with_name("reordering-table.gz"))}
    assert found.keys() == ways.keys()
    for pair, counts in ways.items():
        assert found[pair] == pytest.approx(counts / counts[:4].sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("pair", "operations"),
    [
        (  # The running example of Durrani et al. 2011.
            ("dann hat er ein buch gelesen", "then he read a book", "0-0 2-1 1-2 5-2 3-3 4-4"),
            "_TRANS_then_TO_dann _INS_GAP_ _TRANS_he_TO_er _JMP_BCK_1 _TRANS_read_TO_hat^_^gelesen"
            " _JMP_FWD_ _INS_GAP_ _CONT_CEPT_ _JMP_BCK_1 _TRANS_a_TO_ein _TRANS_book_TO_buch",
        ),
        (("a b c", "x y z", "1-1 1-2"), "_INS_a _DEL_x _TRANS_y^_^z_TO_b _INS_c"),
        (
            ("a b c d", "w x y z", "1-0 3-1 0-2 2-3"),
            "_INS_GAP_ _TRANS_w_TO_b _INS_GAP_ _TRANS_x_TO_d _JMP_BCK_2 _TRANS_y_TO_a _JMP_FWD_"
            " _JMP_BCK_1 _TRANS_z_TO_c",
        ),
    ],
)
def test_a_sentence_pair_becomes_its_operations(tmp_path, pair, operations):
    (shard,) = Corpus(*write_corpus(tmp_path, [pair])).shards(1000)
    assert kernels.operation_sequences(*shard.texts()).decode().split() == operations.split()


def likelihood(text, classes):
    bigrams = Counter((classes[a], classes[b]) for a, b in pairwise(text) if a != 2)
    sides = [Counter(pair[side] for pair in bigrams.elements()) for side in (0, 1)]
    both, first, second = (sum(n * math.log(n) for n in c.values()) for c in (bigrams, *sides))
    return both - first - second


def test_no_word_has_a_better_class():
    text, words = encode_text([b"\n".join(zipf_text().encode().splitlines()[:60])])
    text, classes = text.tolist(), find_classes(text, len(words)).tolist()
    assert classes[:3] == [0, 1, 2]
    assert min(classes[3:]) == 3 < max(classes)
    best = likelihood(text, classes)
    for word in range(3, len(words)):
        for other in set(classes[3:]):
            assert likelihood(text, [*classes[:word], other, *classes[word + 1 :]]) < best + 1e-5


def test_classes_follow_the_parts_of_speech():
    lines = [target for _, target, _ in toy.sentence_pairs(1000, seed=1)]
    text, words = encode_text(["\n".join(lines).encode()])
    classes = dict(zip(map(bytes.decode, words), find_classes(text, len(words)), strict=True))
    kinds = toy.NOUNS, toy.ADJECTIVES, toy.VERBS, toy.ARTICLES
    used = [{classes[word] for own in kind.values() for word in own} for kind in kinds]
    assert all(a.isdisjoint(b) for a, b in combinations(used, 2))


@pytest.mark.parametrize("text", ["a b c\n", zipf_text()], ids=len)
def test_a_pruned_model_lacks_the_single_long_ngrams_and_sums_to_one(tmp_path, text):
    write_ngram_model(*encode_text([text.encode()]), tmp_path / "lm", 4, ignore, pruned=True)
    lines = [f"<s> {line} </s>".split() for line in text.splitlines()]
    counts = Counter(
        " ".join(line[i : i + n])
        for line in lines
        for n in range(1, 5)
        for i in range(len(line) - n + 1)
    )
    kept = {ngram for ngram, count in counts.items() if count > 1 or ngram.count(" ") < 2}
    listed = [line.split("\t") for line in (tmp_path / "lm").read_text().splitlines()]
    assert {fields[1] for fields in listed if fields[1:]} == kept | {"<unk>"}
    model, words = Backoff(tmp_path / "lm"), {*text.split(), "<unk>", "</s>"}
    for context in (line[:4] for line in lines[:10]):
        assert sum(10 ** model.last([*context, w]) for w in words) == pytest.approx(1, abs=1e-4)


def test_a_grammar_gets_the_smoothing_and_the_bins(tmp_path):
    trained = train(tmp_path, PAIRS[:40], strong=True, hierarchical=True)
    sums = Counter()
    for source, target, scores, *_ in rows(trained.table):
        assert "|" not in target
        assert [score > 0 for score in numbers(scores)] == [True] * 7
        sums[source] += numbers(scores)[2]
    assert max(sums.values()) < 1
    assert moses_ext.Translator(trained.ini, pretokenised=True).translate("a b")
