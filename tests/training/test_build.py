"""From text to one packed file: what is held out, what is reported, and what a rerun repeats."""

import logging
import re
import shutil
from pathlib import Path

import pytest
import sacrebleu

import moses_ext
from moses_ext import MosesExtError, Translator
from moses_ext.api import packing, resuming
from moses_ext.extraction.alignment import Corpus
from moses_ext.training.splitting import split
from moses_ext.training.texts import Texts
from moses_ext.wrappers.cli.main import main
from tests.support import FIXTURES

RAW = {"source": "train.raw.fr", "target": "train.raw.en", "threads": 1}


def lines(path):
    return Path(path).read_text().splitlines()


def test_no_sentence_is_on_both_sides_of_the_cut(work):
    for side in ("fr", "en"):
        Path(f"again.{side}").write_text(Path(f"train.raw.{side}").read_text().upper())
    corpora = [Corpus("train.fr", "train.en"), Corpus("again.fr", "again.en")]
    dev = moses_ext.read_parallel(["dev.fr", "dev.en"])
    for own, folder in ([], work / "a"), (dev, work / "b"):
        folder.mkdir()
        left = split(Texts(corpora, ["train.raw.en"]), own, folder)
        for side, language, more in ("source", "fr", []), ("target", "en", left.lm_texts):
            parts = [[folder / name for name in [*getattr(left, f"{side}s"), *more]]]
            parts += [
                [folder / f"test.{side}"],
                [f"dev.{language}" if own else folder / f"dev.{side}"],
            ]
            train, test, held = (
                {re.sub("[^a-zé]", "", line.lower()) for file in files for line in lines(file)}
                for files in parts
            )
            assert len(train) > 200
            assert len(test) == left.pairs["test"] > 10
            assert len(held) > 20
            assert not train & test | train & held | test & held


def test_builds_a_file_reports_true_scores_and_resumes(work, capsys, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "moses_ext")

    def reused():
        names = re.findall(r"Reusing \S+\.work/(\S+)", caplog.text)
        caplog.clear()
        return names

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(packing, "pack", interrupt)
        with pytest.raises(KeyboardInterrupt):
            moses_ext.build("fr-en.pack", **RAW)
    assert not Path("fr-en.pack").exists()

    main(["build", "--out=fr-en.pack", *(f"--{key}={value}" for key, value in RAW.items())])
    printed, first = capsys.readouterr().out, Path("fr-en.pack").read_bytes()
    assert reused() == ["model", "tuned", "test-full"]
    source, reference = (
        lines(f"fr-en.pack.work/text/test.{side}") for side in ("source", "target")
    )
    found = Translator("fr-en.pack").translate(source)
    bleu = sacrebleu.corpus_bleu(found, [reference]).score
    assert bleu > 50
    assert re.search(rf"Packed file .* {bleu:.2f} ", printed)
    sample = re.search(r"source +(.*)\n.*\ntranslation +(.*)", printed)
    assert found[source.index(sample[1])] == sample[2]

    report = moses_ext.build("fr-en.pack", **RAW)
    assert len(reused()) == 5
    assert Path("fr-en.pack").read_bytes() == first
    assert report["bytes"] == len(first)
    assert f"{bleu:.2f}" in Path(report["report"]).read_text()

    whole = moses_ext.build("fr-en.pack", **RAW, size="5MB")
    assert reused() == ["model", "tuned", "test-full"]
    assert whole["bytes"] > report["bytes"]


def test_a_step_that_format_1_recorded_is_reused_until_its_file_changes(work, monkeypatch):
    folder = shutil.copytree(FIXTURES / "build-v1", Path("built"))
    monkeypatch.setattr(resuming, "__version__", "0.1.0")  # Another release does every step again.

    def run():
        return resuming.Steps(folder).run("tuned", {"seed": 0}, lambda *_: {"tuned": False})

    assert run() == {"tuned": True}
    (folder / "tuned/moses.ini").write_text("[weight]\n")
    assert run() == {"tuned": False}


def test_text_too_poor_to_tune_on_still_gives_a_file(work, caplog):
    words = [a + b for a in "bcdfg" for b in "aeiouy"]
    Path("a").write_text("".join(f"{word}x\n" for word in words))
    Path("b").write_text("".join(f"{word}z\n" for word in words))
    Path("c.tsv").write_text("zèbre\tzebra\n")
    moses_ext.build("m.pack", source="a", target="b", dictionary="c.tsv", pretokenised=True)
    assert "it is not tuned" in caplog.text
    assert Translator("m.pack").translate("zèbre") == "zebra"


@pytest.mark.parametrize(("header", "pretokenised"), [("en\tfr", True), ("en-GB\tfr-FR", False)])
def test_a_dictionary_goes_the_way_of_the_corpus(work, header, pretokenised):
    pairs = [(f"{a}{b}x", f"{a}{b}z") for a in "bcdfg" for b in "aeiouy"]
    for name, side in zip(("a.fr", "a.en"), zip(*pairs, strict=True), strict=True):
        Path(name).write_text("\n".join(side))
    Path("a.tsv").write_text("\n".join(map("\t".join, [("fr-CA", "en-US"), *pairs])))
    Path("c.tsv").write_text(f"{header}\nzebra\tzèbre\n")
    text = {"source": "a.fr", "target": "a.en"} if pretokenised else {"translation_memory": "a.tsv"}
    moses_ext.build("m.pack", **text, dictionary="c.tsv", pretokenised=pretokenised, threads=1)
    assert Translator("m.pack").translate("zèbre") == "zebra"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"dev_source": "dev.raw.fr"}, "go together"),
        ({"pretokenised": True, "lowercased": True}, "Leave out `pretokenised`"),
        ({"target": "dev.raw.en"}, "^dev.raw.en: it has 30 lines, but train.raw.fr has 300"),
        ({"dev_source": "train.raw.fr", "dev_ref": "train.raw.en"}, "only 0 distinct sentences"),
        (
            {"source": "dev.fr", "target": "dev.en", "pretokenised": True}
            | {"dev_source": "dev.fr", "dev_ref": "dev.en"},
            "^dev.fr: only 0 distinct sentences",
        ),
        ({"lm_text": "old.pack"}, "would replace the input"),
    ],
)
def test_a_refused_build_leaves_the_earlier_file(work, keywords, message):
    Path("old.pack").write_text("earlier")
    with pytest.raises(MosesExtError, match=message):
        moses_ext.build("old.pack", **RAW | keywords)
    assert Path("old.pack").read_text() == "earlier"
    assert not Path("old.pack.work").exists()
