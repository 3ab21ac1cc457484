import numpy as np
import pytest

from moses_ext import memory
from moses_ext._kernels import extraction as kernels
from moses_ext.training.kneser_ney import write_language_model
from tests.backoff import Backoff
from tests.extraction.corpora import FOLDER, TARGET, unzipped, zipf_text
from tests.support import FIXTURES, reference_data


def read_arpa(path):
    rows = (line.split(b"\t") for line in unzipped(path).splitlines() if b"\t" in line)
    return {ngram: [float(value) for value in (p, *backoff)] for p, ngram, *backoff in rows}


def assert_same_model(ours, theirs):
    ours, theirs = read_arpa(ours), read_arpa(theirs)
    assert ours.keys() == theirs.keys()
    differences = (abs(a - b) for key in ours for a, b in zip(ours[key], theirs[key], strict=True))
    assert max(differences) < 1e-5


def test_equals_lmplz(tmp_path):
    (tmp_path / "text").write_text(zipf_text())
    write_language_model(tmp_path / "text", tmp_path / "lm.gz", 3)
    assert_same_model(tmp_path / "lm.gz", FOLDER / "zipf.arpa.gz")


@pytest.mark.parametrize("budget", [1000, 300_000, None])
def test_any_budget_gives_the_bytes_of_the_first_release(tmp_path, budget):
    with memory.budget(budget, tmp_path):
        write_language_model(FIXTURES / "released/train.en", tmp_path / "lm", 2)
    assert (tmp_path / "lm").read_bytes() == (FIXTURES / "released/lm.arpa").read_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["lm"]


def test_numbers_are_printed_as_printf_prints_them():
    random = np.random.default_rng(1)
    powers = 10.0 ** np.arange(-7, 3)
    edges = [0, 0.5, 1.5, 0.99999995, 0.99999994, 0.9999999, 1 - 1e-16, 1, 1 + 1e-15, -1]
    ties = (random.integers(10**6, 10**7, 500) + 0.5) / 1e6
    numbers = -np.outer(powers, [*edges, *ties, *random.uniform(1, 10, 2000)]).reshape(1, -1)
    lines = kernels.arpa_lines(np.zeros((numbers.size, 1), np.int32), b"a", np.arange(2), numbers)
    assert lines.splitlines() == [b"%.7g\ta" % number for number in numbers[0].tolist()]


def test_tiny_text_falls_back_as_lmplz_does_and_warns(tmp_path, caplog):
    write_language_model(TARGET, tmp_path / "lm.gz", 3)
    assert_same_model(tmp_path / "lm.gz", FOLDER / "tiny.arpa.gz")
    assert "too small" in caplog.text


@pytest.mark.parametrize("text", ["a\n", "a <unk> b\n\na a\n", zipf_text()], ids=len)
def test_each_distribution_sums_to_one(tmp_path, text):
    (tmp_path / "text").write_text(text)
    write_language_model(tmp_path / "text", tmp_path / "lm.arpa", 5)
    model = Backoff(tmp_path / "lm.arpa")
    words = {*text.split(), "<unk>", "</s>"}
    for context in ("", text.split()[0], text.splitlines()[0]):
        scores = (model.last(f"<s> {context} {w}".split()) for w in words)
        assert sum(10**score for score in scores) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("pair", ["fr-en", "zh-en"])
def test_reference_models_are_reproduced(tmp_path, pair):
    data = reference_data() / pair
    write_language_model(data / "train.en", tmp_path / "lm.gz", 4)
    assert_same_model(tmp_path / "lm.gz", data / "lm.arpa.gz")
