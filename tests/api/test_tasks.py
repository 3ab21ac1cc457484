"""The guides' tasks from Python, beside their commands."""

import inspect
import json
import math
import pickle
import shutil
from functools import partial
from pathlib import Path

import pytest

import moses_ext
from moses_ext import MosesExtError, pruning
from moses_ext.retrieval import ExampleIndex
from moses_ext.text.recipe import Given
from moses_ext.wrappers.cli.main import command_parser
from moses_ext.wrappers.cluster.workers import PLACEMENT_FLAGS
from tests.support import run
from tests.toy import lines_of

TEXT = {"source": "train.fr", "target": "train.en"}
TEXT_FLAGS = "--source train.fr --target train.en"
DEV = {"source": "dev.fr", "ref": "dev.en"}


def command(line, **options):
    return run("moses-ext", *line.split(), **options).stdout.decode()


def taken(folder):
    """The files that a run left. They are removed, so that the next can have the same paths."""
    files = {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}
    shutil.rmtree(folder)
    assert files
    return files


@pytest.fixture
def model(work):
    return moses_ext.train("model", **TEXT, alignment="train.align").ini


@pytest.mark.parametrize("name", ["train", "build", "prune", "pack", "evaluate", "bleu"])
def test_keywords_are_the_flags_with_their_defaults(name):
    function = getattr(moses_ext, name)
    parameters = inspect.signature(function).parameters
    actions = {action.dest: action for action in command_parser(name)._actions}
    unlike = {"help", "ini", "json", *(PLACEMENT_FLAGS - {"threads", "memory"})}
    criteria = pruning.criteria.known_options().keys() if name == "prune" else set()
    recipe = Given.__annotations__.keys() if "given" in parameters else set()
    named = parameters.keys() - {"model", "settings", "given"}
    assert named == actions.keys() - unlike - criteria - recipe
    for key in parameters.keys() & actions.keys():
        if parameters[key].default is not inspect.Parameter.empty:
            assert (parameters[key].default or None) == (actions[key].default or None), key
    assert pickle.loads(pickle.dumps(function)) is function  # For a pool of processes.


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (TEXT_FLAGS, TEXT),
        (
            "--raw --source train.raw.fr --target train.raw.en --memory 2GB",
            {
                "raw": True,
                "source": Path("train.raw.fr"),
                "target": "train.raw.en",
                "memory": "2GB",
            },
        ),
        (
            f"{TEXT_FLAGS} --hierarchical --constrained --max-phrase-length 4 --lm-order 3",
            TEXT
            | {"hierarchical": True, "constrained": True, "max_phrase_length": 4, "lm_order": "3"},
        ),
        (
            "--raw --translation-memory pairs.tsv --source-language fr --target-language en",
            {
                "raw": True,
                "translation_memory": "pairs.tsv",
                "source_language": "fr",
                "target_language": "en",
            },
        ),
    ],
    ids=["tokenised", "raw", "rules", "memory"],
)
def test_train(work, flags, keywords, capfd):
    pairs = zip(*moses_ext.read_parallel(["train.raw.fr", "train.raw.en"]), strict=True)
    Path("pairs.tsv").write_bytes(b"".join(b"%s\t%s\n" % pair for pair in pairs))
    printed, expected = command(f"train --out model {flags}"), taken("model")
    trained = moses_ext.train(out="model", **keywords)
    assert trained.table_lines == len(lines_of(trained.table))
    assert f"from {trained.sentence_pairs} sentence pairs\nModel: {trained.ini}\n" in printed
    assert taken("model") == expected
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"paper": True}, "`paper` chooses the published constraints. Add `constrained`."),
        ({"lowercased": True}, "`lowercased` is for raw text. Add `raw`."),
        ({"target": None}, "give `source` and `target`, or else"),
        ({"lm_order": 11}, "`lm_order`: '11' is not a whole number from 2 to 10."),
        ({"memory": "lots"}, "`memory`: 'lots' is not a size"),
        ({"source": [["le chat"]]}, "`source` must be a path, not a list."),
        ({"source": "absent"}, "absent: the file does not exist"),
    ],
)
def test_train_refuses_bad_keywords_and_leaves_nothing(work, keywords, message):
    with pytest.raises(MosesExtError, match=message):
        moses_ext.train("model", **TEXT | keywords)
    assert not Path("model").exists()


def test_a_misspelt_keyword_is_refused_before_any_work():
    for call in (
        partial(moses_ext.train, "model", **TEXT),
        partial(moses_ext.pack, "moses.ini", "model.pack"),
        partial(moses_ext.evaluate, "moses.ini", **DEV, pretokenised=True),
    ):
        with pytest.raises(TypeError, match="lowercase"):
            call(lowercase=True)


@pytest.mark.parametrize("kind", ["tokenised", "raw", "packed"])
def test_evaluate(work, kind):
    infix, path = ".raw" * (kind == "raw"), "model/moses.ini"
    text = {"source": f"train{infix}.fr", "target": f"train{infix}.en"}
    moses_ext.train("model", **text, raw=kind == "raw")
    if kind == "packed":
        command(f"pack {path} --out {(path := 'model.pack')}")
    source, ref = f"dev{infix}.fr", f"dev{infix}.en"
    printed = command(f"evaluate {path} --source {source} --ref {ref} --out a --metric bleu,ter")
    scores = moses_ext.evaluate(path, source=source, ref=ref, out="b", metric=["bleu", "ter"])
    files = taken("a")
    assert (taken("b"), f"{scores}\n") == (files, printed)
    assert {"version": 1, **scores} == json.loads(files["bleu.json"])
    assert scores["bleu"] > 50


def test_evaluate_takes_objects_and_lines(model):
    loaded, (source, ref) = moses_ext.load_model(model), moses_ext.read_parallel(DEV.values())
    decoder = moses_ext.open_decoder(loaded)
    scores = moses_ext.evaluate(loaded, source=source, ref=ref, decoder=decoder, out="scores")
    assert scores == moses_ext.evaluate(model, **DEV)
    with pytest.raises(MosesExtError, match="Swap `source` and `ref`"):
        moses_ext.evaluate(model, source="train.en", ref="train.fr")
    with pytest.raises(ValueError, match="`metric`: 'rouge' is not one of"):
        moses_ext.evaluate(model, **DEV, metric="rouge")


def test_tune(model):
    command("tune dev.fr dev.en moses-ext-decode model/moses.ini --working-dir tuned")
    expected, loaded = taken("tuned"), moses_ext.load_model(model)
    moses_ext.tune("model/moses.ini", "moses-ext-decode", "dev.fr", "dev.en", "tuned")
    weights = moses_ext.load_model("tuned/moses.ini").weights
    assert taken("tuned") == expected
    tuned = moses_ext.tune(loaded, moses_ext.open_decoder(loaded), "dev.fr", "dev.en", "tuned")
    assert loaded.with_weights(tuned.weights).weights == weights


def test_tune_takes_a_metric_by_its_name(model):
    command("tune dev.fr dev.en moses-ext-decode model/moses.ini --working-dir tuned --metric wer")
    expected = taken("tuned")
    moses_ext.tune("model/moses.ini", "moses-ext-decode", "dev.fr", "dev.en", "tuned", metric="wer")
    assert moses_ext.load_model("tuned/moses.ini").metric == "wer"
    assert taken("tuned") == expected


def test_an_order_for_a_language_model_that_is_given_is_warned_of(model, caplog):
    moses_ext.train("other", **TEXT, lm="model/lm.arpa.gz", lm_order=7)
    assert "`lm_order` has no effect" in caplog.text


def test_translate_and_score(model):
    translated = command("translate model/moses.ini", stdin=Path("dev.fr").read_bytes())
    lines = moses_ext.Translator(model).translate(Path("dev.fr").read_text().splitlines())
    assert lines == translated.splitlines()
    Path("dev.out").write_text(translated)
    assert f"{moses_ext.bleu('dev.en', hyp=lines)}\n" == command("bleu dev.en --hyp dev.out")
    flags = "--hyp dev.out --baseline dev.en --metric chrf --samples 20 --seed 3 --json"
    keywords = {"baseline": "dev.en", "metric": "chrf", "samples": 20, "seed": 3}
    scores = moses_ext.bleu(["dev.en", "dev.out"], "dev.out", **keywords)
    assert f"{json.dumps(scores)}\n" == command(f"bleu dev.en dev.out {flags}")


def test_filter_by_significance(model):
    table = b"".join(lines_of(Path("model/phrase-table.gz")))
    flags = ["-f", "train.fr", "-e", "train.en", "-l", "a+e"]
    expected = run("moses-ext-filter-pt", *flags, stdin=table).stdout.splitlines(True)
    evidence = pruning.Evidence.of(model, **TEXT)
    kept = pruning.at_least(pruning.Significance().score(evidence), math.log(300) + 0.001)
    pruning.write_model(evidence, kept.mask, "small", keep_words=False)
    assert lines_of(Path("small/phrase-table.gz")) == expected
    assert 0 < len(expected) < table.count(b"\n")


def test_find_examples_and_translate_with_them(model):
    queries = Path("dev.fr").read_bytes()
    command(f"examples add memory {TEXT_FLAGS} --pretokenised")
    found = command("examples search memory --json", stdin=queries)
    helped = command("translate model/moses.ini --examples memory", stdin=queries)
    expected = taken("memory")
    index = ExampleIndex("memory", create=True, pretokenised=True)
    index.add_parallel_text(**TEXT)
    for answer in map(json.loads, found.splitlines()):
        assert [vars(match) for match in index.search(answer["query"])] == answer["matches"]
    translator = moses_ext.Translator(model, examples=index)
    assert translator.translate(queries.splitlines()) == helped.splitlines()
    assert taken("memory") == expected


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        (f"--size 9kB {TEXT_FLAGS} --by utility", {"size": 9000, **TEXT, "by": ["utility"]}),
    ],
)
def test_pack_and_unpack(model, flags, keywords):
    Path("out").mkdir()
    command(f"pack {model} --out out/packed {flags}")
    command("unpack out/packed --out out")
    expected = taken("out")
    Path("out").mkdir()
    report = moses_ext.pack(model, out="out/packed", **keywords)
    assert moses_ext.unpack("out/packed", out="out") == Path("out/moses.ini")
    assert taken("out") == expected
    assert report["bytes"] == len(expected["packed"])
