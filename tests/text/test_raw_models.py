"""A model trained from raw text, beside the one that its tokenised text gives."""

import json
import re
import shutil
from pathlib import Path

import pytest

import moses_ext
from moses_ext import MosesExtError, Translator
from moses_ext.wrappers.cli import main as cli
from tests import toy
from tests.support import moses_root, run

SIZES = {"train": (300, 1), "dev": (30, 2)}
SAID, MEANT = "L’homme aime un chat, Zoé.", "The man (just )?likes (just )?a cat, Zoé[.]"
PRUNE = "--by significance --keep-weights"
TUNE = "--no-ensemble --maximum-iterations 1 --nbest 5"


def command(line):
    cli.main(line.split())


def raw(line):
    line = line.replace("&apos; ", "’").replace(" .", ".").replace(" ,", ",")
    return line[0].upper() + line[1:]


def table(folder):
    return toy.lines_of(Path(folder, "phrase-table.gz"))


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """``tok/`` from ``train.tok.*``, and ``model/`` from the same text as people write it."""
    folder = tmp_path_factory.mktemp("raw").resolve()
    for name, size in SIZES.items():
        rows = []
        for source, target, links in toy.sentence_pairs(*size):
            ends = (f"{source.count(' ') + n}-{target.count(' ') + n}" for n in (1, 2, 3))
            source = source.replace("le homme", "l&apos; homme")
            rows.append((f"{source} , Zoé .", f"{target} , Zoé .", " ".join([links, *ends])))
        for suffix, lines in zip(("fr", "en", "align"), zip(*rows, strict=True), strict=True):
            (folder / f"{name}.tok.{suffix}").write_text("\n".join(lines))
            (folder / f"{name}.{suffix}").write_text("\r\n".join(map(raw, lines)), "utf-8-sig")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        common = "train --alignment train.align --lm-order 2"
        command(f"{common} --source train.tok.fr --target train.tok.en --out tok")
        command(f"{common} --source train.fr --target train.en --out model --raw")
    return folder


@pytest.fixture
def work(models, tmp_path, monkeypatch):
    for path in models.iterdir():
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)
    return tmp_path.resolve()


def test_raw_text_trains_the_model_of_its_tokens(work):
    assert table("model") == table("tok")
    assert re.fullmatch(MEANT, Translator("model/moses.ini").translate(SAID))


def test_moses_runs_the_ini(work):
    result = run(moses_root() / "bin/moses", "-f", "model/moses.ini", stdin=b"le chat .\n")
    assert result.stdout.split() == b"the cat .".split()


def test_pruning_takes_either_text_and_keeps_the_recipe(work):
    reports = []
    for model, out, kind in [("tok", "a", ".tok"), ("model", "b", ""), ("model", "c", ".tok")]:
        text = f"--source train{kind}.fr --target train{kind}.en --out {out}"
        dev = f"--dev-source dev{kind}.fr --dev-ref dev{kind}.en"
        command(f"prune {model}/moses.ini {text} {dev} {PRUNE} {kind and '--pretokenised'}")
        reports.append(json.loads((work / out / "report.json").read_text()))
    assert table("a") == table("b") == table("c") != table("tok")
    assert reports[0]["bleu"] == reports[1]["bleu"] == reports[2]["bleu"]
    assert [len(list(work.glob(f"{out}/*.recipe"))) for out in "abc"] == [0, 1, 1]
    assert re.fullmatch(MEANT, Translator("c/moses.ini").translate(SAID))


def test_tuning_and_evaluating_take_raw_text(work, capsys):
    scores = []
    for model, kind in [("tok", ".tok"), ("model", "")]:
        source, reference, tuned = f"dev{kind}.fr", f"dev{kind}.en", f"{model}-tuned"
        paths = f"{source} {reference} moses-ext-decode {model}/moses.ini"
        command(f"tune {paths} --working-dir {tuned} --filterfile {source} {TUNE}")
        command(f"evaluate {tuned}/moses.ini --source {source} --ref {reference} --out {model}-out")
        scores.append(capsys.readouterr().out.replace(tuned, ""))
    assert sorted(scores) == [
        min(scores),
        min(scores) + "Lines whose placeholders or tags broke: 0\n",
    ]
    tokenised = (work / "tok-out/translation.txt").read_text().splitlines()
    assert (work / "model-out/translation.txt").read_text().splitlines() == [*map(raw, tokenised)]


def test_a_recipe_that_is_given_is_kept(work):
    given = {"source_language": "fr", "target_language": "en", "lowercased": True}
    moses_ext.prune("tok/moses.ini", "pruned", by="count", min_count=1, **given)
    flags = "--source-language fr --target-language en --lowercased --pretokenised"
    command(f"tune dev.tok.fr dev.tok.en moses-ext-decode tok/moses.ini {TUNE} {flags}")
    for folder in ("pruned", "mert-work"):
        assert Translator(f"{folder}/moses.ini").translate("Zut , Le chat !") == "Zut, the cat!"


def test_a_moved_folder_keeps_its_recipe(work):
    command("train --raw --source dev.fr --target dev.en --alignment dev.align --out here")
    expected = Translator("here/moses.ini").translate(SAID)
    shutil.move("here", "there")
    assert Translator("there/moses.ini").translate(SAID) == expected
    command("repoint there")
    named = re.findall(r"/\S+", (work / "there/moses.ini").read_text())
    assert {Path(path).parent for path in named} == {work / "there"}
    assert f"{work}/there/moses.recipe" in named


def test_a_pipeline_trains_from_a_memory(work):
    sides = [(work / f"train.{n}").read_text("utf-8-sig").splitlines() for n in ("en", "fr")]
    rows = ["en\tfr", *map("\t".join, zip(*sides, strict=True))]
    (work / "memory.tsv").write_text("\n".join(rows), "cp1252")
    (work / "run.yaml").write_text("""
        train: {raw: true, translation-memory: [memory.tsv], encoding: cp1252,
                source-language: fr, alignment: train.align, lm-order: 2}
        prune: {by: significance, keep-weights: true}
        evaluate: {source: dev.fr, ref: dev.en}
    """)
    command("run run.yaml")
    assert table("run.out/train") == table("tok")
    assert re.match(r"(The|A) .*\w, Zoé\.\n", Path("run.out/evaluate/translation.txt").read_text())


def test_uneven_pairs_are_skipped_and_tokenised_text_is_noticed(work, warned, caplog):
    for name, line in [("fr", "oui"), ("en", "yes " * 10), ("align", "0-0")]:
        Path(f"more.{name}").write_text(Path(f"dev.tok.{name}").read_text() + f"\n{line}")
    command("train --raw --source more.fr --target more.en --alignment more.align --out out")
    assert "1 with one side over 9 times as long" in caplog.text
    assert "more.fr looks tokenised already" in warned()[0]
    assert not any(line.startswith(b"oui") for line in table("out"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source train.fr", "give `source` and `target`"),
        ("--translation-memory x.tmx", "`translation_memory` is for raw text"),
        ("--source train.fr --target train.en --lowercased", "Add `raw`"),
        ("--raw --source train.fr --target train.align", "its languages are not named"),
        ("--raw --source train.fr --target dev.en", "dev.en: it has 30 lines, but train.fr"),
        ("--raw --source dev.fr --target dev.en", "it has 300 lines, but dev.fr has 30"),
        ("--raw --source latin.fr --target dev.en", "latin.fr, line 2: raw text must be UTF-8"),
    ],
)
def test_bad_raw_training_is_refused(work, flags, message):
    Path("latin.fr").write_bytes(b"oui\n\xe9t\xe9\n")
    with pytest.raises(MosesExtError, match=message):
        command(f"train {flags} --alignment train.align --out out")
    assert not Path("out").exists()
