"""Generated models, switches and inputs: filtering is harmless, and tuned BLEU is true."""

import os
import random

import pytest
import sacrebleu

from moses_ext import load_model
from moses_ext.model.filtering import filter_model
from moses_ext.model.moses.switches import LONG_NAMES
from moses_ext.parallel import Workers
from tests.foreign import small
from tests.support import run

WORDS, ENGLISH = ["un", "ours", "mange", "du", "miel"], [*small.TARGET.split(), "teddy"]
SEEDS = range(int(os.environ.get("MOSES_EXT_GENERATED_MODELS", 6)))


def scores(chance, count):
    return " ".join(f"{chance.uniform(0.05, 1):.4f}" for _ in range(count))


def table(chance, chart, word):
    lines = {}
    for _ in range(30):
        places = chance.choices(range(5), k=chance.choice([1, 1, 2, 3]))
        f = [word(WORDS[place]) for place in places]
        e = [
            ENGLISH[place] if chance.random() < 0.7 else chance.choice(ENGLISH) for place in places
        ]
        links = "0-0"
        if chart and chance.random() < 0.3:
            links = f"{len(f)}-0"
            f, e = [*f, chance.choice(["[X][X]", "[N][X]"])], ["[X][X]", *e]
        pair = " ||| ".join(" ".join(side + ["[X]"] * chart) for side in (f, e))
        lines[pair] = f"{pair} ||| {scores(chance, 4)} ||| {links}\n"
    return "".join(sorted(lines.values()))


def generate(folder, seed, real):
    """Write a model and a dev set. Returns the switches that are not in the ini."""
    chance = random.Random(seed)
    chart, delimiter = chance.random() < 0.4, chance.choice(["|", "++", "_", "none"])
    factored = real and not chart and delimiter != "none" and chance.random() < 0.5
    options = [["-fd", delimiter], *chance.sample([["-du"], ["-s", "50"], ["-cbp", "200"]], 2)]
    options += [["-max-chart-span", "4"]] if chart else [["-dl", chance.choice("0136")]]
    options += [["-input-factors", "1", "0"]] * factored
    xml = real and not chart and chance.random() < 0.5  # Moses' chart crashes on it.
    options += [["-xi", chance.choice(["inclusive", "exclusive", "ignore"])]] * xml
    flags, sections = [], dict(small.CHART if chart else {})
    for option in options:
        if chance.random() < 0.5:
            flags += option
        else:
            name = LONG_NAMES.get(option[0][1:], option[0][1:])
            rest = ["1000"] * (name == "max-chart-span")
            sections[name] = "\n".join([*(option[1:] or ["1"]), *rest])

    def word(text):
        return f"{text}|x" if delimiter != "|" and text == "du" else text

    def token(text):
        if factored:
            return f"T{delimiter}{word(text)}"
        return word(text) + f"{delimiter}T" * (delimiter != "none" and chance.random() < 0.3)

    def line(places):
        tokens = [token([*WORDS, "zzz"][place]) for place in places]
        if xml:
            tokens[1] = f'<n translation="teddy">{tokens[1]}</n>'
        text = " ".join(tokens)
        text = f'<tree label="S">{text}</tree>' if chart and chance.random() < 0.5 else text
        return f'<seg id="3">{text}</seg>' if not chart and chance.random() < 0.3 else text

    dev = [chance.choices(range(6), [4, 4, 4, 4, 4, 1], k=chance.randint(5, 7)) for _ in range(4)]
    files = {
        "table": table(chance, chart, word),
        "dev.f": "".join(f"{line(places)}\n" for places in dev),
        "dev.e": "".join(" ".join(ENGLISH[place] for place in places) + "\n" for places in dev),
    }
    more = {}
    if not chart:
        pairs = [entry.split(" ||| ")[:2] for entry in files["table"].splitlines()]
        pairs += [["zzz", "zzz"], *([word(w), "teddy"] for w in WORDS)]
        entries = {f"{f} ||| {e}": scores(chance, 3) for f, e in pairs}
        files["reordering"] = "".join(f"{pair} ||| {own}\n" for pair, own in entries.items())
        more = {"features": [small.REORDERING], "weights": [f"LR= {scores(chance, 3)}"]}
    small.write_model(folder, sections, files=files, **more)
    return flags


def output(folder, real, ini, *flags):
    # Through a pipe, the embedded decoder loads whole tables.
    text = (folder / "dev.f").read_bytes()
    return run(small.decoder(real), "-f", ini, *flags, stdin=text, cwd=folder).stdout.decode()


@small.both_decoders
@pytest.mark.parametrize("seed", SEEDS)
def test_filtering_changes_no_translation_and_no_score(tmp_path, seed, real):
    flags = generate(tmp_path, seed, real)
    model = load_model(tmp_path / "moses.ini").with_flags(flags)
    sentences = (tmp_path / "dev.f").read_bytes().splitlines()
    filtered = filter_model(model, sentences, tmp_path / "F", Workers())
    filtered.save(tmp_path / "F/moses.ini")
    lists = ("-n-best-list", "-", "1")
    whole = output(tmp_path, real, "moses.ini", *flags, *lists)
    assert whole.count("\n") == len(sentences)
    assert output(tmp_path, real, "F/moses.ini", *lists) == whole
    assert (tmp_path / "F/table.0").stat().st_size < (tmp_path / "table").stat().st_size


@small.both_decoders
@pytest.mark.parametrize("seed", SEEDS)
def test_a_tuned_ini_reproduces_its_bleu(tmp_path, seed, real):
    flags = generate(tmp_path, seed, real)
    ini, bleu = small.tune(tmp_path, f"--decoder-flags={' '.join(flags)}", real=real)
    found = output(tmp_path, real, ini).splitlines()
    references = [(tmp_path / "dev.e").read_text().splitlines()]
    assert sacrebleu.corpus_bleu(found, references, tokenize="none").score == pytest.approx(
        bleu, abs=1e-3
    )
