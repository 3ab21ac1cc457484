"""The corpora of the extraction tests, and readers for what is made of them."""

import gzip
import random

from tests.support import FIXTURES, run

FOLDER = FIXTURES / "extraction"
SOURCE, TARGET, ALIGNMENT = (FOLDER / f"corpus.{suffix}" for suffix in ("fr", "en", "align"))
LM = FOLDER / "tiny.arpa.gz"
EXTRACT = "moses-ext-extract-rules"


def unzipped(path):
    return gzip.decompress(path.read_bytes())


def write_corpus(folder, pairs):
    """Write (source, target, links) rows, and return the three files."""
    paths = [folder / f"corpus.{suffix}" for suffix in ("fr", "en", "align")]
    for path, lines in zip(paths, zip(*pairs, strict=True), strict=True):
        path.write_text("".join(f"{line}\n" for line in lines))
    return paths


def fixture_pairs():
    files = (path.read_text().splitlines() for path in (SOURCE, TARGET, ALIGNMENT))
    return list(zip(*files, strict=True))


def random_pairs(count, seed, longest=9, words=("a", "b", "c", "d", "e", "(", ")", "&quot;")):
    """Roughly monotone pairs, with swaps, many-to-many links and unaligned words."""
    rng = random.Random(seed)
    for _ in range(count):
        source = rng.choices(words, k=rng.randint(1, longest))
        target = rng.choices("uvwxyz", k=max(1, len(source) + rng.randint(-1, 1)))
        links = {
            (f, min(max(f + rng.choice([0, 0, 0, 1, -1, 2]), 0), len(target) - 1))
            for f in range(len(source))
            for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))
        }
        yield " ".join(source), " ".join(target), " ".join(f"{f}-{e}" for f, e in sorted(links))


def zipf_text():
    """Enough text, with enough rare words, to estimate Kneser-Ney discounts for trigrams."""
    rng = random.Random(1)
    weights = [rank**-1.4 for rank in range(1, 200)]
    lines = (rng.choices(range(199), weights, k=3 + i % 5) for i in range(200))
    return "".join(" ".join(f"w{word}" for word in line) + "\n" for line in lines)


def train_arguments(out, corpus=(SOURCE, TARGET, ALIGNMENT), lm=LM):
    flags = zip(("--source", "--target", "--alignment"), corpus, strict=False)
    given = [*(part for flag in flags for part in flag), *(["--lm", lm] if lm else [])]
    return ["moses-ext", "train", "--out", out, *given]


def extract(out, *flags, corpus=(SOURCE, TARGET, ALIGNMENT)):
    source, target, alignment = corpus
    return run(EXTRACT, target, source, alignment, out, *flags)


def assert_same_table(ours, theirs, share=1.0):
    """The same pairs in the same order; on ``share`` of the lines, the same links and numbers."""
    lines = [unzipped(path).splitlines() for path in (ours, theirs)]
    equal = 0
    for our_line, their_line in zip(*lines, strict=True):
        if our_line != their_line:
            assert our_line.split(b" ||| ")[:2] == their_line.split(b" ||| ")[:2]
        equal += our_line == their_line or _close(our_line.split(), their_line.split())
    assert equal >= share * len(lines[1]) > 0


def _close(ours, theirs):
    try:
        return all(
            a == b or abs(float(a) - float(b)) <= 1e-4 * float(b)
            for a, b in zip(ours, theirs, strict=True)
        )
    except ValueError:
        return False
