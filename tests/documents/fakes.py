"""Stand-ins for a model, which keep tags and placeholders as ``Translator`` does."""

import random
import re

from moses_ext.documents.formats import translate_document

_KEPT = re.compile(r"(</?\w[^<>]*>|\[X\d+X\]|%(?:\(\w+\)|\d\$)?[a-z%]|\{\w*\})")


def by_word(change):
    def one(text):
        parts = _KEPT.split(text)
        parts[::2] = (re.sub(r"[^\W\d]+", lambda word: change(word[0]), p) for p in parts[::2])
        return "".join(parts)

    return lambda texts: [one(text) for text in texts]


shout = by_word(str.upper)


def translated(text, format, translate=shout, target="de"):
    return translate_document(text.encode(), format, translate, "en", target, "file").decode()


def sources(text, format):
    """What the model is given."""
    seen = []
    translated(text, format, lambda texts: seen.extend(texts) or texts)
    return seen


def damaged(sample, bits, count):
    """Seeded variations of a file, with parts cut out, repeated and put in."""
    chance = random.Random(1)
    for _ in range(count):
        text = sample
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(text) + 1)
            end = start + chance.choice([0, 0, 1, 5, 40])
            text = text[:start] + chance.choice(["", text[start:end] * 2, *bits]) + text[end:]
        yield text
