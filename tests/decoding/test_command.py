import os
import signal
import subprocess

import pytest

from moses_ext.decoding.embedded import EmbeddedDecoder
from moses_ext.errors import MosesExtError, UsageError
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.model.moses.switches import parse_switches
from tests.decoding.toy import SENTENCES, TOY, decode, edited_copy, parse_nbest, search
from tests.model.forms import FORMS
from tests.support import BIN, heed_ctrl_c, refusal, run


def start(*switches):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [BIN / "moses-ext-decode", *map(str, switches)]
    return subprocess.Popen(command, cwd=TOY, preexec_fn=heed_ctrl_c, **pipes)


def test_switches_get_their_long_names():
    words = "-s 5 --dl -1 -n-best-list - 9 distinct -t -T trace -stack 7 -mine -0.5"
    assert parse_switches(words.split()) == {
        "stack": ["5"],
        "distortion-limit": ["-1"],
        "n-best-list": ["-", "9", "distinct"],
        "report-segmentation": [],
        "translation-details": ["trace"],
        "mine": ["-0.5"],
    }
    assert "the flag 'stray'" in refusal("moses-ext-decode", "stray", "-f", TOY / "phrases.ini")


def test_a_file_and_a_pipe_give_the_same_and_nothing_goes_to_stderr(tmp_path):
    lists = tmp_path / "lists"
    switches = ["-i", TOY / "input", "-threads", "all", "-n-best-list", lists, 3, "distinct"]
    result = run("moses-ext-decode", "-f", TOY / "phrases.ini", *switches)
    assert (result.stdout.decode(), result.stderr) == (decode("-f", "phrases.ini"), b"")
    assert lists.read_text() == decode("-f", "phrases.ini", "-n-best-list", "-", 3, "distinct")


@pytest.mark.parametrize("form", ["bom", "crlf", "no-final-newline", "gzip-utf-16-crlf"])
def test_files_as_people_have_them(form, tmp_path):
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    for name in ("phrases.ini", "phrase-table", "reordering-6", "lm.arpa", "input"):
        (folder / name).write_bytes(FORMS[form]((TOY / name).read_bytes()))
    lists = ["-n-best-list", "-", 2]
    found = decode("-f", folder / "phrases.ini", "-i", folder / "input", *lists, cwd=tmp_path)
    assert found == decode("-f", "phrases.ini", *lists)


def test_each_line_is_answered_before_the_next_is_given():
    with start("-f", "phrases.ini", "-threads", 2) as process:
        for question, answer in ((b"pomme de terre", b"potato "), (b"", b""), (b"\xe9", b"\xe9 ")):
            process.stdin.write(question + b"\n")
            process.stdin.flush()
            assert process.stdout.readline() == answer + b"\n"
    assert process.returncode == 0


def test_an_interrupt_ends_a_long_sentence_and_leaves_no_list(tmp_path):
    limits = ["-s", 0, "-cbp", 30000, "-max-chart-span", 0, "-n-best-list", tmp_path / "lists", 1]
    with start("-f", "rules.ini", *limits) as process:
        process.stdin.write(b"chat\n" + b"le chat voit le chien et " * 150 + b"\n")
        process.stdin.flush()
        assert process.stdout.readline() == b"the cat\n"
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(30) == 128 + signal.SIGINT
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


def test_a_list_can_go_to_a_named_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with start("-f", "phrases.ini", "-i", "input", "-n-best-list", tmp_path / "pipe", 1):
        assert len(parse_nbest((tmp_path / "pipe").read_text())) == len(SENTENCES)
    assert (tmp_path / "pipe").is_fifo()


def test_the_list_and_the_trace_cannot_share_a_file(tmp_path):
    both = ["-n-best-list", tmp_path / "out", 2, "-T", tmp_path / "out"]
    assert "two outputs" in refusal("moses-ext-decode", "-f", TOY / "rules.ini", *both)


def test_further_factors_of_the_input_are_ignored():
    assert decode("-f", "rules.ini", sentences=["le|D chat|N x|y |"]) == "the cat x |\n"
    assert decode("-f", "rules.ini", "-fd", "none", sentences=["chat|N"]) == "chat|N\n"


def test_sections_with_short_names_are_ignored_as_in_moses(tmp_path):
    edited_copy(tmp_path, "phrases.ini", "[mapping]", "[v]\n0\n[dl]\n0\n[mapping]")
    assert decode("-f", "phrases.ini", sentences=["chien noir"], cwd=tmp_path) == "black dog \n"


def test_weights_can_be_overwritten_and_kept():
    overwrite = ["-weight-overwrite", "TranslationModel0= 1 x -2 x LM0= 0.25"]
    shown = decode("-f", "phrases.ini", *overwrite, "-show-weights").splitlines()
    assert "TranslationModel0= 1.000000 0.170000 -2.000000 0.120000" in shown
    assert "LM0= 0.250000" in shown


def test_a_weight_file_weighs_sparse_features(tmp_path):
    (tmp_path / "weights").write_text("TranslationModel0_r5 50\nElsewhere_x 1\n")
    switches = ["-f", "phrases.ini", "-n-best-list", "-", 3]
    plain = parse_nbest(decode(*switches, sentences=["chat"]))
    weighed = parse_nbest(decode(*switches, "-wf", tmp_path / "weights", sentences=["chat"]))
    tomcat = next(entry for entry in plain if entry.text == "tomcat")
    assert weighed[0].features == tomcat.features
    assert weighed[0].total == pytest.approx(tomcat.total + 50, abs=1e-3)


@pytest.mark.parametrize("value", [1e-7, 0.00012345678, 0.99999996, 12.5, 99999.97, 123456.7, 2e7])
def test_numbers_are_written_as_printf_does(value, tmp_path):
    ini = edited_copy(tmp_path, "phrase-table", "r4 1", f"r4 {-value!r}") / "phrases.ini"
    model = read_moses_ini(ini).with_switches({"n-best-list": ["-", "3"]})
    (output,) = search(model, [b"chat"])
    assert b" TranslationModel0_r4= %g " % -value in output.nbest


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("Distortion\n", "TargetNGramFeature n=2\n", "TargetNGramFeature"),
        ("PhraseDictionaryMemory", "PhraseDictionaryCompact", "PhraseDictionaryCompact"),
        ("allff", "collapseff", "collapseff"),
        ("factor=0 path=lm", "factor=1 path=lm", "factored models"),
        ("Distortion\n", "WordTranslationFeature source-context=1\n", "source-context=1"),
        ("0 T 0", "0 T 0\n0 T 0", "factored decoding steps"),
        ("[mapping]", "[inputtype]\n2\n[mapping]", "-inputtype 2"),
        ("[mapping]", "[consensus-decoding]\n1\n[mapping]", "-consensus-decoding"),
    ],
)
def test_what_is_missing_is_named(old, new, named, tmp_path):
    ini = read_moses_ini(edited_copy(tmp_path, "phrases.ini", old, new) / "phrases.ini")
    with pytest.raises(UsageError, match=f"{named}.*`decoder`"):
        EmbeddedDecoder().tuneable_weights(ini)


def test_all_that_is_missing_is_named_at_once_with_the_moses_at_hand(tmp_path, monkeypatch):
    ini = edited_copy(tmp_path, "phrases.ini", "Distortion\n", "Foo\nFoo\nBar\n") / "phrases.ini"
    (tmp_path / "moses").rename(tmp_path / "recorded")
    (tmp_path / "moses").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UsageError) as refused:
        EmbeddedDecoder(["-inputtype", "1", "-lmbr"]).tuneable_weights(ini)
    missing = "the feature Foo, the feature Bar, -inputtype 1 or -lminimum-bayes-risk."
    assert missing in str(refused.value)
    assert f"`decoder` {tmp_path}/moses." in str(refused.value)


@pytest.mark.parametrize(
    ("ini", "unknown", "links"),
    [("phrases.ini", "zut 3 ", "0-0 1-1 2-2 "), ("rules.ini", "3 zut ", "1-1 2-2 3-3 ")],
)
def test_unknown_words_and_links_have_files_of_their_own(ini, unknown, links, tmp_path):
    files = ["-output-unknowns", tmp_path / "unknown", "-alignment-output-file", tmp_path / "links"]
    decode("-f", ini, "-dl", 0, *files, sentences=["zut dort 3", ""])
    assert (tmp_path / "unknown").read_text() == f"{unknown}\n\n"
    assert links in (tmp_path / "links").read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("phrases.ini", "LM0= 0.5", "LM0= 0.5 1", "LM0 has 1 scores, but 2 weights"),
        ("phrases.ini", "LM0= 0.5", "LM0= 0.5\nLM9= 1", "weights for LM9, but no such"),
        ("phrases.ini", "LM0= 0.5", "LM0= 1e30", "not a number within"),
        ("phrases.ini", "0 T 0", "0 T 1", "no such table"),
        ("phrases.ini", "limit]\n4", "limit]\nfar", "-distortion-limit is 'far'"),
        ("phrases.ini", "=reordering-6", "=absent", "absent: the file does not exist"),
        ("phrases.ini", "=reordering-6", "=reordering-8", r"line \d+: expected 6 scores"),
        ("phrase-table", "tomcat ||| ", "tomcat ||| 1 ", "line 6: expected 4 scores"),
        ("phrase-table", "tomcat ||| ", "tomcat ||| -", "line 6: .* not probabilities"),
        ("phrase-table", "r5 1", "r5", "line 6: the sparse feature 'r5'"),
        ("phrase-table", "chat ||| tomcat", "oops\nchat ||| tomcat", "line 6: expected 'source"),
    ],
)
def test_a_damaged_model_is_refused(name, old, new, message, tmp_path):
    ini = read_moses_ini(edited_copy(tmp_path, name, old, new) / "phrases.ini")
    with pytest.raises(MosesExtError, match=message):
        search(ini, [b"chat"])


def test_refusals_are_one_line(tmp_path):
    ini = edited_copy(tmp_path, "input", "chat", "chat") / "phrases.ini"
    assert "-f moses.ini" in refusal("moses-ext-decode")
    assert "-lminimum-bayes-risk" in refusal(
        "moses-ext-decode", "-f", ini, "-lmbr", "-show-weights"
    )
    over_input = ["-i", tmp_path / "input", "-n-best-list", tmp_path / "input", 1]
    assert "would replace the input" in refusal("moses-ext-decode", "-f", ini, *over_input)
    assert "line 2" in refusal("moses-ext-decode", "-f", ini, stdin=b"\n" + b"le " * 10_001)
