"""Agreement with the real programs, and with plain versions of the methods, on a real model."""

import numpy as np
import pytest

from moses_ext.model.load import load_model
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.pruning import Entropy, Evidence, Relevance, VirtualContext
from moses_ext.pruning.corpus import TrainingText
from moses_ext.wrappers.decoders import open_decoder
from tests.support import reference_data
from tests.toy import lines_of


@pytest.fixture(scope="module")
def expected():
    return reference_data() / "fr-en/expected"


@pytest.fixture(scope="module")
def evidence(expected):
    model = load_model(expected.parent / "moses.ini")
    corpus = TrainingText.read(expected.parent / "train.fr", expected.parent / "train.en")
    return Evidence(model.translation_tables(), model, corpus, open_decoder(model))


def test_significance(evidence, expected):
    index = evidence.corpus.index(evidence.tables[0], evidence.workers)
    counts = np.concatenate(
        [index.counts(b.source, b.target) for b in read_blocks(evidence.tables[0])]
    )
    lines = lines_of(expected / "significance.gz")
    given = np.array([line != b"-\n" for line in lines])
    real = np.array([line.split() for line in lines if line != b"-\n"], float)
    assert np.array_equal(counts[given], real[:, :3])
    # Above 708, filter-pt's p is a denormal number that has lost digits, and above 745 it is 0.
    sound = real[:, 3] < 708
    assert np.abs(index.significance(counts)[given] - real[:, 3])[sound].max() < 1e-3


def test_entropy(evidence, expected):
    rows, scores = np.loadtxt(expected / "entropy.sample", unpack=True)
    assert Entropy().score(evidence)[rows.astype(int)] == pytest.approx(scores, rel=1e-4, abs=1e-12)


def test_relevance(evidence, expected):
    theirs = np.loadtxt(expected / "relevance.gz", int)[:, 0]
    ours = np.flatnonzero(Relevance(held_out=False).score(evidence))
    assert len(np.intersect1d(ours, theirs)) >= 0.95 * max(len(ours), len(theirs))


@pytest.mark.parametrize(("column", "test"), [(1, "same-source"), (2, "composite")])
def test_virtual_context(evidence, expected, column, test):
    sample = np.loadtxt(expected / "virtual-context.sample", int)
    passes = VirtualContext(1, (test,)).score(evidence)[sample[:, 0]] >= 0
    assert np.mean(passes == sample[:, column]) >= 0.999
