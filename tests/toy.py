"""A small invented language pair, from which tests train whole models in about a second."""

import gzip
import random

from tests.support import run

NOUNS = {
    "chat": ["cat"],
    "chien": ["dog", "hound"],
    "homme": ["man", "guy"],
    "oiseau": ["bird"],
    "cheval": ["horse"],
    "enfant": ["child", "kid"],
    "bateau": ["boat", "ship"],
    "arbre": ["tree"],
    "livre": ["book"],
    "jardin": ["garden", "yard"],
    **{f"nom{n}": [f"noun{n}"] for n in range(40)},
}
ADJECTIVES = {"noir": ["black"], "vert": ["green"], "énorme": ["huge", "big"], "calme": ["quiet"]}
VERBS = {"voit": ["sees"], "aime": ["likes", "loves"], "suit": ["follows"], "cherche": ["seeks"]}
ARTICLES = {"le": ["the"], "un": ["a"]}


def _pick(words, chance):
    """Earlier words and earlier translations are the commoner ones."""
    (source,) = chance.choices(list(words), [1 / rank for rank in range(1, len(words) + 1)])
    (target,) = chance.choices(words[source], [4, 1][: len(words[source])])
    return source, target


def sentence_pairs(count, seed):
    """Source, target and alignment lines. Adjectives swap places, and some words are unaligned."""
    chance = random.Random(seed)
    for _ in range(count):
        source, target, links = [], [], []
        for part in ("subject", "verb", "object"):
            kinds = [VERBS] if part == "verb" else [ARTICLES, NOUNS, ADJECTIVES]
            words = [_pick(kind, chance) for kind in kinds[: chance.choice([2, 3])]]
            order = [0, 2, 1] if len(words) == 3 else range(len(words))
            links += [f"{len(source) + f}-{len(target) + e}" for e, f in enumerate(order)]
            source += [word[0] for word in words]
            target += [words[f][1] for f in order]
            if part == "verb" and chance.random() < 0.2:
                target.append("just")
        yield " ".join(source), " ".join(target), " ".join(links)


def write_text(folder, name, count, seed):
    columns = zip(*sentence_pairs(count, seed), strict=True)
    for suffix, lines in zip(("fr", "en", "align"), columns, strict=True):
        (folder / f"{name}.{suffix}").write_text("".join(f"{line}\n" for line in lines))


def train(folder, *flags):
    """Leave ``train.*``, ``dev.*`` and the model that ``flags`` ask for in ``folder``."""
    write_text(folder, "train", 300, seed=1)
    write_text(folder, "dev", 60, seed=2)
    text = ["--source", "train.fr", "--target", "train.en", "--alignment", "train.align"]
    run("moses-ext", "train", *text, "--out", ".", *flags, cwd=folder)
    return folder


def lines_of(path):
    content = path.read_bytes()
    return (gzip.decompress(content) if path.suffix == ".gz" else content).splitlines(True)


def is_subsequence(part, whole):
    remaining = iter(whole)
    return all(line in remaining for line in part)
