import json
import shutil
import sys

import numpy as np
import pytest

import moses_ext
from moses_ext import MosesExtError, load_model, open_decoder, pruning
from moses_ext.retrieval import ExampleIndex
from tests.pruning.helpers import dev_flags, prune, prune_arguments
from tests.support import ROOT, run
from tests.toy import is_subsequence, lines_of

EXAMPLE = ROOT / "examples/own_criterion.py"


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def texts(model):
    return {"source": model / "train.fr", "target": model / "train.en"}


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        (
            "--paper --percent 30 --weighting 1/i2",
            {"paper": True, "weighting": "1/i2", "percent": 30},
        ),
        ("--by utility --keep 9% --retune", {"by": ["utility"], "keep": "9%", "retune": True}),
    ],
    ids=["default", "paper", "budget"],
)
def test_the_function_gives_the_commands_bytes(model, tmp_path, flags, keywords):
    out, dev = tmp_path / "out", {"dev_source": model / "dev.fr", "dev_ref": model / "dev.en"}
    prune(model, out, *flags.split(), *dev_flags(model), "--no-curves")
    expected = files_in(out)
    shutil.rmtree(out)
    report = moses_ext.prune(
        model / "moses.ini", out=out, **texts(model), **dev, curves=False, **keywords
    )
    assert files_in(out) == expected
    assert report == json.loads(expected["report.json"])


def test_objects_and_lines_serve_as_well_as_paths(model, tmp_path):
    ini, dev = load_model(model / "moses.ini"), [model / "dev.fr", model / "dev.en"]
    by_path = moses_ext.prune(
        ini.path,
        tmp_path / "a",
        **texts(model),
        dev_source=dev[0],
        dev_ref=[str(dev[1])],
        by="relevance,significance,entropy",
        percent=10,
    )
    lines = [path.read_text().splitlines(True) for path in (*texts(model).values(), *dev)]
    by_object = moses_ext.prune(
        ini,
        tmp_path / "b",
        **dict(zip(["source", "target", "dev_source", "dev_ref"], lines, strict=True)),
        by=[pruning.Relevance(), "significance", pruning.Entropy()],
        decoder=open_decoder(ini),
    )
    assert by_object | {"settings": None} == by_path | {"settings": None}


@pytest.mark.parametrize(
    ("keywords", "why"),
    [
        ({"by": "counts"}, "'counts' is not one of"),
        ({"by": "count,count", "quorum": 1}, "named twice"),
        ({"precent": 5}, "no setting precent"),
        ({"percent": 500}, "`percent`: '500' is not a number"),
        ({"by": "count", "trials": 3}, "`trials` is for ablation"),
        ({"keep": "2%", "max_loss": 1}, "Give one"),
        ({"source": [1, 2]}, "item 1 of source"),
    ],
)
def test_what_the_function_cannot_use_is_named(model, tmp_path, keywords, why):
    with pytest.raises(MosesExtError, match=why):
        moses_ext.prune(model / "moses.ini", tmp_path / "out", **keywords)
    assert not (tmp_path / "out").exists()


def test_text_with_newlines_is_translated_tuned_and_stored_as_bytes_are(model, tmp_path):
    ini, paths = load_model(model / "moses.ini"), [model / "dev.fr", model / "dev.en"]
    decoder, settings = open_decoder(ini), moses_ext.TuningSettings(maximum_rounds=1)
    plain, text = moses_ext.read_parallel(paths), [p.read_text().splitlines(True) for p in paths]
    assert decoder.translate(ini, text[0]).texts == decoder.translate(ini, plain[0]).texts
    tuned = moses_ext.tune(ini, decoder, plain[0], [plain[1]], tmp_path / "a", settings)
    assert moses_ext.tune(ini, decoder, *text, tmp_path / "b", settings) == tuned
    index = ExampleIndex(tmp_path / "index", create=True, pretokenised=True)
    with pytest.raises(ValueError, match="no pair"):
        index.add([{"source": "le chat", "target": "the cat"}])
    index.add([(b"le chat\n", b"the cat\n")])
    assert [match.target for match in index.search(b"le chat")] == ["the cat"]


def test_the_example_of_a_users_criterion(model, tmp_path):
    inputs = [model / name for name in ("moses.ini", "train.fr", "train.en")]
    output = run(sys.executable, EXAMPLE, *inputs, tmp_path).stdout
    kept, whole = (lines_of(folder / "phrase-table.gz") for folder in (tmp_path, model))
    assert int(output.split()[3]) == len(kept) < len(whole) / 4
    assert is_subsequence(kept, whole)


def test_one_more_file_among_the_criteria_gives_a_name_and_a_flag(model, tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    program = (
        "import sys, moses_ext.pruning.criteria as folder\n"
        "folder.__path__.append(sys.argv.pop(1))\n"
        "from moses_ext.wrappers.cli.programs import main; main()"
    )
    flags = ["--by", "balance", "--length-ratio", 1.26, "--allow-unknown-words"]
    run(sys.executable, "-c", program, tmp_path, *prune_arguments(model, tmp_path / "out"), *flags)

    def balanced(line):
        lengths = sorted(len(side.split()) + 1 for side in line.split(b"|||")[:2])
        return lengths[1] <= 1.26 * lengths[0]

    expected = list(filter(balanced, lines_of(model / "phrase-table.gz")))
    assert lines_of(tmp_path / "out/phrase-table.gz") == expected


def test_writing_keeps_words_known_unless_told_not_to(model, tmp_path):
    evidence = pruning.Evidence.of(load_model(model / "moses.ini"))
    longest = evidence.measure(lambda block: block.source.lengths) == 7
    words = set((model / "train.fr").read_bytes().split())
    for keep_words, added in ((True, len(words)), (False, 0)):
        pruning.write_model(evidence, longest, tmp_path, keep_words=keep_words)
        assert len(lines_of(tmp_path / "phrase-table.gz")) == longest.sum() + added
    with pytest.raises(ValueError, match="one for each row"):
        pruning.write_model(evidence, np.ones(3, bool), tmp_path)


def test_flags_beside_an_open_decoder_are_refused(model, tmp_path):
    ini = model / "moses.ini"
    with pytest.raises(ValueError, match="Give them to open_decoder"):
        moses_ext.prune(ini, tmp_path, decoder=moses_ext.open_decoder(ini), decoder_flags="-dl 0")


@pytest.mark.parametrize("references", [["the cat sees a dog\n"], np.array([".", "the cat"])])
def test_references_that_could_be_paths_are_lines(model, tmp_path, references):
    dev = {"dev_source": ["le chat voit un chien"] * len(references), "dev_ref": references}
    report = moses_ext.prune(model / "moses.ini", tmp_path, by="count", **dev)
    assert report["bleu"]["sentences"] == len(references)


class Counted(pruning.Criterion):
    name = "counted"

    def __init__(self, change):
        self.change = change

    def score(self, evidence):
        return self.change(pruning.Count().score(evidence))

    def select(self, scores):
        return pruning.at_least(scores, 2)


def test_a_criterion_may_give_whole_numbers_and_alter_ours_but_not_give_nan(model, tmp_path):
    def lines(by):
        report = moses_ext.prune(model / "moses.ini", tmp_path, by=by, keep="50%", memory="200kB")
        return report["kept_lines"]

    assert lines("count") == lines(Counted(lambda c: np.add(c, c, out=c).astype(int)))
    with pytest.raises(ValueError, match="no NaN"):
        lines(Counted(lambda counts: np.where(counts > 9, np.nan, counts)))


def test_masks_of_different_lengths_cannot_vote():
    with pytest.raises(ValueError, match="one length"):
        pruning.vote([np.ones(2, bool), np.ones(5, bool), np.ones(5, bool)])


def test_a_pruned_model_has_its_own_sparse_weights(own_model, tmp_path):
    (weights := own_model / "weights").write_text("TranslationModel0_x 2\n")
    with (own_model / "moses.ini").open("a") as ini:
        ini.write(f"[weight-file]\n{weights}\n")
    moses_ext.prune(own_model / "moses.ini", tmp_path / "out", by="count")
    weights.unlink()
    pruned = moses_ext.load_model(tmp_path / "out/moses.ini")
    assert pruned.sparse_weights() == {"TranslationModel0_x": (2,)}


def test_a_dense_feature_may_have_an_underscore_in_its_name(own_model):
    ini = own_model / "moses.ini"
    ini.write_text(ini.read_text().replace("LM0", "LM_0"))
    lists = moses_ext.open_decoder(ini).translate(moses_ext.load_model(ini), ["le chat"])
    assert ("LM_0", 1) in lists.layout
