import gzip
import re
from itertools import islice

import pytest
import sacrebleu

from moses_ext import Translator
from moses_ext.wrappers.cli import main as cli
from moses_ext.wrappers.demo import text
from moses_ext.wrappers.demo.text import Pair, installed_pairs, write_split
from tests.demo.manual import on_request
from tests.support import refusal, run


def lines(path):
    return path.read_text(encoding="utf-8").splitlines()


def figures(output, name):
    """The two figures of each row with this name."""
    rows = re.findall(rf"(?m)^  {name} +([\d,.]+) +([\d,.]+) ", output)
    return [[float(figure.replace(",", "")) for figure in row] for row in rows]


def test_tokenises_and_escapes_as_moses_expects():
    pair = Pair("L’onglet « %1 » [a|b]…", "Don't close <b> & read-only tabs.")
    assert pair.tokenised() == (
        "l&apos; onglet &quot; %1 &quot; &#91; a &#124; b &#93; ...",
        "don &apos;t close &lt; b &gt; &amp; read-only tabs .",
    )


def test_no_sentence_of_the_real_text_occurs_twice(tmp_path):
    split = write_split(installed_pairs(), tmp_path)
    assert min(len(part.pairs) for part in split) > 200
    for side in "source", "target":
        sentences = [line for part in split for line in lines(getattr(part, side))]
        assert len(set(sentences)) == len(sentences) == sum(len(part.pairs) for part in split)


@pytest.fixture
def short_demo(monkeypatch, capsys):
    pairs = list(islice(installed_pairs(), 0, None, 24))
    monkeypatch.setattr(text, "installed_pairs", lambda: pairs)
    monkeypatch.setattr("moses_ext.wrappers.cli.commands.workflows.demo._hush", lambda: None)

    def demo(folder):
        cli.main(["demo", str(folder)])
        return capsys.readouterr().out

    return demo


def test_prints_true_figures_and_runs_again(short_demo, tmp_path):
    folder = tmp_path / "my démo"
    output = short_demo(folder)
    assert re.findall(r"(?m)^(\d)\. ", output) == list("12345")

    tables = [folder / model / "phrase-table.gz" for model in ("full", "pruned")]
    full, pruned = (gzip.decompress(table.read_bytes()).count(b"\n") for table in tables)
    assert figures(output, "Phrase pairs")[0] == [full, pruned]
    assert pruned < full

    source, references = folder / "text/test.fr", [lines(folder / "text/test.en")]
    for row, model in (0, "pruned"), (-1, "tuned"):
        decoded = run("moses-ext-decode", "-f", folder / model / "moses.ini", "-i", source)
        bleu = sacrebleu.corpus_bleu(
            decoded.stdout.decode().splitlines(), references, tokenize="none"
        )
        assert figures(output, "Test BLEU")[row][1] == round(bleu.score, 1)

    for name, original in ("train.align", "alignment"), ("lm.arpa.gz", "lm.arpa.gz"):
        assert (folder / "text" / name).read_bytes() == (folder / "full" / original).read_bytes()
    assert "Dev BLEU" in (folder / "pruned/report.html").read_text()

    typed, shown = re.search(r"typed +(.*)\n +English (.*)", output).groups()
    assert Translator(folder / "fr-en.pack").translate(typed) == shown != typed

    notes = folder / "pruned" / "notes.txt"
    notes.write_text("mine")
    measured = re.compile(r"(Load time|Model in memory).*")
    assert measured.sub("", short_demo(folder)).split() == measured.sub("", output).split()
    assert notes.read_text() == "mine"


@on_request
def test_no_step_loses_bleu_significantly(tmp_path):
    output = run("moses-ext", "demo", tmp_path).stdout.decode()
    steps = re.findall(r"Test BLEU .* ([-+][\d.]+) +p = ([\d.]+)", output)
    assert len(steps) == 4
    assert all(float(change) > 0 or float(chance) > 0.05 for change, chance in steps), output


@pytest.mark.parametrize("name", [".", "moses.ini"])
def test_leaves_other_files_alone(tmp_path, name):
    (tmp_path / "moses.ini").write_text("mine")
    assert "the demo did not make it" in refusal("moses-ext", "demo", tmp_path / name)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("moses.ini", "mine")]
