"""Translating with examples, whose words the model has never seen."""

import json
import random
import re

import pytest

from moses_ext import MosesExtError, Translator, train
from moses_ext._kernels import retrieval
from moses_ext.retrieval import ExampleIndex
from moses_ext.retrieval.weights import DEFAULT_WEIGHTS, tuned_weights
from tests.support import FIXTURES, refusal, run

MODEL = FIXTURES / "decoding/phrases.ini"
RAW = {"source_language": "fr", "target_language": "en", "lowercased": True}


def index_of(folder, *pairs, **options):
    index = ExampleIndex(folder, create=True, **(options or {"pretokenised": True}))
    index.add(pairs)
    return index


@pytest.fixture(scope="module")
def plain():
    return Translator(MODEL, pretokenised=True).translate


@pytest.mark.parametrize("flags", ["", "-xml-input inclusive", "-search-algorithm 1 -drop-unknown"])
def test_exact_close_and_distant_matches(tmp_path, plain, flags):
    index = index_of(
        tmp_path,
        ("le vieux chat ronronne ici", "old  Tom\nof old"),
        ("le vieux chat ronronne ici", "ye olde cat\npurrs  hither"),
    )
    lines = ["un chien", "le vieux chat ronronne ici", "", "le vieux chien ronronne ici"]
    translator = Translator(MODEL, pretokenised=True, examples=index, flags=flags)
    usual, exact, blank, close = translator.translate(lines)
    assert (usual, exact, blank) == (plain("un chien"), "ye olde cat purrs  hither", "")
    assert close in ("ye olde dog purrs hither", "ye olde hound purrs hither")


@pytest.mark.parametrize(
    ("line", "translation"),
    [
        ("aa bb cc dd 7", "7 CC BB DD AA"),
        ("aa bb dd ee", "EE BB DD AA"),
        ("aa bb 7 cc dd ee", "EE CC 7 BB DD AA"),
        ("7 aa bb cc dd ee", "7 EE CC BB DD AA"),
        ("aa 7 cc dd ee", "EE CC 7 DD AA"),
    ],
)
def test_other_examples_show_which_words_to_change_in_any_order(tmp_path, line, translation):
    words = {"aa": "AAq", "bb": "BBq", "cc": "CCq", "dd": "DDq", "ee": "EEq"}
    others = [(f"{source} {n}", f"{target} {n}") for source, target in words.items() for n in "xyz"]
    index = index_of(tmp_path, ("aa bb cc dd ee", "EEq CCq BBq DDq AAq"), *others)
    output = Translator(MODEL, pretokenised=True, examples=index).translate(line)
    assert output.replace("q", "") == translation


def test_the_model_shows_it_where_there_is_no_other_example():
    pair = b"un chat noir miaule", b"a black tom mews"
    assert retrieval.Sample([pair], []).links(0) == [(0, 0), (1, 1), (2, 2), (3, 3)]
    glosses = [(b"chat", b"tom", 3.0), (b"noir", b"black", 3.0)]
    assert retrieval.Sample([pair], glosses).links(0) == [(0, 0), (1, 2), (2, 1), (3, 3)]


def test_a_compound_is_linked_to_the_word_for_each_of_its_parts():
    pair = b"state directory missing now", b"nun fehlt Statusverzeichnis"
    glosses = [(b"state", b"Status", 6.0), (b"directory", b"Verzeichnis", 6.0)]
    glosses += [(b"missing", b"fehlt", 6.0), (b"now", b"nun", 6.0)]
    assert retrieval.Sample([pair], glosses).links(0) == [(0, 2), (1, 2), (2, 1), (3, 0)]


def invented(generator, count):
    """Sentences of nouns and adjectives, which the other language has the other way round."""
    for _ in range(count):
        nouns, adjectives = (generator.sample(own, 3) for own in ("bcdfghjk", "lmnpqrst"))
        groups = [*zip(nouns, adjectives, strict=True)]
        yield (
            " puis ".join(f"{noun}ou {adjective}ette" for noun, adjective in groups),
            " then ".join(f"y{adjective}ish z{noun}er" for noun, adjective in groups),
        )


@pytest.mark.parametrize("flags", ["", "-search-algorithm 1"])
def test_a_language_that_the_model_never_saw_is_learned_from_examples(tmp_path, flags):
    generator = random.Random(1)
    index = index_of(tmp_path, *invented(generator, 150))
    sources, references = zip(*invented(generator, 30), strict=True)
    found = [
        Translator(
            MODEL, pretokenised=True, examples=index, flags=flags, threads=threads
        ).translate(sources)
        for threads in (1, 3)
    ]
    assert found[0] == found[1] == [*references]


@pytest.mark.parametrize("model", [MODEL, FIXTURES / "packed/mixed-v2.pack"])
def test_each_change_counts_from_the_next_sentence(tmp_path, model):
    index, line = ExampleIndex(tmp_path, create=True, pretokenised=True), "ôter comptes usagers"
    translate = Translator(model, pretokenised=True, examples=index).translate
    before = translate(line)
    index.add([("comptes usagers", "user accounts")])
    assert "user accounts" in translate(line)
    index.add([("comptes usagers", "member profiles")])
    assert "member profiles" in translate(line)
    index.replace(1, target="guest logins")
    assert "guest logins" in translate(line)
    index.remove([0, 1])
    assert translate(line) == before


@pytest.mark.parametrize("name", ["index-v1", "index-v2"])
def test_an_older_index_lends_its_phrases(name):
    index, line = ExampleIndex(FIXTURES / "retrieval" / name), "Why then, zork and frobnicate: {}"
    (match, *_) = index.search("The file is free")
    languages = {"source_language": "en", "target_language": "fr", "lowercased": True}
    found = Translator(MODEL, examples=index, **languages).translate(line.format(match.source))
    assert match.target.lower() in found.lower()


def numbers(text):
    """Written apart from the product: French or English groups, decimals and placeholders."""
    found = re.findall(
        r"%[sd]|\{\w+\}|\d{1,3}(?:[ ,\xa0]\d{3})+(?!\d)|\d+(?:[.,]\d\d?(?!\d))?", text
    )
    return sorted(re.sub(r"[ ,\xa0](?=\d{3})", "", own).replace(",", ".") for own in found)


@pytest.mark.parametrize("raw", [False, True])
def test_the_numbers_and_placeholders_are_the_inputs_however_examples_write_theirs(tmp_path, raw):
    generator = random.Random(2)

    def value():
        whole = generator.choice([1, 3, 10, 20, 250]) * generator.choice([1, 1, 1000, 1001, 10**6])
        kind = generator.randrange(8)
        if kind < 2:
            return (generator.choice(["%s", "%d", "{name}", "{size}"]),) * 2
        if kind == 2:
            return f"{whole % 97},5", f"{whole % 97}.5"
        english = {3: "three", 10: "ten"}.get(whole, f"{whole:,}")
        return f"{whole:,}".replace(",", generator.choice([" ", ""])), english

    forms = [
        ("le chat mange {0} graines par jour ici", "the cat eats {0} seeds a day here"),
        ("de {0} à {1} euros pour chaque chien", "up to {1} euros from {0} for each dog"),
        ("{0} fichiers", "{0} files"),
    ]

    def pair():
        sides = zip(generator.choice(forms), zip(value(), value(), strict=True), strict=True)
        return tuple(form.format(*values) for form, values in sides)

    options = RAW if raw else {"pretokenised": True}
    for size in 1, 3, 40:
        index = index_of(tmp_path / str(size), *(pair() for _ in range(size)), pretokenised=not raw)
        lines = [pair()[0] + generator.choice(["", " le chien"]) for _ in range(150)]
        known = {match.source for line in lines for match in index.search(line)}
        lines = [line for line in lines if line not in known]
        found = Translator(MODEL, examples=index, **options).translate(lines)
        assert [*map(numbers, found)] == [*map(numbers, lines)]
        assert not re.search("three|ten", " ".join(found))


@pytest.mark.parametrize(
    ("old", "new", "line", "translation"),
    [
        ("10 000", "10,000", "20 000", "20 000"),
        ("10 000", "10,000", "10", "10"),
        ("1 250", "1,250", "250", "250"),
        ("1 250", "1,250", "31 250", "31 250"),
        ("3,5", "3.5", "7", "7"),
    ],
)
def test_a_changed_number_is_cut_out_whole(tmp_path, old, new, line, translation):
    source, target = (
        "Ce bac reçoit au plus {} vis par semaine.",
        "This bin takes at most {} screws weekly.",
    )
    index = index_of(tmp_path, (source.format(old), target.format(new)), source_language="fr")
    found = Translator(MODEL, examples=index, **RAW).translate(source.format(line))
    assert found == target.format(translation)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("1 250 000,5 %s", "%s 1,250,000.5", True),
        ("1\u202f250", "1250", True),
        ("٣٥ २", "2 x ３５", True),
        ("&#91; a &#93;", "b", True),
        ("3,5", "35", False),
        ("10 000", "10 , 000", False),
        ("2010 300", "2010300", False),
        ("%s %s", "%s", False),
    ],
)
def test_which_numbers_are_the_same(one, other, same):
    assert (retrieval.facts(one.encode()) == retrieval.facts(other.encode())) == same


@pytest.fixture(scope="module")
def german(tmp_path_factory):
    folder = tmp_path_factory.mktemp("german")
    pairs = [("picture", "Grafik"), ("The picture is old.", "Die Grafik ist alt.")]
    pairs += [("Close it.", "Schließen."), ("close", "schließen")]
    for noun in ("table", "Tabelle"), ("row", "Zeile"):
        forms = ("{}", "{}"), ("into the {}", "in die {}"), ("The {} is old.", "Die {} ist alt.")
        pairs += [(f.format(noun[0]), e.format(noun[1])) for f, e in forms]
    (memory := folder / "pairs.tsv").write_text("".join(f"{f}\t{e}\n" for f, e in pairs))
    languages = {"source_language": "en", "target_language": "de"}
    return train(folder / "model", raw=True, translation_memory=[memory], **languages).ini


def test_a_repair_keeps_a_verb_at_the_end_and_the_inputs_tags_and_terms(tmp_path, german):
    pair = (
        "Cannot copy the picture into the row.",
        "Die Grafik kann nicht in die Zeile kopiert werden.",
    )
    index = index_of(tmp_path / "index", pair, source_language="en")
    line, frame = (
        "Cannot copy the picture into the {}.",
        "Die Grafik kann nicht in die {} kopiert werden.",
    )
    found = Translator(german, examples=index).translate(
        [line.format("table"), line.format("<b>table</b>")]
    )
    assert found == [frame.format("Tabelle"), frame.format("<b>Tabelle</b>")]
    (terms := tmp_path / "terms.tsv").write_text("en\tde\npicture\tAbbildung\n")
    assert "Abbildung" in Translator(german, examples=index, glossary=terms).translate(
        line.format("table")
    )


def test_words_that_the_model_lacks_keep_their_capitals_in_a_title(tmp_path, german):
    pair = "Old Table Row Picture Zeta", "Alte Tabelle Zeile Schaubild Zeta"
    translator = Translator(german, examples=index_of(tmp_path, pair, source_language="en"))
    assert (
        translator.translate("Old Table Row Picture Omega") == "Alte Tabelle Zeile Schaubild Omega"
    )


def test_an_examples_second_sentence_lends_no_capital(tmp_path, german):
    index = index_of(
        tmp_path, ("Stop. The row is old.", "Halt. Die Zeile ist alt."), source_language="en"
    )
    assert Translator(german, examples=index).translate("into the row") == "in die Zeile"


def test_an_accelerator_in_an_example_cuts_no_word(tmp_path, german):
    index = index_of(tmp_path, ("_Close the row", "Zeile sch_ließen"), source_language="en")
    assert Translator(german, examples=index).translate("Close the row") == "Zeile schließen"


def test_an_exact_match_wins_for_each_sentence_and_keeps_the_space_around_it(tmp_path):
    pairs = (
        ("Ça miaule.", "it  MEWS!"),
        ("  Âge : ", "  Age: "),
        ("Un <b>gros</b> rat", "A <b>BIG</b>  one"),
    )
    translate = Translator(
        MODEL, examples=index_of(tmp_path, *pairs, source_language="fr"), **RAW
    ).translate
    assert translate("  Âge : ") == "  Age: "
    assert (
        translate("Chien. Ça miaule.\n<i>Ça miaule.</i>")
        == translate("Chien.") + " it  MEWS!\n<i>it  MEWS!</i>"
    )
    assert translate(["Un <b>gros</b> rat", "Un gros rat"]) == ["A <b>BIG</b>  one", "A BIG  one"]


def test_tuning_climbs_a_hill():
    def height(weights):
        return -((weights["text"] - 7) ** 2) - 50 * (weights["direct"] - 0.1) ** 2

    assert height(DEFAULT_WEIGHTS) < -15
    assert height(tuned_weights(height, DEFAULT_WEIGHTS, 100)) > -1


def test_weights_can_be_given_and_tuned(tmp_path):
    index = index_of(
        tmp_path / "index", *[(f"zut {n}", f"drat {n}") for n in "abc"], ("zut d", "darn d")
    )
    sources, references = ["zut zut zut zut"], ["darn darn darn darn"]
    (file := tmp_path / "weights.json").write_text(json.dumps({"newest": -20}))
    distrustful = Translator(MODEL, pretokenised=True, examples=index, example_weights=file)
    assert "darn" not in distrustful.translate(sources[0])
    translator = Translator(
        MODEL, pretokenised=True, examples=index, example_weights={"newest": 20}
    )
    assert translator.translate(sources) == references
    weights = translator.tune_examples(sources, references, rounds=2)
    assert translator.translate(sources) == references
    again = Translator(MODEL, pretokenised=True, examples=index, example_weights=weights)
    assert again.translate(sources) == translator.translate(sources)
    for weights, message in ({"txet": 1}, "no weight 'txet'"), ({"text": "1"}, "must be a number"):
        with pytest.raises(MosesExtError, match=message):
            Translator(MODEL, examples=index, example_weights=weights)
    file.write_text("[")
    flags = "--examples", tmp_path / "index", "--example-weights", file
    assert "no JSON object" in refusal("moses-ext", "translate", MODEL, *flags)


def test_signs_that_mean_something_to_the_decoder_stay_text(tmp_path, plain):
    index = index_of(tmp_path, ("p q r s 7 t", '"a" <b> c||d e\\ 7 &amp;'))
    translator = Translator(MODEL, pretokenised=True, examples=index)
    assert translator.translate("p q r s <i> t") == '"a" <b> c||d e\\ <i> &amp;'
    lines = ['<n translation="x"> chat </n>', b"caf\xe9 chat"]
    assert translator.translate(lines) == plain(lines)


def test_the_threshold_and_later_changes_are_heeded(tmp_path, plain):
    index = index_of(tmp_path, ("le chat dort", "ye cat naps"))
    for least in 0.7, 1:
        strict = Translator(MODEL, examples=tmp_path, min_fuzzy=least)
        assert strict.translate("le 7 dort") == plain("le 7 dort")
    translator = Translator(MODEL, examples=tmp_path, min_fuzzy=0.6)
    assert translator.translate("le 7 dort") == "ye 7 naps"
    index.replace(0, target="ye cat dozes")
    assert translator.translate("le 7 dort") == "ye 7 dozes"


def test_raw_text(tmp_path):
    pair = "L'oiseau a picoré 12 graines, hélas.", "The BirdIe’s beak/bill took 12 SEEDS,  alas!"
    index = index_of(tmp_path, pair, source_language="fr")
    lines = [pair[0], "L'oiseau a picoré 30 graines, hélas."]
    assert Translator(MODEL, examples=index, **RAW).translate(lines) == [
        pair[1],
        "The BirdIe's beak / bill took 30 SEEDS, alas!",
    ]
    with pytest.raises(MosesExtError, match="translates from de, and the examples from fr"):
        Translator(MODEL, examples=index, **RAW | {"source_language": "de"})


def test_the_direction_is_checked_in_any_code_and_in_a_mixed_index(tmp_path, caplog):
    index = index_of(tmp_path, ("a", "b"), source_language="fra", target_language="deu")
    with pytest.raises(MosesExtError, match="translates into en, and the examples into de"):
        Translator(MODEL, examples=index, **RAW)
    index_of(tmp_path, ("a", "c"), target_language="eng")
    Translator(MODEL, examples=index, **RAW)
    assert "into en, but the index was given examples into de." in caplog.text


@pytest.mark.parametrize("raw_index", [False, True])
@pytest.mark.parametrize("raw_model", [False, True])
def test_an_index_of_another_kind_of_text_gets_a_warning(tmp_path, caplog, raw_index, raw_model):
    index = index_of(tmp_path, ("a", "b"), pretokenised=not raw_index)
    Translator(MODEL, examples=index, **(RAW if raw_model else {}))
    assert ("the index is" in caplog.text) == (raw_index != raw_model)


def test_only_the_input_is_checked_for_raw_text(tmp_path, caplog):
    index = index_of(tmp_path, ("p q r s chat, chien,", "x"))
    translator = Translator(MODEL, examples=index, min_fuzzy=0.5)
    translator.translate("p q r s")
    assert "does not look tokenised" not in caplog.text
    translator.translate(["le chat, le chien,"] * 9)
    assert "does not look tokenised" in caplog.text


def test_an_example_in_capitals_lends_them_only_to_such_input(tmp_path):
    index = index_of(tmp_path, ("JE VOIS 12 PDF ICI", "HERE I SEE 12 PDF"), source_language="fr")
    found = Translator(MODEL, examples=index, **RAW).translate(
        ["Je vois 12 PDF ici", "JE VOIS 12 PDF ICI !"]
    )
    assert found == ["Here I see 12 PDF", "HERE I SEE 12 PDF!"]


def test_other_punctuation_leaves_a_match_close_but_many_other_inflections_do_not(tmp_path):
    index = index_of(tmp_path, ("Le chat dort", "Ye cat naps"), source_language="fr")
    inflected = "Les chats dort"
    assert index.search(inflected)[0].fuzzy > 0.9
    found = Translator(MODEL, examples=index, **RAW).translate(["Le chat dort !?", inflected])
    assert found[0] == "Ye cat naps!?"
    assert "cat " not in found[1]


def test_a_hierarchical_model_takes_exact_matches_only(tmp_path, caplog):
    model, close = FIXTURES / "decoding/rules.ini", "le chat noir mange"
    index = index_of(tmp_path, ("le chat noir dort", "ye sable cat naps"))
    found = Translator(model, examples=index).translate(["le chat noir dort", close])
    assert found == ["ye sable cat naps", Translator(model).translate(close)]
    assert "only exact matches" in caplog.text


def test_the_command(tmp_path):
    index_of(tmp_path, ("le chat dort", "ye cat naps"))
    arguments = "translate", MODEL, "--examples", tmp_path, "--min-fuzzy", 0.6
    output = run("moses-ext", *arguments, stdin=b"le 7 dort\nle chat dort\n").stdout
    assert output == b"ye 7 naps\nye cat naps\n"
