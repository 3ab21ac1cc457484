from collections import Counter
from itertools import combinations, pairwise, product

import pytest

from moses_ext.extraction.alignment import Shard
from moses_ext.extraction.collocation_file import Collocations
from moses_ext.extraction.constraints import PUBLISHED, Constraint, Constraints, paired_marks
from moses_ext.extraction.rules import CHIANG, RuleExtractor, RuleLimits
from moses_ext.training.steps import CONSTRAINED
from tests.extraction.corpora import EXTRACT, SOURCE, extract, random_pairs, write_corpus
from tests.support import run

BACKBONE = ("c", "d")
STATISTICS = Collocations(tuple(map(str.encode, BACKBONE)), (), ({(b"a", b"b"): 9.0},))


def spans(length):
    return [range(begin, end) for begin, end in combinations(range(length + 1), 2)]


class PlainExtractor:
    """The definitions, by brute force, for pairs shorter than the longest initial phrase."""

    def __init__(self, pair, limits, active):
        self.source, self.target = pair[0].split(), pair[1].split()
        self.links = [tuple(map(int, link.split("-"))) for link in pair[2].split()]
        self.limits, self.active = limits, active
        self.phrases = [
            (f, e)
            for f, e in product(spans(len(self.source)), spans(len(self.target)))
            if any(i in f for i, _ in self.links)
            and all((i in f) == (j in e) for i, j in self.links)
            and (self.tight((f, e)) or not limits.aligned_edges)
        ]

    def tight(self, phrase):
        return all({s[0], s[-1]} <= {link[n] for link in self.links} for n, s in enumerate(phrase))

    def objections(self, phrase, parent=None):
        f, words = phrase[0], self.source
        seams = {i + 1 for i, bigram in enumerate(pairwise(words)) if bigram == ("a", "b")}
        marks = paired_marks([word.encode() for word in words])
        broken = {
            Constraint.COLLOCATIONS: {f.start, f.stop} & seams,
            Constraint.PAIRED_PUNCTUATION: any((a in f) != (b in f) for a, b in marks),
            Constraint.BACKBONE_WORDS: parent and all(words[i] in BACKBONE for i in f),
            Constraint.ALIGNED_EDGES: not self.tight(phrase),
        }
        return {
            constraint for constraint in broken if broken[constraint] and constraint in self.active
        }

    def symbols(self, parent, holes, side):
        hidden = {i for hole in holes for i in hole[side]}
        starts = {hole[side].start for hole in holes}
        words = (self.source, self.target)[side]
        return [
            "[X][X]" if i in starts else words[i] for i in parent[side] if i not in hidden - starts
        ]

    def hole_sets(self, parent):
        inner = [
            (f, e)
            for f, e in self.phrases
            if {*f} <= {*parent[0]}
            and {*e} < {*parent[1]}
            and len(f) >= self.limits.min_source_hole
        ]
        apart = [
            (a, b)
            for a, b in combinations(inner, 2)
            if a[0].stop < b[0].start and not {*a[1]} & {*b[1]}
        ]
        for holes in [(), *((hole,) for hole in inner), *apart * (self.limits.max_gaps > 1)]:
            left = {*parent[0]}.difference(*(f for f, _ in holes))
            if any(i in left for i, _ in self.links) and len(left) + len(holes) <= 5:
                yield holes

    def count(self, rules, refused):
        for parent in self.phrases:
            kept = []
            for holes in self.hole_sets(parent):
                objections = self.objections(parent) if holes else set()
                objections = objections.union(*(self.objections(hole, parent) for hole in holes))
                refused.update(objections)
                if not objections:
                    kept.append(holes)
            for holes in kept:
                sides = (" ".join([*self.symbols(parent, holes, n), "[X]"]) for n in (0, 1))
                rules[tuple(sides)] += 1 / len(kept)


@pytest.mark.parametrize(
    ("limits", "active"),
    [
        (CHIANG, Constraint.NONE),
        (CHIANG, PUBLISHED),
        (RuleLimits(), PUBLISHED | Constraint.ALIGNED_EDGES),
        (CONSTRAINED.limits, CONSTRAINED.constraints & ~Constraint.REPEATED),
        (RuleLimits(max_gaps=1, min_source_hole=1), PUBLISHED),
        (RuleLimits(), Constraint.COLLOCATIONS),
        (RuleLimits(), Constraint.PAIRED_PUNCTUATION),
        (RuleLimits(), Constraint.BACKBONE_WORDS),
    ],
)
def test_rules_counts_and_refusals_equal_brute_force(limits, active):
    pairs = [*random_pairs(60, seed=4), *random_pairs(15, seed=5, words="abc")]
    expected, refused = Counter(), Counter()
    for pair in pairs:
        PlainExtractor(pair, limits, active).count(expected, refused)
    shard = Shard(1, *([line.encode() for line in side] for side in zip(*pairs, strict=True)))
    extracted = RuleExtractor("source", limits, Constraints(active, STATISTICS)).extract(shard)
    ours = Counter()
    for line in extracted.direct.decode().splitlines():
        source, target, _, count, _ = line.split(" ||| ")
        ours[source, target] += float(count)
    assert ours == pytest.approx(expected, rel=1e-5)
    for constraint in filter(None, Constraint):
        assert extracted.refusals.refused_by(constraint) == refused[constraint]
        assert bool(refused[constraint]) == (constraint in active)


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        ("a ( b 《 c 》 ) d", {(1, 6), (3, 5)}),
        ("&quot; a &quot; b &quot;", {(0, 2)}),
        ("&#91; a ( b &#93; )", {(0, 4)}),
        ("1 ) a ( b", set()),
        ("„ a “ b “ c ”", {(0, 2), (4, 6)}),
    ],
)
def test_marks_pair_by_nesting(sentence, expected):
    assert set(paired_marks(sentence.encode().split())) == expected


def test_repeated_keeps_the_lines_of_all_but_the_rules_with_gaps_seen_once(tmp_path):
    pairs = random_pairs(200, seed=7, words=["a", "b", "c", "x[X][X]"])
    source, target, links = corpus = write_corpus(tmp_path, pairs)
    extract(tmp_path / "all", corpus=corpus)
    piped = target, "/dev/stdin", links, tmp_path / "ours"
    log = run(EXTRACT, *piped, "--Repeated", stdin=source.read_bytes()).stderr.decode()
    for suffix in ("", ".inv"):
        lines = (tmp_path / f"all{suffix}").read_text().splitlines()
        rules = [tuple(line.split(" ||| ")[:2]) for line in lines]
        counts = Counter(rules)
        once = {rule for rule in rules if counts[rule] == 1 and "[X][X]" in rule[0].split()}
        expected = [line for line, rule in zip(lines, rules, strict=True) if rule not in once]
        assert once
        assert f"\n{len(once):,} rules with gaps were found only once" in f"\n{log}"
        assert any(" [X][X] " in line for line in expected)
        assert sorted((tmp_path / f"ours{suffix}").read_text().splitlines()) == sorted(expected)


def test_each_switch_reports_its_own_refusals(tmp_path):
    run("moses-ext", "collocations", SOURCE, "--out", tmp_path / "file")
    given = ["--Constraints", tmp_path / "file"]
    alone = extract(tmp_path / "x", *given, "--PairedPunctuation").stderr.decode()
    assert "paired punctuation: " in alone
    assert "backbone" not in alone
    together = extract(tmp_path / "x", *given).stderr.decode()
    assert all(f"{name}: " in together for name in ("collocations", "punctuation", "words"))
    assert "warning" not in together


def test_statistics_of_the_input_alone_come_with_a_warning(tmp_path):
    words = [f"w{n}" for n in range(150)]
    corpus = write_corpus(tmp_path, random_pairs(300, seed=6, words=words))
    run("moses-ext", "collocations", corpus[0], "--out", tmp_path / "file")
    extract(tmp_path / "given", "--Constrained", "--Constraints", tmp_path / "file", corpus=corpus)
    result = extract(tmp_path / "found", "--Constrained", corpus=corpus)
    assert b"warning: collocations and frequent words are taken from" in result.stderr
    assert (tmp_path / "found").read_bytes() == (tmp_path / "given").read_bytes()
