"""Nothing that a user asks for is dropped in silence, and no line comes out empty unexplained."""

import logging

import pytest

import moses_ext
from moses_ext import Translator
from moses_ext.errors import UsageError
from moses_ext.wrappers.cli.main import command_parser, run_command
from moses_ext.wrappers.cluster import workers as cluster
from moses_ext.wrappers.dropins import mert_flags
from tests.decoding.toy import TOY
from tests.foreign import small

PHRASES = TOY / "phrases.ini"


@pytest.mark.parametrize(
    "flags", ["-print-alignment-info", "-output-unknowns a", "-alignment-output-file a", "-T a"]
)
def test_a_switch_for_output_is_refused_in_translating_and_named_elsewhere(caplog, flags):
    with pytest.raises(UsageError, match="moses-ext-decode"):
        Translator(PHRASES, flags=flags)
    moses_ext.open_decoder(PHRASES, flags=flags)
    assert "has no effect" in caplog.text


def test_such_a_switch_may_be_turned_off(caplog):
    Translator(PHRASES, flags="-print-alignment-info false")
    assert not caplog.text


@pytest.mark.parametrize("tag", ['weight-overwrite weights="LM= 3"', 'update name="TM"', "coord"])
def test_a_tag_that_only_moses_follows_is_named(tmp_path, caplog, tag):
    translator = Translator(small.write_model(tmp_path) / "moses.ini", flags="-xml-input exclusive")
    assert translator.translate(["un", f"<{tag} /> {small.SOURCE}"]) == ["a", small.TARGET]
    assert caplog.messages == [
        f"line 2: only Moses itself follows <{tag.split()[0]}>, so it has no effect here."
    ]


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("flags", ["", "-drop-unknown"])
def test_a_line_too_long_for_the_glue_rules_is_named(caplog, flags, listed):
    translator = Translator(TOY / "rules.ini", flags=f"-max-chart-span 4 9 {flags}")
    lines = ["chat " * 7, "", "chat " * 8]
    if listed:
        found = [own[0].text if own else "" for own in translator.list_translations(lines, 1)]
    else:
        found = translator.translate(lines)
    assert [*map(bool, found)] == [True, False, False]
    (warning,) = caplog.messages
    assert "line 3 has 8 words, and the glue grammar's max-chart-span of 9 allows 7" in warning


def test_any_other_empty_translation_is_named(tmp_path, caplog):
    files = {"table": "un [X] ||| a [X] ||| 1 1 1 1\n", "glue": small.GLUE.split("\n", 1)[1]}
    ini = small.write_model(tmp_path, small.CHART, files=files) / "moses.ini"
    assert Translator(ini, pretokenised=True).translate("un") == ""
    assert "line 1 has an empty translation" in caplog.text


@pytest.mark.parametrize(
    ("flags", "switch"),
    [
        ("--random-restarts=5", "--no-ensemble"),
        ("--range=LM0:0..1", "--paper"),
        ("--random-directions", "--pro-starting-point"),
        ("--batch-mira-args=-J5", "--batch-mira"),
        ("--proargs=-b", "--pairwise-ranked"),
    ],
)
def test_the_flags_of_another_optimiser_are_named(caplog, flags, switch):
    mert_flags.settings(command_parser("tune").parse_args([flags, switch]))
    assert not caplog.text
    mert_flags.settings(command_parser("tune").parse_args([flags]))
    assert f"{flags.partition('=')[0]} has no effect" in caplog.text


@pytest.mark.parametrize("flag", ["--queue-flags", "--job-memory", "--shared-scratch"])
def test_the_flags_of_a_cluster_are_named_without_one(caplog, flag):
    caplog.set_level(logging.INFO, "moses_ext")
    with cluster.open_workers(command_parser("tune").parse_args([flag, "1GB"])):
        (message,) = caplog.messages
    assert f"{flag} has no effect" in message


def test_the_flags_for_raw_text_are_named_beside_pretokenised(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(small.write_model(tmp_path))
    flags = "moses.ini --source dev.f --ref dev.e --pretokenised --lowercased"
    run_command("evaluate", flags.split())
    assert "--lowercased has no effect, as --pretokenised is given" in caplog.text
