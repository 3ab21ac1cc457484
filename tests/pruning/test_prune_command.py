import gzip
import json
import resource
import shlex
import shutil
import signal
import subprocess
import time

import pytest
import sacrebleu

from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.pruning.helpers import dev_flags, prune, prune_arguments, refused_prune
from tests.support import BIN, moses_root, refusal, run, script
from tests.toy import is_subsequence, lines_of

TABLES = ["phrase-table.gz", "reordering-table.gz"]


def pairs(path):
    return [line.split(b" ||| ")[:2] for line in lines_of(path)]


def known_words(path):
    return {source for source, _ in pairs(path) if b" " not in source}


def translate(folder, source, program="moses-ext-decode"):
    return run(program, "-f", folder / "moses.ini", "-i", source).stdout.decode().splitlines()


@pytest.fixture(scope="module")
def pruned(model, tmp_path_factory):
    out = tmp_path_factory.mktemp("error") / "out"
    return out, prune(model, out, *dev_flags(model))


def test_tables_are_an_ordered_subset_with_matching_pairs(model, pruned):
    out, _ = pruned
    for name in TABLES:
        kept, original = lines_of(out / name), lines_of(model / name)
        assert 0 < len(kept) < len(original) * 3 / 4
        assert is_subsequence(kept, original)
    assert pairs(out / TABLES[0]) == pairs(out / TABLES[1])
    assert known_words(out / TABLES[0]) == known_words(model / TABLES[0])


def test_the_report_tells_the_truth(model, pruned):
    out, result = pruned
    report = json.loads((out / "report.json").read_text())
    references = [(model / "dev.en").read_text().splitlines()]
    for moment, folder in (("before", model), ("after", out)):
        for table in report["tables"]:
            lines = lines_of(folder / table["file"])
            assert table[moment] == {"lines": len(lines), "bytes": sum(map(len, lines))}
        bleu = sacrebleu.corpus_bleu(
            translate(folder, model / "dev.fr"), references, tokenize="none"
        )
        assert report["bleu"][moment] == pytest.approx(bleu.score)
        assert f"{bleu.score:.2f} {moment}" in result.stdout.decode()
    elected = sum(group["lines"] for group in report["overlap"] if len(group["voters"]) >= 2)
    others = report["rescued_words"] + report["top_up_lines"]
    assert elected + others == report["tables"][0]["after"]["lines"]
    assert not EMS_CRASH_WORDS.search(result.stderr.decode())


def test_threads_change_no_byte(model, pruned, tmp_path):
    prune(model, tmp_path, *dev_flags(model), "--threads", 3)
    for name in [*TABLES, "report.json", "report.html"]:
        assert (tmp_path / name).read_bytes() == (pruned[0] / name).read_bytes()


def test_scores_are_reused_until_an_input_changes(own_model, tmp_path):
    out = tmp_path / "out"
    prune(own_model, out, "--paper")
    smaller = len(lines_of(out / TABLES[0]))
    assert prune(own_model, out, "--paper", "--percent", 60).stderr.count(b"Reusing") == 3
    assert len(lines_of(out / TABLES[0])) > smaller
    ini = own_model / "moses.ini"
    ini.write_text(ini.read_text().replace("LM0= 0.5", "LM0= 0.4"))
    next((out / ".cache").glob("entropy*")).write_bytes(b"damaged")
    log = prune(own_model, out, "--paper").stderr.decode()
    assert [line.split()[3] for line in log.splitlines() if "Reusing" in line] == ["significance"]


def test_a_rule_table_is_pruned_and_its_glue_is_not(hierarchical_model, tmp_path):
    assert b"top 20%" in prune(hierarchical_model, tmp_path).stdout
    kept, original = (lines_of(f / "rule-table.gz") for f in (tmp_path, hierarchical_model))
    assert len(kept) < len(original) * 3 / 4
    assert is_subsequence(kept, original)
    assert any(b"[X][X]" in line for line in kept)
    assert f"{hierarchical_model}/glue-grammar" in (tmp_path / "moses.ini").read_text()
    references = [(hierarchical_model / "dev.en").read_text().splitlines()]
    translations = translate(tmp_path, hierarchical_model / "dev.fr")
    assert sacrebleu.corpus_bleu(translations, references).score > 40


def test_markup_in_phrases_stays_text(tmp_path):
    (tmp_path / "table").write_text("<script> ||| &amp; ||| 0.9\nb c ||| </td> ||| 0.001\n")
    (tmp_path / "moses.ini").write_text("[feature]\nPhraseDictionaryMemory path=table\n")
    run("moses-ext", "prune", "moses.ini", "--by", "probability", "--out", "out", cwd=tmp_path)
    page = (tmp_path / "out/report.html").read_text()
    assert "<script" not in page
    assert "mathdefault" not in page
    assert all(
        f"<td>{text}</td>" in page for text in ("&lt;script&gt;", "&amp;amp;", "&lt;/td&gt;")
    )


def test_removing_nothing_or_everything_is_explained(model, tmp_path):
    log = prune(model, tmp_path / "all", "--by", "count", "--min-count", 1).stderr.decode()
    assert "nothing is removed: count (c(f,e) at least 1)" in log
    message = refused_prune(model, tmp_path / "none", "--by", "count", "--min-count", 9999)
    assert "every line would be removed" in message


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--source missing", "missing: the file does not exist"),
        ("--decoder train.fr", "not executable"),
        ("--target dev.en", "has 60 lines, but"),
        ("--source train.en --target train.fr", "Swap --source and --target"),
        ("--source train.align --target train.align", "contains only 0%"),
        ("--by entropy,significance", "--quorum"),
        ("--by entropy --nbest 5", "--nbest is for relevance"),
        ("--by entropi", "'entropi' is not one of"),
        ("--dev-source dev.fr", "--dev-ref"),
        ("--tables LM0", "It has TranslationModel0"),
        ("--score-column 7", "there is no score 7"),
        ("--decoder-flags -lmbr", "minimum-bayes-risk"),
        ("--by relevance,count,histogram --percent 5", "leave out --percent"),
        ("--dev-source dev.fr --dev-ref dev.fr --max-loss 0.2", "scores 0.00 BLEU"),
    ],
)
def test_mistakes_are_refused_before_decoding(model, tmp_path, flags, expected):
    message = refused_prune(model, tmp_path, *shlex.split(flags), cwd=model)
    assert expected in message
    assert "Decoding" not in message


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("num-features=4", "num-features=5", "phrase-table.gz, line 1: expected 5 scores"),
        ("Model0= 0.2", "Model0=", "4 scores, but TranslationModel0 has 3 weights"),
        ("lm.arpa", "gone.arpa", "gone.arpa.gz: the file does not exist"),
    ],
)
def test_the_ini_must_agree_with_its_files(own_model, tmp_path, old, new, expected):
    ini = own_model / "moses.ini"
    ini.write_text(ini.read_text().replace(old, new))
    assert expected in refused_prune(own_model, tmp_path / "out", "--by", "virtual-context")


@pytest.mark.parametrize("real_moses", [False, True])
def test_paths_that_moses_cannot_read(own_model, pruned, tmp_path, monkeypatch, real_moses):
    flags = ["--decoder", moses_root() / "bin/moses"] if real_moses else []
    folder = shutil.copytree(own_model, tmp_path / "run #2 n=1 模型")
    monkeypatch.setenv("TMPDIR", str(folder))
    assert b"Moses cannot read" in prune(folder, folder / "out", *flags).stderr
    assert translate(folder / "out", folder / "dev.fr") == translate(pruned[0], folder / "dev.fr")


@pytest.mark.parametrize("name", TABLES)
def test_a_damaged_table_is_named(own_model, tmp_path, name):
    whole, lines = (own_model / name).read_bytes(), lines_of(own_model / name)
    (own_model / name).write_bytes(gzip.compress(b"".join([*lines[:99], b"oops\n", *lines[99:]])))
    assert f"{name}, line 100: expected" in refused_prune(own_model, tmp_path / "out")
    (own_model / name).write_bytes(whole[: len(whole) // 2])
    assert f"{name}: the gz data is truncated" in refused_prune(own_model, tmp_path / "out")


def test_inputs_are_never_replaced(own_model):
    assert "would replace the input" in refusal("moses-ext", *prune_arguments(own_model, own_model))


def stand_in(folder, body):
    """A decoder that shows its weights properly, and otherwise does ``body``."""
    real = f'case "$*" in *-show-weights*) exec "{BIN}/moses-ext-decode" "$@";; esac'
    return script(folder / "decoder", f"{real}\n{body}")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("echo 'last words' >&2; kill -SEGV $$", ["signal 11", "last words"]),
        ("exit 0", ["wrote no n-best list"]),
    ],
)
def test_a_failing_decoder_fails_the_run(model, tmp_path, body, expected):
    message = refused_prune(model, tmp_path / "out", "--decoder", stand_in(tmp_path, body))
    assert all(part in message for part in expected)


def test_a_failed_write_leaves_no_model(model, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    message = refused_prune(model, tmp_path, "--by", "count", preexec_fn=limit_file_size)
    assert "cannot be written" in message


def test_an_interrupt_ends_the_decoder_and_leaves_no_file(model, tmp_path, monkeypatch):
    scratch, started = tmp_path / "scratch", tmp_path / "started"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    decoder = stand_in(
        tmp_path, f'echo $$ > "{started}.new"; mv "{started}.new" "{started}"; exec sleep 600'
    )
    command = [BIN / "moses-ext", *prune_arguments(model, tmp_path / "out"), "--decoder", decoder]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while not started.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert b"stopped by SIGTERM" in process.communicate()[1]
    assert subprocess.run(["sh", "-c", 'kill -0 "$0"', started.read_text().strip()]).returncode != 0
    assert not [*scratch.iterdir(), *tmp_path.glob("out")]


def test_real_moses_serves_as_decoder_and_reads_the_result(model, pruned, tmp_path):
    moses = moses_root() / "bin/moses"
    prune(model, tmp_path, "--decoder", moses)
    ours, theirs = (set(lines_of(folder / TABLES[0])) for folder in (pruned[0], tmp_path))
    assert len(ours & theirs) > 0.95 * len(ours | theirs)
    assert translate(tmp_path, model / "dev.fr", moses) == translate(tmp_path, model / "dev.fr")
