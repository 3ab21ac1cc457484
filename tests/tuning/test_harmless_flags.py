"""What EMS and existing scripts pass to mert-moses.pl, and that changes no weight."""

import shlex

import pytest

from moses_ext.errors import UsageError
from moses_ext.metrics.reference_length import ReferenceLength
from moses_ext.tuning.settings import Settings
from moses_ext.wrappers.cli.main import command_parser
from moses_ext.wrappers.cluster.workers import open_workers
from moses_ext.wrappers.dropins import mert_flags


def parse(line):
    parser = command_parser("tune")
    return parser.parse_args(mert_flags.standard_syntax(parser, shlex.split(line)))


@pytest.mark.parametrize(
    "flags",
    [
        "--queue-flags='-pe smp 4'",
        "--mertargs '--sctype BLEU --binary'",
        "--mertargs ' -b --scconfig=case:true,reflen:closest '",
        "--extractorargs '--allow-duplicates -v 2' --mertmertargs '--threads 4 -t powell'",
        "--cache-model /local --multi-moses --old-sge --qsubwrapper q --mosesparallelcmd p",
        "--threads 0 --lattice-samples=0 --historic-interpolation 0.0 --proargs '-s 1'",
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
        "--batch-mira-args '-J 60'",
        "--lattice-samples 10",
    ],
)
def test_their_neighbours_that_would_matter_are_refused(flags):
    with pytest.raises(UsageError, match="is not supported"):
        parse(flags)
