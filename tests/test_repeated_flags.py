"""No flag that is given twice is dropped in silence."""

import argparse
import contextlib

import pytest

from moses_ext.errors import UsageError
from moses_ext.wrappers.cli.arguments import Parser
from moses_ext.wrappers.cli.main import COMMANDS, command_parser
from moses_ext.wrappers.dropins import decode


def parsers(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            yield from action.choices.values()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_of_each_command_keeps_both_values_or_warns(command, caplog):
    for parser in parsers(command_parser(command)):
        for action in (a for a in parser._actions if a.option_strings and a.nargs != 0):
            action.type = action.choices = None
            flag, kept = action.option_strings[0], argparse.Namespace()
            caplog.clear()
            with contextlib.suppress(UsageError):  # Other arguments are missing.
                parser.parse_known_args([flag, "1", flag, "2"], kept)
            warned = flag in caplog.text and "only its last value counts" in caplog.text
            assert warned != (getattr(kept, action.dest) == ["1", "2"]), flag


def test_the_same_value_twice_needs_no_word(caplog):
    parser = Parser()
    parser.add_argument("--out")
    assert [parser.parse_args(["--out", out, f"--out={out}"]).out for out in "ab"] == ["a", "b"]
    assert not caplog.text


def test_the_decoder_keeps_the_first_as_moses_does_and_says_so(caplog):
    decode.main(["-dl", "3", "-s", "5", "-s", "5", "-dl", "4", "--version"])
    assert caplog.messages == ["-distortion-limit is given more than once, so -dl 4 is overruled."]
