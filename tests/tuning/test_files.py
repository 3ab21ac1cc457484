"""The files of tune and bleu: as people have them, and as an earlier release left them."""

import json
import shutil

import pytest
import sacrebleu

from moses_ext.wrappers.cli.main import run_command
from tests.model.forms import FORMS
from tests.model.pipes import zstandard_pipe
from tests.support import FIXTURES, run

#: A task, and in ``work`` what --continue needs of two rounds. Never write it again.
VERSION_1 = FIXTURES / "tuning/directory-v1"
FLAGS = ["moses-ext-decode", "moses.ini", "--nbest", "4", "--members", "4", "--threads", "1"]
#: One word, to everything but a reader that splits at Unicode's spaces and line ends.
ODD_WORD = "é\u00a0b\u2028c\x85d\u3000e"
TEXTS = {
    "référence 一": f"a b c d e\n\nf {ODD_WORD} g h i\n",
    "hyp": f"a b c d x\nalone\nf {ODD_WORD} g h i\n",
    "baseline": "\n\nf x g h i\n",
}
BLEU = ["référence 一", "--hyp", "hyp", "--baseline", "baseline", "--samples", "9", "--json"]


def saved(form):
    return lambda path, text: path.write_bytes(FORMS[form](text.encode()))


WRITERS = {
    **{form: saved(form) for form in FORMS},
    "gb18030": lambda path, text: path.write_bytes(text.encode("gb18030")),
    "zstandard-pipe": lambda path, text: zstandard_pipe(path, text.encode()),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(VERSION_1, tmp_path / "task"))
    return tmp_path / "task"


def rounds(work):
    return json.loads((work / "tuning.json").read_text())["rounds"]


def plain_bleu(hypotheses, references):
    texts = [text.replace(ODD_WORD, "odd").splitlines() for text in (hypotheses, references)]
    return sacrebleu.corpus_bleu(texts[0], texts[1:], tokenize="none").score


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_of_bleus_files(folder, capsys, form):
    for name, text in TEXTS.items():
        WRITERS[form](folder / name, text)
    run_command("bleu", BLEU)
    report = json.loads(capsys.readouterr().out)
    reference, *systems = TEXTS.values()
    expected = [plain_bleu(system, reference) for system in systems]
    assert [report["bleu"], report["baseline"]["bleu"]] == pytest.approx(expected)


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_of_the_dev_set_reaches_the_tuner_as_the_clean_one(folder, monkeypatch, form):
    class ReachedError(Exception):
        pass

    def tune(model, decoder, sentences, references, *others, **options):
        raise ReachedError(sentences, references)

    monkeypatch.setattr("moses_ext.wrappers.dropins.mert_job.tune", tune)
    sides = {"mon entrée": "f", "参考0": "e", "参考1": "x"}
    texts = [f"{letter}1 {letter}2\n\n{letter}3 {ODD_WORD}\n" for letter in sides.values()]
    for name, text in zip(sides, texts, strict=True):
        WRITERS[form](folder / name, text)
    with pytest.raises(ReachedError) as reached:
        run_command("tune", ["mon entrée", "参考", *FLAGS])
    encoding = "gb18030" if form == "gb18030" else "utf-8"
    sentences, *references = (text.encode(encoding).split(b"\n")[:-1] for text in texts)
    assert reached.value.args == (sentences, references)


def test_a_dev_set_on_standard_input_and_a_stem_named_like_a_program(folder):
    source = (folder / "dev.f").read_bytes()
    (folder / "dev.e").rename(folder / "test.ref0")
    run("moses-ext-mert", "-", "test", *FLAGS, "--maximum-iterations", 1, stdin=source)
    assert rounds(folder / "mert-work")[0]["dev_bleu"] == rounds(VERSION_1 / "work")[0]["dev_bleu"]


def test_the_report_names_the_method_that_ran(folder):
    for name in ("dev.f", "dev.e"):
        (folder / name).write_text("".join((folder / name).read_text().splitlines(True)[:10]))
    run_command("tune", ["dev.f", "dev.e", *FLAGS, "--maximum-iterations", "1"])
    assert "Plain expected score. Seed 0." in (folder / "mert-work/report.html").read_text()


def test_a_directory_of_version_1_can_be_continued(folder):
    flags = ["--working-dir", "work", "--continue", "--maximum-iterations", "3"]
    run_command("tune", ["dev.f", "dev.e", *FLAGS, *flags])
    *kept, third = rounds(folder / "work")
    assert kept == rounds(VERSION_1 / "work")
    assert len(third["ensemble"]["members"]) == 4  # As the run began, not as today's default.
    assert third["weights"] == kept[-1]["tuned"]
    assert third["pool_size"] == kept[-1]["pool_size"] + third["new_hypotheses"]
    assert not (folder / "work/run1.out").exists()
    assert (folder / "work/moses.ini").exists()
