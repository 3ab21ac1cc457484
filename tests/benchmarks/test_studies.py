"""Every study runs to its end on a toy. The figures mean nothing, but the tables must be whole."""

import inspect
import re
import shutil
import sys

import pytest

pytest.importorskip("psutil")

from benchmarks import harness, runner
from moses_ext.wrappers.reports import pruning, tuning
from moses_ext.wrappers.reports.page import Html
from tests.benchmarks import toys
from tests.decoding.toy import TOY

_INI, _PACK = "ini={data}/fr-en/moses.ini", "pack={data}/demo/fr-en.pack"
_CATALOGUES = "folders={data}/locale"
#: For each study: the settings that fit the toy, and how many rows or lines it must then print.
TOY_RUNS = {
    "grammars.constraints": ("corpora=europarl pairs=40 seeds=1", 2),
    "grammars.shrinking": ("pairs=40 size=1MB", 4),
    "moses_suite.decoding": ("suite={data}/suite", 2),
    "packing.curve": (f"{_INI} sizes=1MB", 1),
    "packing.peers": (f"{_INI} pairs=60000", 1),
    "packing.whole": ("pruned={data}/fr-en/moses.ini", 2),
    "pruning.methods": ("", 8),
    "pruning.budgets": ("sizes=30% seeds=1", 7),
    "pruning.max_loss": ("corpora=zh-en", 1),
    "pruning.small_corpora": ("corpora=100", 1),
    "real_size.default": ("", 2),
    "real_size.budgets": (f"{_INI} sizes=40%,30%", 3),
    "real_size.published": (_INI, 4),
    "real_text.catalogues": (f"{_CATALOGUES} languages=de", 2),
    "real_text.unknown": (f"{_CATALOGUES} languages=de", 2),
    "real_text.markup": (_PACK, 4),
    "real_text.spacing": ("learned=30", 3),
    "retrieval.search": ("examples=50", 4),
    "retrieval.fuzzy": ("examples=50", 3),
    "runtime.start": (f"{_PACK} rounds=1", 1),
    "runtime.search": (f"{_PACK} rounds=1", 6),
    "serving.throughput": (f"{_PACK} rounds=1", 1),
    "serving.endurance": (f"{_PACK} requests=20", 10),
    "serving.pressure": (f"{_PACK} seconds=0.05 long_lines=2", 4),
    "speed.beside_moses": ("", 13),
    "strong.gain": ("corpora=fr-en pairs=40 seeds=0", 1),
    "strong.packed": ("pairs=40 sizes=1MB seeds=0", 1),
    "strong.beside_moses": ("pairs=40", 1),
    "translating_with_examples.memories": (f"{_PACK} demo={{data}}/demo", 4),
    "translating_with_examples.adding": ("sizes=50", 1),
    "translating_with_examples.growing": (_CATALOGUES, 1),
    "tuning.tuners": ("models=fr-en-30 methods=default,mert seeds=1 rounds=1 held_out=12", 3),
    "web.beside_native": (f"pack={TOY.parent}/packed/mixed-v2.pack text={TOY}/input rounds=1", 3),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = toys.write_data(tmp_path_factory.mktemp("data"))
    test = shutil.copytree(TOY, root / "suite/tests/phrase.toy")
    ini = (TOY / "phrases.ini").read_text().replace("path=", "path=${TEST_PATH}/")
    (test / "moses.ini").write_text(ini)
    (test / "input").rename(test / "to-translate.txt")
    return root


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("work")


@pytest.fixture
def toy_machine(data, tmp_path, monkeypatch):
    monkeypatch.setenv("MOSES_EXT_DATA", str(data))
    for variable in "MOSES_ROOT", "SALM_ROOT":
        monkeypatch.setenv(variable, str(tmp_path))
    toys.write_moses(tmp_path)
    monkeypatch.setattr(harness, "_sampled", toys.run_here)
    for report in pruning, tuning:  # Drawing would take most of the time.
        monkeypatch.setattr(report, "chart", lambda *_, **__: Html(""))


def test_every_study_has_a_toy():
    assert runner.all_studies().keys() == TOY_RUNS.keys()


@pytest.mark.usefixtures("toy_machine")
@pytest.mark.parametrize("name", TOY_RUNS)
def test_a_study_prints_its_table(name, data, work, capsys):
    settings, count = TOY_RUNS[name]
    runner.main([name, *settings.format(data=data).split(), "--work", str(work)])
    printed = capsys.readouterr().out
    if absent := re.search(r"\w+ is not installed|run 'make \w+' first", printed):
        pytest.skip(absent[0])
    assert "Not measured" not in printed
    _, _, results = printed.partition(inspect.getdoc(runner.all_studies()[name]))
    lines = [line for line in results.splitlines() if line and not line.startswith("|---")]
    assert len(lines) - results.count("|\n|---") == count, printed
    assert not re.search(r"\bnan\b|None|DIFFERS|CRASHES", results)
    for table in re.findall(r"(?m)(?:^\|.*\n)+", results):
        assert len({line.count("|") for line in table.splitlines()}) == 1, table


def test_what_is_missing_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("MOSES_EXT_DATA", raising=False)
    runner.main(["pruning.methods", "moses_suite", "--work", str(tmp_path)])
    assert re.findall("Not measured: (.*)", capsys.readouterr().out) == [
        "MOSES_EXT_DATA is not set.",
        "it needs a value for suite.",
    ]


@pytest.mark.parametrize("words", ["prunning", "pruning.methods seeds=1"])
def test_an_unknown_study_or_setting_is_refused(words, capsys):
    with pytest.raises(SystemExit):
        runner.main(words.split())
    assert "--help lists" in capsys.readouterr().err


def test_measuring_a_program(tmp_path):
    code = "import time; held = b'x' * 80_000_000; print(len(held)); time.sleep(0.6)"
    cost = harness.measure([sys.executable, "-Sc", code], stdout=tmp_path / "out")
    assert (tmp_path / "out").read_text() == "80000000\n"
    assert 80 <= cost.megabytes < 130
    with pytest.raises(RuntimeError, match="failed:\nwhy"):
        harness.measure(["sh", "-c", "echo why >&2; exit 1"])
