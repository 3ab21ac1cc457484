"""With no limits, the searches must find what trying every derivation finds."""

import math
import random
from functools import cache
from itertools import product

import pytest

from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.model.moses.switches import parse_switches
from tests.backoff import Backoff
from tests.decoding.toy import SENTENCES, TOY, edited_copy, parse_nbest, search

UNLIMITED = "-s 0 -b 0 -cbp 1000000 -n-best-factor 0"
SHORT = [
    "le chat noir dort",
    "un chien voit le chat",
    "ne mange pas zut",
    "et",
    "zut dans le jardin",
]


def translate(ini, switches, sentences, *, known=True):
    model = read_moses_ini(TOY / ini).with_switches(parse_switches(switches.split()))
    lines = [sentence.encode() for sentence in sentences]
    outputs = search(model, lines, known=known)
    return parse_nbest(b"".join(output.nbest for output in outputs).decode())


def rows(name):
    for line in (TOY / name).read_text().splitlines():
        source, target, scores, *rest = (field.split() for field in line.split("|||"))
        yield tuple(source), tuple(target), [math.log(float(score)) for score in scores], rest


def dot(weights, values):
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def phrase_derivations(words, weights, limit):
    """The words and the score, without the language model and word penalty, of each derivation."""
    reordering = {(f, e): scores for f, e, scores, _ in rows("reordering-6")}
    options = {}
    for f, e, scores, _ in rows("phrase-table"):
        options.setdefault(f, []).append((e, dot(weights["TranslationModel0"], scores)))
    for word in words:
        options.setdefault((word,), [((word,), -100)])

    def extend(left, last, last_scores):
        if not left:
            yield (), 0
        for start, end in product(left, range(len(words) + 1)):
            span, f = set(range(start, end)), words[start:end]
            returns = start == min(left) or end - min(left) <= limit
            if not (span <= left and abs(start - last[1]) <= limit and returns):
                continue
            way = 0 if start == last[1] else 1 if end == last[0] else 2
            for e, score in options.get(f, ()):
                scores = reordering.get((f, e), [0] * 6)
                score += weights["PhrasePenalty0"][0]
                score -= weights["Distortion0"][0] * abs(start - last[1])
                score += weights["LexicalReordering0"][way] * scores[way]
                score += weights["LexicalReordering0"][3 + way] * last_scores[3 + way]
                for rest, more in extend(left - span, (start, end), scores):
                    yield e + rest, score + more

    return list(extend(set(range(len(words))), (-1, 0), [0] * 6))


def chart_derivations(words, weights):
    rules = list(rows("rule-table"))
    rule_penalty, glue = weights["PhrasePenalty0"][0], weights["TranslationModel1"][0]

    def placements(symbols, span):
        """For each way to match, the words under each symbol."""
        if not symbols or not span:
            return [] if symbols or span else [()]
        sizes = range(1, len(span) + 1) if symbols[0] == "[X][X]" else [1] * (symbols[0] == span[0])
        return [(span[:n], *rest) for n in sizes for rest in placements(symbols[1:], span[n:])]

    @cache
    def inside(span):
        found = []
        for f, e, scores, (links, *_) in rules:
            source_of = {int(link.split("-")[1]): int(link.split("-")[0]) for link in links}
            for parts in placements(f[:-1], span):
                choices = [
                    inside(parts[source_of[i]]) if symbol == "[X][X]" else [((symbol,), 0)]
                    for i, symbol in enumerate(e[:-1])
                ]
                own = dot(weights["TranslationModel0"], scores) + rule_penalty
                for chosen in product(*choices):
                    found.append((sum((c[0] for c in chosen), ()), own + sum(c[1] for c in chosen)))
        return found or [(span, rule_penalty - 100)] * (len(span) == 1)

    def glued(span):
        if not span:  # The rules for <s> and </s>, which count as words.
            return [((), 2 * (rule_penalty - weights["WordPenalty0"][0]))]
        return [
            (left + right, a + b + rule_penalty + glue * math.log(2.718))
            for cut in range(len(span))
            for (left, a), (right, b) in product(glued(span[:cut]), inside(span[cut:]))
        ]

    return glued(words)


def assert_finds_the_best(ini, switches, sentence, derivations):
    weights = read_moses_ini(TOY / ini).weights
    model = Backoff(TOY / "lm.arpa")
    ranked = []
    for words, score in derivations(tuple(sentence.split()), weights):
        score += weights["LM0"][0] * math.log(10) * model.score(" ".join(words))
        ranked.append((score - weights["WordPenalty0"][0] * len(words), " ".join(words)))
    ranked.sort()
    best_of = {text: score for score, text in ranked}

    found = translate(ini, f"{UNLIMITED} {switches} -n-best-list - 200", [sentence])
    expected = [score for score, _ in ranked[::-1][:200]]
    assert [entry.total for entry in found] == pytest.approx(expected, abs=2e-3)
    found = translate(ini, f"{UNLIMITED} {switches} -n-best-list - 50 distinct", [sentence])
    expected = sorted(best_of.values())[::-1][:50]
    assert [entry.total for entry in found] == pytest.approx(expected, abs=2e-3)
    assert [best_of[entry.text] for entry in found] == pytest.approx(expected, abs=2e-3)
    assert len({entry.text for entry in found}) == len(found)


@pytest.mark.parametrize("sentence", SHORT)
@pytest.mark.parametrize(("algorithm", "limit"), [(0, 3), (1, 2), (1, 9)])
def test_phrase_based_lists_are_those_of_brute_force(sentence, algorithm, limit):
    switches = f"-search-algorithm {algorithm} -dl {limit}"
    assert_finds_the_best(
        "phrases.ini", switches, sentence, lambda *given: phrase_derivations(*given, limit)
    )


@pytest.mark.parametrize("sentence", SHORT)
def test_chart_lists_are_those_of_brute_force(sentence):
    assert_finds_the_best("rules.ini", "", sentence, chart_derivations)


@pytest.mark.parametrize(
    ("ini", "switches"),
    [
        ("phrases.ini", "-s 20"),
        ("phrases.ini", "-search-algorithm 1 -cbp 30 -dl -1"),
        ("rules.ini", "-cbp 10"),
    ],
)
def test_a_long_sentence_is_covered_once_and_scored_as_its_features_say(ini, switches):
    sentence = " ".join(SENTENCES[:2] * 15)
    flags = f"{switches} -n-best-list - 5 distinct -include-segmentation-in-n-best"
    entries = translate(ini, flags, [sentence])
    weights = read_moses_ini(TOY / ini).weights
    assert len(entries) == 5
    for entry in entries:
        dense = {key: value for key, value in entry.features.items() if key[0] in weights}
        total = sum(weights[name][place] * value for (name, place), value in dense.items())
        assert entry.total == pytest.approx(total, abs=0.01)
        for segmentation in entry.rest:
            spans = [pair.split("=")[0].split("-") for pair in segmentation.split()]
            covered = [i for span in spans for i in range(int(span[0]), int(span[-1]) + 1)]
            assert sorted(covered) == list(range(len(sentence.split())))


@pytest.mark.parametrize("ini", ["phrases.ini", "mixed.ini", "rules.ini"])
def test_neither_threads_nor_loading_only_what_is_needed_changes_the_lists(ini):
    generator = random.Random(1)
    words = " ".join(SENTENCES).split()
    sentences = [" ".join(generator.choices(words, k=generator.randrange(9))) for _ in range(70)]
    switches = "-s 10 -cbp 30 -n-best-list - 4 distinct"
    whole = translate(ini, switches, sentences, known=False)
    assert translate(ini, f"{switches} -threads 3", sentences) == whole
    for number, sentence in enumerate(sentences[:10]):
        alone = translate(ini, f"{switches} -start-translation-id {number}", [sentence])
        assert alone == [entry for entry in whole if entry.sentence == number]


def test_the_table_limit_holds_in_an_unsorted_table(tmp_path):
    lines = (TOY / "phrase-table").read_text().splitlines(keepends=True)
    shuffled = random.Random(2).sample(lines, len(lines))
    edited_copy(tmp_path, "phrase-table", "".join(lines), "".join(shuffled))
    switches = "-n-best-list - 20"
    expected = translate("mixed.ini", switches, SENTENCES)
    assert translate(tmp_path / "mixed.ini", switches, SENTENCES) == expected


@pytest.mark.parametrize("ini", ["phrases.ini", "mixed.ini", "rules.ini"])
@pytest.mark.parametrize("binary", ["lm.probing", "lm.trie"])
def test_a_binary_language_model_gives_the_same_lists(ini, binary, tmp_path):
    edited_copy(tmp_path, ini, "lm.arpa", binary)
    for limits in ("-cbp 100", "-s 3 -cbp 4"):
        switches = f"-threads 2 {limits} -n-best-list - 5 distinct"
        assert translate(tmp_path / ini, switches, SENTENCES) == translate(ini, switches, SENTENCES)
