"""All that people have counts: corpora, language models, memories, more text and dictionaries."""

import re
from pathlib import Path

import pytest

import moses_ext
from moses_ext import MosesExtError, Translator, load_model
from moses_ext.wrappers.cli.main import main
from moses_ext.wrappers.dropins import decode
from tests.toy import lines_of

TEXT = {"source": "train.fr", "target": "train.en"}
RAW = {"source": "train.raw.fr", "target": "train.raw.en", "raw": True}


def write(name, *lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines))
    return name


def halves(name):
    lines = Path(name).read_text().splitlines()
    return write(f"a.{name}", *lines[:200]), write(f"b.{name}", *lines[200:])


def translated(ini, *lines):
    return Translator(ini, threads=1).translate(lines)


@pytest.mark.parametrize(
    "flags", [["--source", "--target"], ["--source", "--target", "--alignment"]]
)
def test_two_corpora_give_the_model_of_both_and_a_weight_for_the_smaller(work, flags):
    files = list(zip(flags, ["train.fr", "train.en", "train.align"], strict=False))
    main(["train", "--out=one", *(f"{flag}={name}" for flag, name in files)])
    main(["train", "--out=two", *(f"{f}={part}" for f, name in files for part in halves(name))])
    for name in ("phrase-table.gz", "reordering-table.gz", "lm.arpa.gz"):
        assert lines_of(Path("two", name)) == lines_of(Path("one", name))
    assert Path("two/corpus.source").read_bytes() == Path("train.fr").read_bytes()
    moses_ext.train("second", source="b.train.fr", target="b.train.en")
    model = load_model("two/moses.ini")
    assert lines_of(model.language_models()["LM1"]) == lines_of(Path("second/lm.arpa.gz"))
    assert (model.weights["LM0"], model.weights["LM1"]) == ((0.5,), (0,))


def test_the_joined_text_of_an_earlier_model_gets_a_warning(work, caplog):
    moses_ext.train("model", source=halves("train.fr"), target=halves("train.en"))
    moses_ext.train("model", source="model/corpus.source", target="model/corpus.target")
    assert "is not this model's text" not in caplog.text
    moses_ext.train("model", **TEXT)
    assert "corpus.source is not this model's text" in caplog.text


def test_tuning_prefers_the_corpus_that_is_like_the_dev_set(work):
    for name in ("train", "dev"):
        text = Path(f"{name}.en").read_text()
        Path(f"{name}.own.en").write_text(text.replace("cat", "feline").replace("sees", "spots"))
    own = {"source": halves("train.fr")[1], "target": halves("train.own.en")[1]}
    ini = moses_ext.train("m", **{side: [TEXT[side], own[side]] for side in TEXT}).ini
    model = load_model(ini)
    tuned = moses_ext.tune(model, moses_ext.open_decoder(model), "dev.fr", "dev.own.en", "t")
    assert translated(model, "le chat voit un livre") == ["the cat sees a book"]
    better = model.with_weights(tuned.weights)
    assert translated(better, "le chat voit un livre") == ["the feline spots a book"]


def test_each_given_language_model_is_in_the_ini(work):
    for name in ("train", "dev"):
        moses_ext.train(name, source=f"{name}.fr", target=f"{name}.en")
    flags = "--source train.fr --target train.en --lm train/lm.arpa.gz --lm dev/lm.arpa.gz"
    main(["train", "--out=m", *flags.split()])
    models = {"LM0": work / "train/lm.arpa.gz", "LM1": work / "dev/lm.arpa.gz"}
    assert load_model("m/moses.ini").language_models() == models
    assert translated("m/moses.ini", "le chat noir") == ["the black cat"]


def test_memories_mix_with_parallel_text_whichever_way_they_go(work):
    memory = write("m.tsv", "en\tfr", "The zebra sees a cat.\tLe zèbre voit un chat.")
    other = write("n.tsv", "fr\ten", "Le chat voit un loup.\tThe cat sees a wolf.")
    trained = moses_ext.train("m", **RAW, translation_memory=[memory, other])
    assert trained.sentence_pairs == 302
    assert translated(trained.ini, "Un loup suit le zèbre.") == ["A wolf follows the zebra."]


@pytest.mark.parametrize("strong", [False, True])
def test_more_target_text_goes_through_the_recipe_and_changes_the_choice(work, strong):
    lines = (f"{a} hound {verb} a book." for a in ("The", "A") for verb in ("sees", "likes"))
    more = write("more.txt", *[*lines] * 20, *(f"Word{n} likes the hound." for n in range(40)))
    before = moses_ext.train("before", **RAW, strong=strong).ini
    after = moses_ext.train("after", **RAW, strong=strong, lm_text=more).ini
    assert translated(before, "Le chien voit un livre.") == ["The dog sees a book."]
    assert translated(after, "Le chien voit un livre.") == ["The hound sees a book."]


@pytest.mark.parametrize("links", [None, "train.align"])
def test_a_dictionary_adds_whole_entries_and_no_sentences(work, links):
    words = write("words.tsv", "zèbre\tzebra", "pomme de terre\tpotato")
    trained = moses_ext.train("m", **TEXT, alignment=links, dictionary=words, strong=True)
    assert trained.sentence_pairs == 300
    found = translated(trained.ini, "le zèbre voit un pomme de terre", "terre")
    assert found == ["the zebra sees a potato", "terre"]
    assert b"zebra" not in b"".join(lines_of(Path("m/lm.arpa.gz")))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"source": ["train.fr", "dev.fr"]}, "one `target` for each `source`"),
        ({"alignment": ["train.align"] * 2}, "one `alignment` for each `source`"),
        ({"monotone": True, "hierarchical": True}, "leave out `monotone`"),
        ({"lm_text": "bad"}, r"bad, line 2: the token '<s>'"),
        ({"lm_text": "empty"}, "empty: it has no sentences"),
        ({**RAW, "lm_text": "empty"}, "^empty: it has no sentences"),
        ({"source": ["dev.fr", "bad"], "target": ["dev.en", "bad"]}, "^bad, line 2"),
        ({"source": "factors", "target": "factors"}, "has factors.*train-model.perl"),
        ({"source": "bar", "target": "bar"}, "special meaning.*Escape"),
    ],
)
def test_bad_text_is_named(work, keywords, message):
    write("bad", "a b", "<s> c"), write("empty", ""), write("bar", "a|b c")
    write("factors", "the|D cat|N", "", "a|D dog|N")
    with pytest.raises(MosesExtError, match=message):
        moses_ext.train("m", **TEXT | keywords)
    assert not Path("m").exists()


def spelt(words):
    return [" ".join(word) for word in words]


def test_a_monotone_model_of_order_10_respells_and_can_be_pruned_and_packed(work, caplog):
    stems = [
        "col",
        "flav",
        "hon",
        "neighb",
        "hum",
        "lab",
        "harb",
        "rum",
        "arm",
        "vig",
        "vap",
        "od",
        "fav",
        "sav",
    ]
    old = [f"{a}{stem}or{b}" for stem in stems for a in ("", "dis") for b in ("", "s", "lessness")]
    new = [word.replace("or", "our") for word in old]
    text = {"source": write("old", *spelt(old)), "target": write("new", *spelt(new))}
    ini = moses_ext.train("m", **text, monotone=True, lm_order=10).ini
    assert re.search(r"estimate discounts for \d+-grams, \d+-grams", caplog.text)
    assert caplog.text.count("estimate discounts") == 1
    model = load_model(ini)
    assert model.setting("distortion-limit") == "0"
    assert not model.reordering_tables()
    assert b"\\10-grams:\n" in lines_of(Path("m/lm.arpa.gz"))
    moses_ext.prune(ini, "small", **text, keep="50%", keep_lm="80%", by="count")
    moses_ext.pack(ini, "m.pack")
    for path in (ini, "small/moses.ini", "m.pack"):
        assert translated(path, *spelt(["disvalorlessness"])) == spelt(["disvalourlessness"])
    whole, packed = (Translator(p).translations(spelt(old)[-1])[0].score for p in (ini, "m.pack"))
    assert packed == pytest.approx(whole, abs=0.1)

    ini.write_text(ini.read_text().replace("order=10", "order=11"))
    with pytest.raises(MosesExtError, match="its order is 11, and the limit is 10"):
        decode.main(["-f", str(ini), "-show-weights"])


def test_a_pipeline_prunes_by_the_text_of_all_its_corpora(work):
    sides = "source: [train.fr, dev.fr]", "target: [train.en, dev.en]"
    write("p.yaml", "train:", *(f"  {side}" for side in sides), "prune:", "  by: significance")
    main(["run", "p.yaml"])
    assert len(lines_of(Path("p.out/train/corpus.target"))) == 330
    assert '"source": "p.out/train/corpus.source"' in Path("p.out/prune/report.json").read_text()
