"""A small invented language pair, with enough ambiguity and noise to prune and to tune."""

import gzip
import random

from tests.support import run

WORDS = {
    "D": {"le": ["the"], "un": ["a", "one"], "ce": ["this", "that"]},
    "N": {
        "chat": ["cat"],
        "chien": ["dog", "hound"],
        "livre": ["book"],
        "homme": ["man"],
        "enfant": ["child", "kid"],
        "bateau": ["boat", "ship"],
        "oiseau": ["bird"],
    },
    "A": {"noir": ["black", "dark"], "vert": ["green"], "rapide": ["fast", "quick"]},
    "V": {"voit": ["sees"], "aime": ["likes", "loves"], "suit": ["follows"], "tient": ["holds"]},
}


def _pair(rng):
    """Tagged words, and the order of their translations: adjectives go before their nouns."""
    tags = "D" + rng.choice(["N", "NA"]) + "VD" + rng.choice(["N", "NA"])
    source = [rng.choice(list(WORDS[tag])) for tag in tags]
    order = sorted(range(len(tags)), key=lambda i: i - 1.5 * (tags[i] == "A"))
    choices = (WORDS[tags[i]][source[i]] for i in order)
    target = [rng.choices(words, [4, 1][: len(words)])[0] for words in choices]
    links = [f"{f}-{e}" for e, f in enumerate(order) if e == 0 or rng.random() > 0.1]
    return zip(source, tags, strict=True), zip(target, (tags[i] for i in order), strict=True), links


def write_texts(folder, factored=False):
    """Writes {train,dev,test}.{fr,en,align}. With factors, tokens are word|TAG."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = random.Random(8)
    for name, count in {"train": 120, "dev": 20, "test": 20}.items():
        lines = {"fr": [], "en": [], "align": []}
        for source, target, links in (_pair(rng) for _ in range(count)):
            for side, words in (("fr", source), ("en", target)):
                lines[side].append(" ".join("|".join(word[: 1 + factored]) for word in words))
            lines["align"].append(" ".join(links))
        for suffix, side in lines.items():
            (folder / f"{name}.{suffix}").write_text("\n".join(side) + "\n")
    return folder


def corpus_flags(data):
    return ["--source", data / "train.fr", "--target", data / "train.en"]


def train(data, out, *flags):
    alignment = ["--alignment", data / "train.align"]
    run("moses-ext", "train", *corpus_flags(data), *alignment, "--out", out, *flags)
    return out


def detune(model, ini):
    """The first weights are nearly right for this language, and would leave a tuner no work."""
    ini.write_text((model / "moses.ini").read_text().replace("LM0= 0.5", "LM0= -0.05"))
    return ini


def lines(path):
    return gzip.decompress(path.read_bytes()).splitlines()


def write_lines(path, content):
    path.write_bytes(gzip.compress(b"".join(line + b"\n" for line in content)))
    return path


def pairs(path):
    return {tuple(line.split(b" ||| ")[:2]) for line in lines(path)}


def assert_pruned(small, full):
    """Some of the lines, byte for byte and in their order."""
    kept, everything = lines(small), lines(full)
    assert 0 < len(kept) < len(everything)
    chosen = set(kept)
    assert kept == [line for line in everything if line in chosen]
