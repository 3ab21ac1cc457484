import gzip
import re
import shlex
import shutil
import signal
import subprocess
import sys

import pytest
import sacrebleu

from moses_ext.errors import MosesExtError
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.tuning.settings import Method, ReferenceLength, Settings
from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from moses_ext.wrappers.cli.main import command_parser, run_command
from moses_ext.wrappers.dropins import mert_flags, mert_syntax
from moses_ext.wrappers.dropins.mert_job import reference_files
from tests.support import BIN, heed_ctrl_c, moses_root, refusal, run

QUICK = ["--nbest", "20", "--maximum-iterations", "2", "--members", "6"]


def arguments(task, decoder="moses-ext-decode"):
    return [str(task / "dev.f"), str(task / "dev.e"), str(decoder), str(task / "moses.ini")]


def parse(*argv):
    parser = command_parser("tune")
    return parser.parse_args(mert_syntax.standard_syntax(parser, argv))


def decoded_bleu(decoder, ini, task):
    output = run(decoder, "-f", ini, "-i", task / "dev.f").stdout.decode().splitlines()
    references = (task / "dev.e").read_text().splitlines()
    return sacrebleu.corpus_bleu(output, [references], tokenize="none").score / 100


def reported_bleu(ini):
    return float(re.search(r"^# BLEU (\S+) on dev", ini.read_text(), re.MULTILINE)[1])


@pytest.fixture(scope="module")
def finished(task, tmp_path_factory):
    work = tmp_path_factory.mktemp("tuned") / "work"
    flags = ["--working-dir", work, "--decoder-flags", "-s 50 -v 0 ", "-mertdir", "/moses/bin"]
    return work, run("moses-ext-mert", *arguments(task), *QUICK, *flags).stderr.decode()


def test_the_tuned_ini_reproduces_the_bleu_reported(task, finished):
    work, _ = finished
    bleu = decoded_bleu("moses-ext-decode", work / "moses.ini", task)
    assert reported_bleu(work / "moses.ini") == pytest.approx(bleu, abs=1e-6)
    assert bleu > reported_bleu(work / "run1.moses.ini") + 0.3


def test_the_tuned_ini_is_the_unfiltered_model_with_the_flags(task, finished):
    work, _ = finished
    ini = read_moses_ini(work / "moses.ini")
    assert ini.translation_tables()[0].path == task / "table"
    assert ini.sections["stack"] == ("50",)
    assert ini.weights["UnknownWordPenalty0"] == (1,)
    filtered = read_moses_ini(work / "filtered/moses.ini").translation_tables()[0].path
    assert "unused" not in filtered.read_text()


def test_the_rounds_files_log_and_report(finished):
    work, log = finished
    assert len(re.findall(r"Round \d: dev BLEU .* pool .* dropped.* s\n", log)) == 2
    assert not EMS_CRASH_WORDS.search(log)
    assert len((work / "run2.out").read_text().splitlines()) == 40
    assert gzip.decompress((work / "run2.best20.out.gz").read_bytes()).startswith(b"0 ||| ")
    point = (work / "run1.weights.txt").read_text().split()
    assert f"Best point: {' '.join(point)} => 0." in (work / "run1.mert.log").read_text()
    assert (work / "run2.dense").read_text().split()[1::2] == point
    report = (work / "report.html").read_text()
    assert report.count("<svg") == 3
    assert "What leaving a feature out costs" in report
    assert f"{100 * reported_bleu(work / 'moses.ini'):.2f}" in report


def test_a_dying_decoder_is_quoted_and_continuing_gives_the_unbroken_result(
    task, finished, tmp_path
):
    decoder = tmp_path / "decoder"
    decoder.write_text(
        f'#!/bin/sh\nif [ -e "{tmp_path}/work/run1.out" ]; then echo "out of cheese" >&2; exit 3\n'
        f'fi\nexec "{BIN}/moses-ext-decode" "$@"\n'
    )
    decoder.chmod(0o755)
    flags = [*QUICK, "--working-dir", tmp_path / "work", "--decoder-flags", "-s 50 -v 0"]
    assert "out of cheese" in refusal("moses-ext-mert", *arguments(task, decoder), *flags)
    assert not (tmp_path / "work/moses.ini").exists()
    run("moses-ext", "tune", *arguments(task), *flags, "--continue", "--threads", "1")
    for name in ("moses.ini", "report.html"):
        assert (tmp_path / "work" / name).read_bytes() == (finished[0] / name).read_bytes()


def test_ctrl_c_ends_the_optimiser(task, tmp_path):
    flags = ["--no-ensemble", "--random-restarts", "20000", "--working-dir", tmp_path]
    command = [BIN / "moses-ext-mert", *arguments(task), *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as tuner:
        next(line for line in tuner.stderr if b"decoding: done" in line)
        tuner.send_signal(signal.SIGINT)
        assert tuner.stderr.read().endswith(b"error: stopped by SIGINT\n")
    assert not [*tmp_path.glob("moses.ini"), *tmp_path.rglob("*.partial")]


def test_blank_lines_utf16_and_reference_stems(task, tmp_path):
    for name, original in (("in", "dev.f"), ("ref0", "dev.e"), ("ref1", "dev.e")):
        lines = ["", *(task / original).read_text().splitlines()]
        (tmp_path / name).write_bytes("\r\n".join(lines).encode("utf-16"))
    paths = ["in", "ref", "moses-ext-decode", task / "moses.ini"]
    run("moses-ext-mert", *paths, "--maximum-iterations", 1, "--no-ensemble", cwd=tmp_path)
    output = (tmp_path / "mert-work/run1.out").read_text().splitlines()
    assert [bool(line) for line in output] == [False] + [True] * 40
    assert reported_bleu(tmp_path / "mert-work/moses.ini") > 0.5


def test_reference_stems_are_tried_in_moses_order(tmp_path):
    stem = str(tmp_path / "r")
    for created, expected in ((".ref0", [".ref0"]), ("0", ["0"]), ("1", ["0", "1"]), ("", [""])):
        (tmp_path / f"r{created}").touch()
        assert reference_files(stem) == [stem + suffix for suffix in expected]


@pytest.mark.parametrize(
    "order", [(0, 1, 3, 2), (1, 0, 2, 3), (3, 0, 1, 2), (2, 3, 0, 1), (0, 1, 3)]
)
def test_swapped_arguments_get_the_right_order(task, tmp_path, order):
    paths = arguments(task, BIN / "moses-ext-decode")
    with pytest.raises(MosesExtError, match="INPUT REFS DECODER INI"):
        run_command("tune", [*(paths[i] for i in order), "--working-dir", str(tmp_path)])


def test_references_of_the_wrong_length_are_refused_before_decoding(task, tmp_path):
    (tmp_path / "short").write_text("e1 e2\n")
    source, _, _, ini = arguments(task)
    with pytest.raises(MosesExtError, match=r"short: it has 1 lines, but .* has 40"):
        run_command("tune", [source, str(tmp_path / "short"), sys.executable, ini])


def test_the_input_ini_is_never_replaced(task, tmp_path):
    ini = shutil.copy(task / "moses.ini", tmp_path)
    with pytest.raises(MosesExtError, match="would replace the input"):
        run_command("tune", [*arguments(task)[:3], ini, "--working-dir", str(tmp_path)])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--hg-mira"], "--hg-mira is not supported"),
        (["-pairwise", "--batch-mira"], "not allowed with"),
        (["--ensemble", "seeds"], "not one of features"),
        (["--lambdas", "d:1"], "--lambdas is not supported"),
        (["--mertargs", "--sctype PER"], "--mertargs: '--sctype PER' is not supported"),
        (["--filtercmd", "filter-model-given-input.pl -Binarizer x"], "--filtercmd"),
        (["--random"], "could be"),
        (["--frobnicate"], "no flag --frobnicate"),
        (["--range", "0..1"], "is not like"),
        (["--range", "LM0:1..0"], "is not like"),
        (["--shortest", "--average"], "not allowed with"),
        (["--paper", "--no-ensemble"], "not allowed with"),
        (["--nbest"], "expected one argument"),
    ],
)
def test_what_we_do_not_do_is_refused_by_name(flags, message):
    with pytest.raises(MosesExtError, match=message):
        parse(*flags)


def test_perls_syntax():
    line = """a -nbest=7 b --max 3 --Shortest c --range TM0:-1..1,0..2 -range=TM0:1..3,LM0:0..1
        --decoder-flags -v d --nofilter-phrase-table --nocase --no-ensemble
        --activate-features 'LM0_0, TM0' --random-directions --mertargs '--sctype BLEU'"""
    args = parse(*shlex.split(line))
    assert (args.paths, args.decoder_flags, args.filter_phrase_table) == ([*"abcd"], ["-v"], False)
    assert mert_flags.settings(args) == Settings(
        method=Method.PLAIN,
        nbest=7,
        maximum_rounds=3,
        ranges={"TM0": ((-1, 1), (0, 2), (1, 3)), "LM0": ((0, 1),)},
        active_features=("LM0_0", "TM0"),
        random_directions=50,
        only_random_directions=True,
        reference_length=ReferenceLength.SHORTEST,
        lowercase=True,
    )


def test_with_real_moses_as_ems_calls_it(task, tmp_path):
    root = moses_root()
    moses, work = root / "bin/moses", tmp_path / "tmp.1"
    flags = ["--nbest", 20, "--working-dir", work, "--decoder-flags", " -v 0 "]
    flags += ["--rootdir", root / "scripts", "-mertdir", root / "bin", "--no-filter-phrase-table"]
    run("moses-ext-mert", *arguments(task, moses), *flags)
    merged = tmp_path / "merged.ini"
    substitute = root / "scripts/ems/support/substitute-weights.perl"
    run(substitute, task / "moses.ini", work / "moses.ini", merged)
    bleu = decoded_bleu(moses, merged, task)
    assert reported_bleu(work / "moses.ini") == pytest.approx(bleu, abs=1e-6)


def test_plain_mert_does_as_well_as_mert_moses(task, tmp_path):
    root = moses_root()
    common = [
        *arguments(task, root / "bin/moses"),
        "--mertdir",
        root / "bin",
        "--predictable-seeds",
    ]
    common += ["--no-filter-phrase-table", "--working-dir"]
    run(root / "scripts/training/mert-moses.pl", *common, tmp_path / "theirs")
    run("moses-ext-mert", *common, tmp_path / "ours", "--no-ensemble")
    ours, theirs = (tmp_path / name for name in ("ours", "theirs"))
    assert (ours / "run1.out").read_text().split() == (theirs / "run1.out").read_text().split()
    assert reported_bleu(ours / "moses.ini") > reported_bleu(theirs / "moses.ini") - 0.02
