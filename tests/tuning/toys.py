"""A tiny seeded translation task, as a real Moses model and as a decoder that only reranks."""

from collections import Counter, defaultdict

import numpy as np

from moses_ext.metrics.metric import Metric
from moses_ext.model.nbest import NBestList
from moses_ext.parallel import Workers
from moses_ext.tuning.optimisers.protocol import Problem
from moses_ext.tuning.pool import Pool
from moses_ext.tuning.settings import Method, Settings
from moses_ext.tuning.space import WeightSpace

WORDS = 30
INI = """\
[input-factors]
0

[mapping]
0 T 0

[distortion-limit]
2

[feature]
UnknownWordPenalty
WordPenalty
PhraseDictionaryMemory name=TM0 num-features=3 path={folder}/table input-factor=0 output-factor=0
Distortion
KENLM name=LM0 factor=0 path={folder}/lm.arpa order=2

[weight]
UnknownWordPenalty0= 1
WordPenalty0= -1
TM0= 0.1 0.6 0.2
Distortion0= 0.3
LM0= 0.2
"""


def write_task(folder, size=40):
    """Word fN means eN. The table's first score knows it, and the others are noise."""
    random = np.random.default_rng(0)
    lines, unigrams = [], ["-2\t<unk>\t0", "-1\t<s>\t0", "-1\t</s>\t0", "-1.5\tthe\t0"]
    for n in range(WORDS):
        for target, low in ((f"e{n}", 0.3), (f"x{n}", 0.01), (f"the y{n}", 0.01)):
            scores = random.uniform([low, 0.01, 0.01], [low + 0.4, 1, 1])
            lines.append(f"f{n} ||| {target} ||| {' '.join(f'{s:.3f}' for s in scores)}\n")
            unigrams.append(f"{random.uniform(-3, -1):.2f}\t{target.split()[-1]}\t0")
    lines.append("unused ||| the ||| 1 1 1\n")
    (folder / "table").write_text("".join(sorted(lines)))
    (folder / "lm.arpa").write_text(
        f"\\data\\\nngram 1={len(unigrams)}\nngram 2=1\n\n\\1-grams:\n"
        + "\n".join(unigrams)
        + "\n\n\\2-grams:\n-1\t<s> the\n\n\\end\\\n"
    )
    (folder / "moses.ini").write_text(INI.format(folder=folder))
    numbers = [random.integers(WORDS, size=random.integers(5, 9)) for _ in range(size)]
    for name, letter in (("dev.f", "f"), ("dev.e", "e")):
        text = "".join(" ".join(f"{letter}{n}" for n in row) + "\n" for row in numbers)
        (folder / name).write_text(text)
    return folder


def problem_of(nbest, references, weights, **choices):
    settings = Settings(**{"method": Method.PLAIN, **choices})
    metric = Metric(settings.metric, [references])
    pool = Pool.merge([Pool.of(nbest, metric.statistics(nbest.texts, nbest.sentences))])
    space = WeightSpace.around({"F": weights}).with_sparse(pool.sparse.names, {})
    return Problem(pool, metric, space, settings, Workers(1), np.random.default_rng([0, 1]))


class Reranker:
    """A decoder that ranks 150 fixed corruptions of each reference by noisy features.

    If it is ``sparse``, it also counts each word, of which x is always wrong.
    """

    layout = (("WordPenalty0", 1), ("TM0", 3), ("Distortion0", 1), ("LM0", 1))

    def __init__(self, references, spoil=lambda call, nbest: nbest, sparse=False):
        self.spoil, self.sparse = spoil, sparse
        self.calls = 0
        random = np.random.default_rng(1)
        self.candidates = [self._corrupt(reference.split(), random) for reference in references]

    @staticmethod
    def _corrupt(words, random):
        if not words:
            return [b""], np.zeros((1, 6))
        wrong = random.random((150, len(words))) < 0.3
        texts = [b" ".join(np.where(row, b"x", words)) for row in wrong]
        noise = random.normal(size=(150, 6))
        return texts, noise - np.outer(wrong.sum(axis=1), [0, 1, 0, -0.3, 0.2, 0.6])

    def tuneable_weights(self, model):
        return {name: model.weights[name] for name, _ in self.layout}

    def translate(self, model, sentences, *, weights, nbest=1, **_):
        self.calls += 1
        vector = np.concatenate([weights[name] for name, _ in self.layout])
        own = defaultdict(float, {name[4:].encode(): w[0] for name, w in weights.items()})
        numbers, texts, rows = [], [], []
        for number, (candidates, features) in enumerate(self.candidates):
            scores = features @ vector
            if self.sparse and len(weights) > len(self.layout):
                scores += [sum(map(own.__getitem__, text.split())) for text in candidates]
            for row in np.argsort(-scores, kind="stable")[:nbest]:
                numbers.append(number)
                texts.append(candidates[row])
                rows.append(features[row])
        rows = np.array(rows)
        counts = [Counter(b"TM0_" + word for word in text.split()) for text in texts if self.sparse]
        found = NBestList(self.layout, np.array(numbers), texts, rows, rows @ vector, counts)
        return self.spoil(self.calls, found)
