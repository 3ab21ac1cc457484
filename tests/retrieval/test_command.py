import json
import os
import signal
import subprocess
import sys

import pytest

from moses_ext.retrieval import ExampleIndex, SearchSettings
from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.retrieval.test_files import FORMS
from tests.support import BIN, FIXTURES, ROOT, heed_ctrl_c, refusal, run


@pytest.fixture
def index(tmp_path):
    pairs = [("a b c", "one"), ("a x c [/]", "two\x1b[2J"), ("café", "a\u2028b")]
    ExampleIndex(tmp_path / "index", create=True, pretokenised=True).add(pairs)
    return tmp_path / "index"


def answers(index, queries, *options):
    output = run("moses-ext", "examples", "search", index, "--json", *options, stdin=queries).stdout
    return list(map(json.loads, output.decode().splitlines()))


def test_add_then_search_raw_text(tmp_path):
    index, memory = tmp_path / "index", (FIXTURES / "retrieval/pairs.tsv").read_bytes()
    added = run("moses-ext", "examples", "add", index, "--source-language", "en", "-", stdin=memory)
    assert b"added: 3; skipped, with no translation: 1" in added.stderr
    assert not EMS_CRASH_WORDS.search(added.stderr.decode())
    query = "BeiJing is becoming more and more beautiful."
    match = {
        "id": 0,
        "source": "The city is becoming more and more prosperous.",
        "target": "La ville est de plus en plus prospère.",
        "overlap": 6,
        "entropy": pytest.approx(5 * 0.47712125),  # Five words in one example of three.
        "fuzzy": pytest.approx(6 / 9),
    }
    assert answers(index, f"{query}\n\n".encode(), "--min-fuzzy", "0.5") == [
        {"query": query, "matches": [match]},
        {"query": "", "matches": []},
    ]


@pytest.mark.parametrize("form", [form for form in FORMS if "declared" not in form])
def test_every_form_of_the_queries(index, form):
    found = answers(index, FORMS[form]("café x\u2028y\na b\n"), "--top", "1")
    best = [(each["query"], each["matches"][0]["target"]) for each in found if each["query"]]
    assert best == [("café x\u2028y", "a\u2028b"), ("a b", "one")]
    assert len(found) == (5 if form == "blank lines" else 2)


def test_queries_in_a_legacy_encoding(index):
    queries = "café\n".encode("latin-1")
    assert "--encoding" in refusal("moses-ext", "examples", "search", index, stdin=queries)
    assert answers(index, queries, "--encoding", "latin-1")[0]["matches"][0]["id"] == 2


def test_more_matches_may_be_asked_for_than_any_index_holds(index):
    assert len(ExampleIndex(index).search("a", SearchSettings(top=10**30))) == 2


def test_a_closed_standard_input_is_named(index):
    arguments = "moses-ext", "examples", "search", index
    assert "standard input" in refusal(*arguments, preexec_fn=lambda: os.close(0))


def test_each_line_is_answered_at_once_and_sees_later_adds(index):
    command = [BIN / "moses-ext", "examples", "search", index, "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as search:

        def ask():
            search.stdin.write(b"B\n")
            search.stdin.flush()
            return [match["id"] for match in json.loads(search.stdout.readline())["matches"]]

        assert ask() == []
        ExampleIndex(index).add([("B", "new")])
        assert ask() == [3]
    assert search.returncode == 0


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_ends_quietly(index, options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [BIN / "moses-ext", "examples", "search", index, *options]
    with subprocess.Popen(command, **pipes) as search:
        search.stdout.close()
        assert search.communicate(b"a\n")[1] == b""


def test_ctrl_c_undoes_an_add(index):
    before = sorted(index.iterdir())
    pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
    command = [BIN / "moses-ext", "examples", "add", index, "-"]
    with subprocess.Popen(command, preexec_fn=heed_ctrl_c, **pipes) as add:
        add.stdin.write(b"a\tb\n" * 100_000)  # More than a pipe holds, so the add has begun.
        add.stdin.flush()
        add.send_signal(signal.SIGINT)
        assert add.stderr.read().endswith(b"error: stopped by SIGINT\n")
    assert (sorted(index.iterdir()), len(ExampleIndex(index))) == (before, 3)


def test_the_table_marks_differing_words_and_passes_on_no_control_codes(index):
    table = run("moses-ext", "examples", "search", index, stdin=b"a b c d\nz\n").stdout.decode()
    for expected in "> a b c [d]", "75%", "a [x] c [[/]]", "No match.":
        assert expected in table
    assert "\x1b" not in table


def test_faults_in_standard_input_are_named_so(index):
    message = refusal("moses-ext", "examples", "add", index, "-", stdin=b"<tmx>\n<body>")
    assert "standard input, line 2" in message
    message = refusal("moses-ext", "examples", "search", index, stdin=b"a\n" + b"a " * 10_001)
    assert "standard input, line 2: the sentence has 10,001 words" in message


@pytest.mark.parametrize("inputs", [[], ["--source", "f"], ["m.tsv", "--target", "e"]])
def test_add_needs_one_kind_of_input(index, inputs):
    assert "--source and --target" in refusal("moses-ext", "examples", "add", index, *inputs)


def test_upkeep(index, tmp_path):
    def examples(action, *arguments, **options):
        return run("moses-ext", "examples", action, index, *arguments, **options)

    examples("remove", 1)
    examples("replace", 0, "--target", "=uno")
    examples("replace", 2, stdin="thé\ttea\n".encode())
    languages = "--source-language", "en", "--target-language", "fr"
    exported = examples("export", "--out", "-", "--format", "tsv", *languages).stdout
    assert exported.decode("utf-8-sig").startswith("en\tfr\t")
    assert exported.decode("utf-8-sig").split("\n")[1:] == ["a b c\t'=uno\t0", "thé\ttea\t2", ""]
    added = examples("add", "-", "--skip-duplicates", stdin=exported)
    assert (
        b"added: 0; skipped, with no translation: 0; duplicates: 2; now in the index: 2"
        in added.stderr
    )
    assert "--source or --target" in refusal("moses-ext", "examples", "replace", index, 0)


def test_the_example_program():
    output = run(sys.executable, ROOT / "examples/search_examples.py").stdout.decode()
    assert output.startswith(
        "67% La ville est de plus en plus prospère. (to change: The city, prosperous)\n"
    )
