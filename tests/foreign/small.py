"""A model of a few words, written as other people's tools would, with whatever a test adds."""

from pathlib import Path

import pytest

from tests.support import moses_root, run, script

TABLE = """\
un ||| a ||| 1 1 1 1 ||| 0-0 ||| 3 3 3
ours ||| bear ||| 0.7 0.7 0.7 0.7 ||| 0-0 ||| 2 3 2
ours ||| teddy ||| 0.3 0.3 0.3 0.3 ||| 0-0 ||| 1 3 1
mange ||| eats ||| 1 1 1 1 ||| 0-0 ||| 2 2 2
du miel ||| some honey ||| 1 1 1 1 ||| 0-0 1-1 ||| 2 2 2
"""
SOURCE, TARGET = "un ours mange du miel", "a bear eats some honey"
CORPUS = [(SOURCE, TARGET), (SOURCE, TARGET), ("un ours", "a teddy")]
GLUE = """\
<s> [X] ||| <s> [S] ||| 1 ||| 0-0
[X][S] </s> [X] ||| [X][S] </s> [S] ||| 1 ||| 0-0 1-1
[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| 2.718 ||| 0-0 1-1
"""
TEXT = "PhraseDictionaryMemory num-features=4 input-factor=0 output-factor=0"
REORDERING = (
    "LexicalReordering name=LR type=wbe-msd-backward-fe num-features=3 input-factor=0 "
    "output-factor=0 path=reordering"
)
CHART = {
    "search-algorithm": "3",
    "inputtype": "3",
    "non-terminals": "X",
    "max-chart-span": "20\n1000",
    "mapping": "0 T 0\n1 T 1",
}
#: For tests that hold for both decoders.
both_decoders = pytest.mark.parametrize("real", [False, True], ids=["embedded", "moses"])


def arpa(*ngrams):
    words = ["<unk>", "<s>", "</s>", *TARGET.split(), "teddy"]
    entries = [(-1.5, word) for word in words] + list(ngrams or [(-0.5, "<s> a")])
    orders = range(1, max(len(text.split()) for _, text in entries) + 1)
    by_order = [[e for e in entries if len(e[1].split()) == order] for order in orders]
    lines = ["\\data\\", *(f"ngram {n}={len(own)}" for n, own in enumerate(by_order, 1))]
    for order, own in enumerate(by_order, 1):
        backoff = "\t-0.2" if order < len(orders) else ""
        lines += ["", f"\\{order}-grams:", *(f"{score}\t{text}{backoff}" for score, text in own)]
    return "\n".join([*lines, "", "\\end\\", ""])


def write_model(folder, sections=None, features=(), weights=(), files=None, tables=None):
    """Paths in the ini are relative to ``folder``. ``tables`` replaces the one table's feature."""
    sections = {"input-factors": "0", "mapping": "0 T 0", **(sections or {})}
    chart = sections.get("search-algorithm", "0") not in "01"
    own = ["UnknownWordPenalty", "WordPenalty", "KENLM name=LM factor=0 path=lm.arpa"]
    own += tables or [f"{TEXT} name=TM path=table"]
    given = ["UnknownWordPenalty0= 1", "WordPenalty0= -0.4", "LM= 0.5"]
    given += [] if tables else ["TM= 0.2 0.1 0.3 0.1"]
    if chart:
        own.append(f"{TEXT.replace('=4', '=1')} name=Glue path=glue")
    else:
        own.append("Distortion")
    given.append("Glue= 0.1" if chart else "Distortion0= 0.6")
    sections |= {"feature": "\n".join([*own, *features]), "weight": "\n".join([*given, *weights])}
    texts = {
        "moses.ini": "".join(f"[{name}]\n{lines}\n" for name, lines in sections.items()),
        "table": TABLE,
        "glue": GLUE,
        "lm.arpa": arpa(),
        "train.f": "".join(f"{f}\n" for f, _ in CORPUS),
        "train.e": "".join(f"{e}\n" for _, e in CORPUS),
        "dev.f": f"{SOURCE}\n",
        "dev.e": f"{TARGET}\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (texts | (files or {})).items():
        (folder / name).write_text(text)
    return folder


def reordering_of(table):
    pairs = (line.split(" ||| ")[:2] for line in table.splitlines())
    return "".join(f"{f} ||| {e} ||| 0.6 0.1 0.3\n" for f, e in pairs)


def decoder(real):
    return moses_root() / "bin/moses" if real else "moses-ext-decode"


def translate(ini, text=SOURCE, *flags, real=False, cwd="/"):
    """The best translation and its score. By default from a folder where no relative path works."""
    command = [decoder(real), "-f", ini, *flags, "-n-best-list", "-", 1]
    fields = run(*command, stdin=f"{text}\n".encode(), cwd=cwd).stdout.decode().split("|||")
    return fields[1].strip(), pytest.approx(float(fields[3]), abs=2e-3)


def prune(folder, *flags, **options):
    return run("moses-ext", "prune", "moses.ini", "--out", "P", *flags, cwd=folder, **options)


def tune(folder, *flags, real=False, program=None):
    """The tuned ini, and the BLEU in its heading."""
    command = ["dev.f", "dev.e", program or decoder(real), "moses.ini", "--working-dir", "W"]
    run("moses-ext-mert", *command, "--maximum-iterations", 1, *flags, cwd=folder)
    ini = Path(folder, "W/moses.ini")
    return ini, 100 * float(ini.read_text().split("# BLEU ")[1].split()[0])


def wrapper(folder, body):
    return script(folder / "wrapper", body)
