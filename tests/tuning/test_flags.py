"""What EMS and existing scripts pass to mert-moses.pl, and what we make of it."""

import re
import shlex
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from moses_ext.errors import UsageError
from moses_ext.metrics.mix import Mix
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.tuning.settings import Algorithm, Method, MiraSettings, Settings
from moses_ext.wrappers.cli.main import command_parser
from moses_ext.wrappers.cluster.workers import open_workers
from moses_ext.wrappers.dropins import mert_flags, mert_syntax
from tests.support import moses_root

PARSER = command_parser("tune")


def parse(line):
    return PARSER.parse_args(mert_syntax.standard_syntax(PARSER, shlex.split(line)))


@pytest.mark.parametrize(
    "flags",
    [
        "--queue-flags='-pe smp 4'",
        "--mertargs '--sctype BLEU --binary'",
        "--mertargs ' -b --scconfig=case:true,reflen:closest '",
        "--extractorargs '--allow-duplicates -v 2' --mertmertargs '--threads 4 -t powell'",
        "--cache-model /local --multi-moses --old-sge --qsubwrapper q --mosesparallelcmd p",
        "--threads 0 --lattice-samples=0 --historic-interpolation 0.0",
        "--filtercmd 'own.pl -Binarizer x' --no-filter-phrase-table",
    ],
)
def test_they_are_accepted(flags):
    args = parse(f"a b {flags} c d")
    assert (args.paths, mert_flags.settings(args)) == ([*"abcd"], Settings())
    with open_workers(args) as workers:
        assert not workers.remote


def test_a_reference_length_for_the_scorer_is_heeded_unless_a_flag_names_one():
    line = "--mertargs '--scconfig reflen:shortest'"
    assert mert_flags.settings(parse(line)).reference_length is ReferenceLength.SHORTEST
    flagged = mert_flags.settings(parse(f"--average {line}"))
    assert flagged.reference_length is ReferenceLength.AVERAGE


@pytest.mark.parametrize(
    "flags",
    [
        "--mertargs '--binary --sctype BLEUS'",
        "--mertargs '--scconfig regtype:min'",
        "--extractorargs '--factors 0'",
        "--mertmertargs '--shard-count 4'",
        "--batch-mira-args '--hg-prune 60'",
        "--lattice-samples 10",
    ],
)
def test_their_neighbours_that_would_matter_are_refused(flags):
    with pytest.raises(UsageError, match="is not supported"):
        parse(flags)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (
            "--batch-mira --batch-mira-args='-J300 --cparam=0.1 -D .9 --streaming --sctype CHRF'",
            {
                "method": Method.PLAIN,
                "optimiser": Algorithm.MIRA,
                "mira": MiraSettings(epochs=300, step=0.1, decay=0.9, shuffle=False),
                "metric": Mix(chrf=1),
            },
        ),
        (
            "-pairwise --proargs '-b -r 7' --historic-interpolation .3 --ensemble both",
            {
                "optimiser": Algorithm.PRO,
                "smooth_brevity": True,
                "seed": 7,
                "interpolation": 0.3,
                "ensemble": ("features", "sentences"),
            },
        ),
        ("--mertargs '--sctype WER'", {"metric": Mix(wer=1)}),
        ("--pro-starting-point", {"method": Method.PLAIN, "pro_start": True}),
        (
            "--mertargs '--sctype TER,BLEU --scconfig weights:1+3,case:false'",
            {"metric": Mix(bleu=0.75, ter=0.25), "lowercase": True},
        ),
        (
            "--transform-decoded-file bpe --use-config-weights-for-first-run --max 0 --metric ter",
            {
                "join_subwords": True,
                "unscaled_start": True,
                "maximum_rounds": 1000,
                "metric": Mix(ter=1),
            },
        ),
    ],
)
def test_those_that_matter_become_settings(flags, expected):
    assert mert_flags.settings(parse(flags)) == Settings(**expected)


def test_every_flag_of_mert_moses_is_taken_or_refused_with_a_reason():
    script = (moses_root() / "scripts/training/mert-moses.pl").read_text()
    names = re.findall(r'(?m)^  "([a-z-]+)(?:=\S+|!)?" => ', script)
    refused = {}
    for name in names:
        try:
            mert_syntax.standard_syntax(PARSER, [f"--{name}", "1"])
        except UsageError as fault:
            refused[name] = str(fault)
    assert len(names) > 50
    assert [*refused] == [
        "lattice-samples",
        "hg-mira",
        "promix-training",
        "promix-table",
        "spe-symal",
    ]
    assert all("is not supported. " in message for message in refused.values())


WORDS = ["-J", "-C", "--sctype", "--scconfig", "weights", "case", "BLEU", "ter", "nan", *"=:,+01-é"]


@given(
    st.sampled_from(["--batch-mira-args", "--mertargs", "--proargs", "--metric"]),
    st.lists(st.sampled_from([*WORDS, *" " * 8])).map("".join),
)
def test_any_arguments_give_settings_or_one_clear_refusal(flag, text):
    with suppress(UsageError):
        args = PARSER.parse_args([f"{flag}={text}"])
        assert sum(mert_flags.settings(args).metric) == pytest.approx(1)
