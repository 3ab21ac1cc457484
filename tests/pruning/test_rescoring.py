"""``rescore``, against a plain version that works a line at a time."""

from collections import defaultdict

import numpy as np
import pytest

import moses_ext
from moses_ext.errors import InputError
from tests.pruning.helpers import prune
from tests.toy import lines_of

FLAGS = {"by": "histogram", "histogram_size": 2, "keep_weights": True}


def rows(path):
    return [line.rstrip(b"\n").split(b" ||| ") for line in lines_of(path)]


def numbers(field):
    return np.array(field.replace(b"|||", b"").split(), float)


def both(model, folder, name):
    for rescore in False, True:
        moses_ext.prune(model / "moses.ini", folder / str(rescore), **FLAGS, rescore=rescore)
    return rows(folder / "False" / name), rows(folder / "True" / name)


@pytest.mark.parametrize(
    ("fixture", "name"), [("model", "phrase-table.gz"), ("hierarchical_model", "rule-table.gz")]
)
def test_frequencies_are_discounted_and_drawn_to_the_lexical_scores(
    request, tmp_path, fixture, name
):
    plain, rescored = both(request.getfixturevalue(fixture), tmp_path, name)
    assert plain
    for old, new in zip(plain, rescored, strict=True):
        assert old[:2] + old[3:] == new[:2] + new[3:]
        (_, inverse, _, direct), (target, source, joint) = numbers(old[2]), numbers(old[4])
        joint -= 0.95 * min(joint, 1)
        first, third = (joint + 3 * inverse) / (target + 3), (joint + 3 * direct) / (source + 3)
        assert numbers(new[2]) == pytest.approx([first, inverse, third, direct], rel=0.006)


def test_orientations_are_drawn_to_those_of_their_edge_words(model, tmp_path):
    plain, rescored = both(model, tmp_path, "reordering-table.gz")
    counts = {(f[0], f[1]): numbers(f[4])[2] for f in rows(tmp_path / "False/phrase-table.gz")}
    for half, edge in (slice(0, 3), 0), (slice(3, 6), -1):
        votes, found = defaultdict(float), []
        for source, target, scores in plain:
            count = counts[source, target]
            seen = numbers(scores)[half] * (count + 1.5) - 0.5
            words = (0, source.split()[edge]), (1, target.split()[edge])
            found.append((count, seen, words))
            for key in (*words, "all"):
                votes[key] += seen / count * min(count, 10)
        usual = (votes["all"] + 0.5) / (votes["all"].sum() + 1.5)
        for (count, seen, words), new in zip(found, rescored, strict=True):
            prior = sum((votes[w] + 5 * usual) / (votes[w].sum() + 5) for w in words) / 2
            expected = (seen + 5 * prior) / (count + 5)
            assert numbers(new[2])[half] == pytest.approx(expected, rel=0.01, abs=1e-4)


def test_longer_scores_still_fit_the_budget_whatever_the_threads(own_model, tmp_path):
    table = own_model / "phrase-table.gz"
    short = [[*f[:2], b"1 1 1 1", f[3], b"2 2 2\n"] for f in rows(table)]
    table.write_bytes(b"".join(map(b" ||| ".join, short)))
    flags = ["--by", "significance", "--keep", "20kB", "--rescore"]
    for threads in "12":
        prune(own_model, tmp_path / threads, *flags, "--threads", threads)
    one, two = (b"".join(lines_of(tmp_path / name / "phrase-table.gz")) for name in "12")
    assert b"0.81 1 0.81 1" in one
    assert 19_000 < len(one) <= 20_000
    assert one == two
    assert len({tuple(lines_of(tmp_path / name / "reordering-table.gz")) for name in "12"}) == 1


def test_a_table_without_counts_is_refused(own_model, tmp_path):
    table = own_model / "phrase-table.gz"
    table.write_bytes(b"".join(b" ||| ".join(f[:4]) + b"\n" for f in rows(table)))
    with pytest.raises(InputError, match=r"counts.*Leave out `rescore`"):
        moses_ext.prune(own_model / "moses.ini", tmp_path / "out", **FLAGS, rescore=True)
