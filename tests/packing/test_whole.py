"""A model that is packed whole is the same model, but for rounding."""

import math
import random
import shutil
from pathlib import Path

import pytest

from moses_ext import MosesExtError, Translator, evaluate, load_model, memory, open_decoder, prune
from moses_ext.model.moses.ini import read_moses_ini
from moses_ext.packing import tables
from moses_ext.packing.pack import FINE_STEP
from tests.backoff import Backoff
from tests.decoding.toy import RECORDED, SENTENCES, TOY, decode, edited_copy, parse_nbest, search
from tests.packing.packs import pack, unpack
from tests.support import FIXTURES, moses_root, run
from tests.toy import lines_of

LINES = [sentence.encode() for sentence in SENTENCES]


def assert_like_moses(entries, recorded):
    best = {}
    for entry in parse_nbest((TOY / "moses" / recorded).read_text()):
        best.setdefault(entry.sentence, entry)
    assert [entry.text for entry in entries] == [entry.text for entry in best.values()]
    for ours, theirs in zip(entries, best.values(), strict=True):
        assert ours.features == pytest.approx(theirs.features, abs=0.05)


def ini_of(recorded):
    return TOY / RECORDED[recorded].split()[1]


@pytest.mark.parametrize("recorded", ["stacks", "mixed", "chart"])
def test_scores_as_moses_did_and_unpacks_to_the_same(tmp_path, recorded):
    file = pack(ini_of(recorded), tmp_path / "packed")
    for model in file, unpack(file, tmp_path / "folder"):
        outputs = search(load_model(model).with_flags(["-n-best-list", "-", "1"]), LINES)
        assert_like_moses(parse_nbest(b"".join(o.nbest for o in outputs).decode()), recorded)


@pytest.mark.parametrize("recorded", ["stacks", "mixed", "chart"])
def test_moses_runs_the_unpacked_folder(tmp_path, recorded):
    moses = moses_root() / "bin/moses"
    ini = unpack(pack(ini_of(recorded), tmp_path / "packed"), tmp_path / "folder")
    lists = decode("-f", ini, "-n-best-list", "-", 1, program=moses, cwd="/")
    assert_like_moses(parse_nbest(lists), recorded)


def test_the_features_of_strong_systems_score_as_before(tmp_path):
    file, found = pack(ini := TOY / "default-scores.ini", tmp_path / "packed"), []
    for model in ini, file, unpack(file, tmp_path / "folder"):
        outputs = search(load_model(model).with_flags(["-n-best-list", "-", "1"]), LINES)
        found.append([e.features for e in parse_nbest(b"".join(o.nbest for o in outputs).decode())])
    assert found[1:] == [[pytest.approx(features, abs=0.1) for features in found[0]]] * 2


def fields_by_pair(path):
    rows = ([field.split() for field in line.split(b"|||")] for line in lines_of(path))
    return {(tuple(row[0]), tuple(row[1])): row[2:] for row in rows}


def test_every_line_returns_from_any_number_of_segments(model, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_SEGMENT_LINES", 500)
    monkeypatch.setattr("moses_ext.model.tables.passes.CHUNK_BYTES", 20_000)
    file = pack(model / "moses.ini", tmp_path / "packed")
    assert len(load_model(file).container.parts["TranslationModel0"]) > 2
    with memory.budget(100_000):
        unpack(file, tmp_path)
    for name in "phrase-table.gz", "reordering-table.gz":
        assert lines_of(tmp_path / name) == sorted(lines_of(tmp_path / name))
        before, after = fields_by_pair(model / name), fields_by_pair(tmp_path / name)
        assert before.keys() == after.keys()
        for pair, (scores, *links) in after.items():
            logs = [[math.log(float(score)) for score in own] for own in (scores, before[pair][0])]
            assert logs[0] == pytest.approx(logs[1], abs=FINE_STEP + 1e-3)
            assert links[:1] == before[pair][1:2] * name.startswith("phrase")


def test_neither_threads_nor_batches_nor_its_place_change_anything(model, tmp_path):
    files = [pack(model / "moses.ini", tmp_path / str(n), "--threads", n) for n in (1, 3)]
    assert files[0].read_bytes() == files[1].read_bytes()
    assert str(model).encode() not in repr(load_model(files[0]).features).encode()
    text = (model / "dev.fr").read_text().splitlines()
    expected = Translator(unpack(files[0], tmp_path / "folder")).translate(text)
    assert Translator(files[0]).translate(text) == expected
    assert list(map(Translator(files[0]).translate, text)) == expected


@pytest.mark.parametrize("arpa", ["kenlm/holes.arpa", "kenlm/pairs.arpa", "decoding/lm.arpa"])
def test_the_language_model_scores_by_the_definition(tmp_path, arpa):
    """In ``holes``, pruning has removed suffixes."""
    ini = edited_copy(tmp_path, "phrases.ini", "=lm.arpa", f"={FIXTURES / arpa}") / "phrases.ini"
    file, oracle, chance = (
        pack(ini, tmp_path / "packed"),
        Backoff(FIXTURES / arpa),
        random.Random(0),
    )
    ngrams = [words for words in oracle.scores if not any("<" in w for w in words)] + [
        ("stranger",)
    ]
    texts = [" ".join(w for words in chance.sample(ngrams, 3) for w in words) for _ in range(300)]
    forced = load_model(file).with_flags(["-n-best-list", "-", "1", "-xml-input", "exclusive"])
    outputs = search(forced, [f'<n translation="{text}">x</n>'.encode() for text in texts])
    scores = [
        e.features["LM0", 0] for e in parse_nbest(b"".join(o.nbest for o in outputs).decode())
    ]
    unpacked = Backoff(unpack(file, tmp_path / "folder").with_name("lm.arpa.gz"))
    assert scores == pytest.approx([math.log(10) * oracle.score(t) for t in texts], abs=0.1)
    assert scores == pytest.approx([math.log(10) * unpacked.score(t) for t in texts], abs=1e-3)


def test_flags_sparse_weights_and_the_recipe_travel_along(tmp_path):
    folder = edited_copy(
        tmp_path / "m", "mixed.ini", "TranslationModel0_r3= 1.5", "[weight-file]\nw\n[weight]"
    )
    (folder / "w").write_text("TranslationModel0_r3 1.5\n")
    recipe = ["--source-language", "fr", "--target-language", "en", "--lowercased"]
    file = pack(folder / "mixed.ini", tmp_path / "packed", *recipe, "--decoder-flags", "-dl 0")
    shutil.rmtree(folder)
    given = {"source_language": "fr", "target_language": "en", "lowercased": True}
    text = [sentence.capitalize() + "." for sentence in SENTENCES]
    expected = Translator(TOY / "mixed.ini", flags="-dl 0", **given).translate(text)
    for model in file, unpack(file, tmp_path / "folder"):
        assert load_model(model).sparse_weights() == {"TranslationModel0_r3": (1.5,)}
        assert Translator(model).translate(text) == expected
    assert expected != Translator(TOY / "mixed.ini", **given).translate(text)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("phrases.ini", "lm.arpa", "lm.probing", "LM0 is a probing KenLM binary"),
        ("phrases.ini", "Distortion\n", "Distortion\nGlobalLexicalModel\n", "GlobalLexicalModel"),
        ("phrase-table", " ||| 0.", " ||| -0.", "phrase-table, line 1: .* not probabilities"),
        ("phrase-table", " ||| ", " x" * 1000 + " ||| ", "line 1: .* at most 999 words"),
        (
            "phrase-table",
            "",
            "a ||| b ||| 1 1 1 1 ||| ||| ||| c\n",
            "line 1: each sparse feature needs a number",
        ),
        ("lm.arpa", "ngram 2=", "ngram 2=1", "its header says"),
    ],
    ids=["binary", "feature", "negative", "long", "sparse", "counts"],
)
def test_what_cannot_be_packed_is_refused_and_the_old_file_stays(tmp_path, name, old, new, message):
    (out := tmp_path / "packed").write_text("earlier")
    with pytest.raises(MosesExtError, match=message):
        pack(edited_copy(tmp_path / "m", name, old, new) / "phrases.ini", out)
    assert out.read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m", "packed"]


def test_a_factored_table_is_refused(tmp_path):
    shutil.copytree(TOY, tmp_path, dirs_exist_ok=True)
    (tmp_path / "phrase-table").write_text("chat|N ||| cat|N ||| 1 1 1 1\n")
    with pytest.raises(MosesExtError, match="has words with factors"):
        pack(tmp_path / "phrases.ini", tmp_path / "packed")


@pytest.mark.parametrize("out", ["lm.arpa", "cases", "new/", "/dev/stdout"])
def test_the_output_is_an_ordinary_file_and_no_input(tmp_path, monkeypatch, out):
    monkeypatch.chdir(shutil.copytree(TOY, tmp_path / "model"))
    Path("cases").write_text("le (3/3)\n")
    recipe = ["--source-language", "fr", "--target-language", "en", "--source-truecaser", "cases"]
    with pytest.raises(MosesExtError, match=r"would replace the input|one ordinary file"):
        pack("phrases.ini", out, *recipe)


def test_moses_binarises_the_unpacked_tables(model, tmp_path):
    programs = moses_root() / "bin"
    unpack(pack(model / "moses.ini", tmp_path / "packed"), tmp_path)
    run(
        programs / "processLexicalTableMin", "-in", "reordering-table.gz", "-out", "r", cwd=tmp_path
    )
    run(
        programs / "processPhraseTableMin",
        "-in",
        "phrase-table.gz",
        "-out",
        "p",
        cwd=tmp_path,
    )


def test_other_commands_ask_for_it_unpacked(tmp_path):
    file = pack(TOY / "phrases.ini", tmp_path / "packed")
    for attempt in (
        lambda: prune(file, tmp_path / "out", by="probability"),
        lambda: open_decoder(file, "/bin/true"),
        lambda: pack(file, tmp_path / "again", "--size", "1MB"),
        lambda: Translator(file, flags=["-feature-overwrite", f"LM0 path={TOY}/bigrams.arpa"]),
        lambda: read_moses_ini(file),
    ):
        with pytest.raises(MosesExtError, match="run 'moses-ext unpack' first"):
            attempt()


def test_placeholders_need_the_alignments(tmp_path):
    flags, line = "-xml-input exclusive -placeholder-factor 1", 'le <ne entity="Rex">chien</ne>'
    with pytest.raises(MosesExtError, match="no word alignments"):
        Translator(FIXTURES / "packed/mixed-v1.pack", flags=flags)
    file = pack(TOY / "phrases.ini", tmp_path / "packed")
    assert Translator(file, flags=flags).translate(line) == "the Rex"


def test_it_is_tuned_decoded_and_evaluated_as_it_is(model, tmp_path):
    file, dev = pack(model / "moses.ini", tmp_path / "packed"), (model / "dev.fr", model / "dev.en")
    run("moses-ext", "tune", *dev, "moses-ext-decode", file, "--working-dir", tmp_path / "work")
    (tuned,) = (tmp_path / "work").glob("*.pack")
    ini = unpack(tuned, tmp_path / "folder")
    assert decode("-f", tuned, "-i", dev[0], "-t") == decode("-f", ini, "-i", dev[0], "-t")
    before, after = (evaluate(own, source=dev[0], ref=dev[1])["bleu"] for own in (file, tuned))
    assert load_model(tuned).weights != load_model(file).weights
    assert before <= after == evaluate(ini, source=dev[0], ref=dev[1])["bleu"]
