"""Every flag that was released is still taken. Add to these lists, and never take from them."""

import re

import pytest

from tests.support import FIXTURES, run

LISTED = dict(
    line.split(": ") for line in (FIXTURES / "released/flags.txt").read_text().splitlines()
)
HIDDEN_MERT_FLAGS = """
    --mertdir bin --rootdir scripts --predictable-seeds --nonorm --verbose --nofilter-phrase-table
    --mertargs=--sctype=BLEU --extractorargs=--sctype=BLEU --mertmertargs=--sctype=BLEU
    --filtercmd filter-model-given-input.pl
"""
#: The decoder's switches, in brackets where they have a short name too: [long|short].
SWITCHES = """
    -[config|f] rules.ini -[input-file|i] input -[threads|th] 1 -[verbose|v] 0
    -n-best-list {out}/nbest 2 distinct -n-best-factor 20 -include-segmentation-in-n-best
    -print-alignment-info-in-n-best -print-alignment-info -[report-segmentation|t]
    -[translation-details|T] {out}/details -start-translation-id 7 -[drop-unknown|du]
    -weight-overwrite LM0= 0.4 -[weight-file|wf] {out}/weights -[factor-delimiter|fd] none
    -search-algorithm 3 -[stack|s] 100 -[beam-threshold|b] 0.001 -[distortion-limit|dl] 3
    -[cube-pruning-pop-limit|cbp] 100 -max-phrase-length 5 -max-trans-opt-per-coverage 50
    -max-chart-span 10 1000 -rule-limit 50 -mapping
    -clean-lm-cache 1 -[cube-pruning-deterministic-search|cbds] -description toy -text-type test
    -max-partial-trans-opt 100 -minlexr-memory -minphr-memory -no-cache -report-all-factors
    -report-all-factors-in-n-best -[cube-pruning-diversity|cbd] 0 -[stack-diversity|sd] 0
    -[early-discarding-threshold|edt] 0 -[translation-option-threshold|tot] 0 -input-factors 0
    -output-factors 0 -inputtype 3 -labeled-n-best-list true -non-terminals X
    -[xml-input|xi] pass-through
"""


@pytest.mark.parametrize("command", LISTED)
def test_listed_flags_still_stand_in_the_help(command):
    text = run(*command.split(), "--help").stdout.decode()
    # Only the left column counts, since a description may name another flag.
    entries = re.findall(r"(?m)^  (-\S+(?: \S+)*)", text)
    assert set(LISTED[command].split()) <= set(" ".join(entries).replace(",", " ").split())


def test_hidden_flags_of_mert_moses_are_still_taken(work):
    quick = ["--no-ensemble", "--maximum-iterations", 1, "--nbest", 5]
    paths = ["dev.fr", "dev.en", "moses-ext-decode", "moses.ini"]
    run("moses-ext-mert", *paths, *quick, *HIDDEN_MERT_FLAGS.split())
    assert (work / "mert-work/moses.ini").is_file()


@pytest.mark.parametrize("name", [r"\1", r"\2"], ids=["long", "short"])
def test_the_decoder_still_takes_its_switches(tmp_path, name):
    (tmp_path / "weights").write_text("sparse 1\n")
    words = re.sub(r"\[(\S+)\|(\S+)]", name, SWITCHES).split()
    switches = [word.format(out=tmp_path) for word in words]
    assert run("moses-ext-decode", *switches, cwd=FIXTURES / "decoding").stdout.count(b"\n") == 7
    assert (tmp_path / "nbest").read_text().startswith("7 ||| ")
    assert (tmp_path / "details").read_text()


@pytest.mark.parametrize(
    ("switch", "answer"),
    [
        ("-h", b"usage: "),
        ("--help", b"usage: "),
        ("--version", b"moses-ext-decode "),
        ("-show-weights", b"LM0= 0.5"),
    ],
)
def test_the_decoder_still_answers_without_translating(work, switch, answer):
    assert answer in run("moses-ext-decode", "-f", "moses.ini", switch).stdout
