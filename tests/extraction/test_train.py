import pickle
import re
from functools import partial

import pytest

from moses_ext.errors import InputError
from moses_ext.extraction import occurrences
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.parallel import Workers
from moses_ext.training import steps
from moses_ext.training.steps import CONSTRAINED, Grammar, TrainSettings, train
from moses_ext.wrappers.cli.console import EMS_CRASH_WORDS
from tests.extraction.corpora import (
    ALIGNMENT,
    FOLDER,
    LM,
    SOURCE,
    TARGET,
    assert_same_table,
    extract,
    fixture_pairs,
    random_pairs,
    train_arguments,
    unzipped,
    write_corpus,
)
from tests.model.forms import FORMS
from tests.support import moses_root, reference_data, refusal, run

settings = partial(TrainSettings, SOURCE, TARGET, alignment=ALIGNMENT, lm=LM)


class DistantWorkers(Workers):
    """As a cluster may: copies everything, and runs each task twice."""

    def map(self, task, shards):
        for shard in shards:
            task(shard)
            yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(partial(task, shard)))()))


def test_phrase_model_equals_moses(tmp_path):
    result = run(*train_arguments(tmp_path))
    assert not EMS_CRASH_WORDS.search(result.stderr.decode())
    for table in ("phrase-table.gz", "reordering-table.gz"):
        assert_same_table(tmp_path / table, FOLDER / table)
    for name in ("lex.f2e", "lex.e2f"):
        lines = (tmp_path / name).read_bytes().splitlines()
        assert sorted(lines) == unzipped(FOLDER / f"{name}.gz").splitlines()
    ini = read_moses_ini(tmp_path / "moses.ini")
    assert [table.path for table in ini.translation_tables()] == [tmp_path / "phrase-table.gz"]
    assert ini.language_models() == {"LM0": LM}
    assert not list(tmp_path.glob(".*"))


def test_hierarchical_model_equals_moses(tmp_path):
    trained = train(settings(tmp_path, grammar=Grammar()))
    assert_same_table(trained.table, FOLDER / "rule-table.gz")
    assert read_moses_ini(trained.ini).hierarchical


@pytest.mark.parametrize("grammar", [None, Grammar(), CONSTRAINED])
def test_table_does_not_depend_on_shards_ranges_or_threads(tmp_path, monkeypatch, grammar):
    monkeypatch.setattr(steps, "_WORDS_TO_REPEAT", 0)
    source, target, alignment = write_corpus(tmp_path, random_pairs(400, seed=1))
    make = partial(TrainSettings, source, target, alignment=alignment, lm=LM, grammar=grammar)
    whole = train(make(tmp_path / "whole")).table
    monkeypatch.setattr(occurrences, "SHARD_BYTES", 500)
    monkeypatch.setattr(occurrences, "_RANGE_BYTES", 5000)
    monkeypatch.setattr(occurrences, "_MAX_SAMPLE_PAIRS", 8)
    one = train(make(tmp_path / "one"), DistantWorkers(1)).table
    three = train(make(tmp_path / "three"), Workers(3)).table
    assert one.read_bytes() == three.read_bytes() != whole.read_bytes()
    assert unzipped(one) == unzipped(whole)


def test_only_a_small_corpus_keeps_the_rules_found_once(tmp_path, monkeypatch):
    corpus = write_corpus(tmp_path, random_pairs(300, seed=8, words=list(map(str, range(150)))))
    flags = ["--BackboneWords", "--AlignedEdges", "--MinHoleSource", 1]
    words, tables = len(corpus[0].read_text().split()), []
    for limit, more in [(words + 1, []), (words, ["--Repeated"])]:
        monkeypatch.setattr(steps, "_WORDS_TO_REPEAT", limit)
        table = train(TrainSettings(*corpus[:2], tmp_path / "m", corpus[2], LM, CONSTRAINED)).table
        extract(tmp_path / "rules", *flags, *more, corpus=corpus)
        ours, extracted = (
            {tuple(line.split(b" ||| ")[:2]) for line in text.splitlines()}
            for text in (unzipped(table), (tmp_path / "rules").read_bytes())
        )
        assert ours == extracted
        tables.append(ours)
    assert tables[1] < tables[0]


def test_untidy_files_give_the_same_table(tmp_path):
    copies = [tmp_path / f"語 {path.name}" for path in (SOURCE, TARGET, ALIGNMENT)]
    for copy, path in zip(copies, (SOURCE, TARGET, ALIGNMENT), strict=True):
        copy.write_bytes(FORMS["gzip-utf-16-crlf"](path.read_bytes().replace(b" ", b"  ")))
    trained = train(TrainSettings(*copies[:2], tmp_path / "out", alignment=copies[2], lm=LM))
    assert_same_table(trained.table, FOLDER / "phrase-table.gz")


def test_source_may_be_a_pipe_in_a_legacy_encoding(tmp_path):
    latin = SOURCE.read_text().encode("latin-1")
    run(*train_arguments(tmp_path, ("-", TARGET, ALIGNMENT)), stdin=latin)
    ours = unzipped(tmp_path / "phrase-table.gz").decode("latin-1")
    assert ours == unzipped(FOLDER / "phrase-table.gz").decode()


def test_unicode_spaces_stay_inside_their_word(tmp_path):
    corpus = write_corpus(tmp_path, [("1\xa0000 a\u2028b\x0cc", "x y", "0-0 1-1")])
    run(*train_arguments(tmp_path / "out", corpus))
    assert "1\xa0000 ||| x ||| 1 1 1 1".encode() in unzipped(tmp_path / "out/phrase-table.gz")


def test_empty_and_overlong_pairs_are_skipped_and_counted(tmp_path):
    extra = [("", "x", ""), ("", "", ""), ("a " * 101, "x", "0-0")]
    corpus = write_corpus(tmp_path, extra + fixture_pairs())
    message = run(*train_arguments(tmp_path / "out", corpus)).stderr.decode()
    assert "2 with an empty side and 1 with more than 100 words" in message
    assert_same_table(tmp_path / "out/phrase-table.gz", FOLDER / "phrase-table.gz")


@pytest.mark.parametrize(
    ("pair", "complaint"),
    [
        (("a b", "x", "0-0 1-1"), "corpus.align, line 2: the link 1-1 is outside"),
        (("a b", "x", "0-0 1:0"), "corpus.align, line 2: '1:0' is not an alignment link"),
        (("a b", "x", "0-01-0"), "corpus.align, line 2: '0-01-0' is not"),
        (("a ||| b", "x", "0-0"), "corpus.fr, line 2: the token '|||'"),
        (("a|b", "x", "0-0"), "corpus.fr, line 2: the token 'a|b'"),
        (("a", "[word]", "0-0"), "corpus.en, line 2: the token '[word]'"),
        (("a", "<s> x", "0-0"), "corpus.en, line 2: the token '<s>'"),
        (("a\nb c d", "x y z", "2-2"), "corpus.en: it has 2 lines, but"),
    ],
)
def test_bad_input_is_named_before_any_work(tmp_path, pair, complaint):
    corpus = write_corpus(tmp_path, [("a", "x", "0-0"), pair])
    message = refusal(*train_arguments(tmp_path / "out", corpus))
    assert complaint in message
    assert "done in" not in message
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--constrained"], "Add --hierarchical"),
        (["--hierarchical", "--paper"], "Add --constrained"),
        (["--lm", TARGET], "not a language model"),
        (["--max-sentence-length", 1], "no sentence pair is usable"),
    ],
)
def test_bad_settings_leave_an_earlier_model_alone(tmp_path, flags, complaint):
    (tmp_path / "moses.ini").write_text("earlier")
    assert complaint in refusal(*train_arguments(tmp_path), *flags)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "lex.f2e").write_bytes(SOURCE.read_bytes())
    corpus = (tmp_path / "lex.f2e", TARGET, ALIGNMENT)
    assert "would replace the input" in refusal(*train_arguments(tmp_path, corpus))


def test_text_alone_is_aligned_reproducibly(tmp_path):
    # The target is the source in capitals, with its first two words swapped.
    words = [f"w{n}" for n in range(20)]
    sources = [pair[0].split() for pair in random_pairs(300, seed=2, words=words)]
    sources = [s for s in sources if len(set(s)) == len(s) > 3]
    pairs = [(" ".join(s), " ".join([s[1], s[0], *s[2:]]).upper(), "") for s in sources]
    corpus = write_corpus(tmp_path, [("", "SKIPPED", ""), *pairs])[:2]
    for threads in (1, 2):
        run(*train_arguments(tmp_path / str(threads), corpus, lm=None), "--threads", threads)
    expected = [" ".join(["0-1 1-0", *(f"{i}-{i}" for i in range(2, len(s)))]) for s in sources]
    assert (tmp_path / "1/alignment").read_text().splitlines() == ["", *expected]
    for name in ("alignment", "phrase-table.gz", "lm.arpa.gz"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


@pytest.mark.parametrize("flags", [[], ["--hierarchical"], ["--hierarchical", "--constrained"]])
def test_real_moses_translates_with_the_model(tmp_path, flags):
    moses = moses_root() / "bin/moses"
    run(*train_arguments(tmp_path, lm=None), *flags)
    result = run(moses, "-f", tmp_path / "moses.ini", stdin=b"le chat noir dort sur le tapis .\n")
    assert re.sub(rb"\s+", b" ", result.stdout).strip() == b"the black cat sleeps on the mat ."


@pytest.mark.parametrize(
    ("model", "grammar", "tables"),
    [
        ("fr-en", None, ["phrase-table.gz", "reordering-table.gz"]),
        ("fr-en-hiero", Grammar(), ["rule-table.gz"]),
    ],
)
def test_reference_models_are_reproduced(tmp_path, model, grammar, tables):
    data = reference_data() / model
    source, target, alignment = (data / f"train.{suffix}" for suffix in ("fr", "en", "align"))
    train(TrainSettings(source, target, tmp_path, alignment, LM, grammar))
    for table in tables:
        assert_same_table(tmp_path / table, data / table, share=0.9999)


def test_carriage_returns_inside_sentences_shift_no_link_and_spoil_no_model(tmp_path):
    pairs = [("a \r ", "x\r y \r z", "0-0 1-3"), ("a b", "x y z\r ", "0-0 1-2")]
    source, target, alignment = write_corpus(tmp_path, pairs)
    trained = train(TrainSettings(source, target, tmp_path / "out", alignment))
    assert b"\r ||| z ||| " in unzipped(trained.table)
    assert run("moses-ext-decode", "-f", trained.ini, stdin=b"a\n").stdout.startswith(b"x")


def test_a_zero_byte_is_named_in_the_users_file(tmp_path):
    source, target, alignment = write_corpus(tmp_path, [*fixture_pairs(), ("a", "x\0y", "0-0")])
    with pytest.raises(InputError, match=rf"corpus.en, line {len(fixture_pairs()) + 1}: .* zero"):
        train(TrainSettings(source, target, tmp_path / "out", alignment))


def test_a_folder_that_moses_could_not_read_comes_with_a_warning(tmp_path):
    assert b"Moses cannot read" in run(*train_arguments(tmp_path / "run #2")).stderr
