import gzip
import re
import shutil

import pytest

from moses_ext.conversion import convert_to_cdec, convert_to_moses
from moses_ext.errors import InputError
from moses_ext.model.cdec.ini import read_weights
from moses_ext.model.load import load_model
from moses_ext.parallel import Workers
from moses_ext.wrappers.decoders import open_decoder
from tests.cdec.models import FOLDER, INI, copy_model, real_cdec, unzipped
from tests.support import moses_root, reference_data, refusal

SENTENCES = [*(FOLDER / "train.fr").read_bytes().splitlines(), b"le lapin noir dort sur le chat"]


def flat(weights):
    return {(name, i): value for name, values in weights.items() for i, value in enumerate(values)}


def with_rules(hiero_ini, folder, rules):
    (folder / "rules").write_text(rules)
    return load_model(hiero_ini).with_tables({"TranslationModel0": folder / "rules"})


def assert_same_translations(first, first_program, second, second_program):
    """Scores agree up to a constant: Moses also charges for its start and end of sentence."""
    a, b = (
        open_decoder(model, program and str(program)).translate(model, SENTENCES)
        for model, program in [(first, first_program), (second, second_program)]
    )
    assert a.texts == b.texts
    differences = a.totals - b.totals
    assert differences == pytest.approx(differences[0], abs=5e-3)


def test_the_reference_pages_rule(hiero_ini, tmp_path):
    sides = "[X][X] de [X][X] [X] ||| [X][X] of [X][X] [X]"
    rules = f"{sides} ||| 0.5 0.4 0.25 0.1 ||| 0-2 1-1 2-0 ||| 4 8 2\na [X] ||| b [X] ||| 0 1 1 1\n"
    ini = convert_to_cdec(with_rules(hiero_ini, tmp_path, rules), tmp_path / "cdec")
    assert unzipped(tmp_path / "cdec/grammar.gz") == [
        "[X] ||| [X,1] de [X,2] ||| [X,2] of [X,1] ||| FgivenE=0.30103 LexFgivenE=0.39794 "
        "EgivenF=0.60206 LexEgivenF=1 RuleCount=1 CountEF=0.477121 ||| 1-1",
        "[X] ||| a ||| b ||| FgivenE=43.4294 LexFgivenE=0 EgivenF=0 LexEgivenF=0 RuleCount=1",
    ]
    back = load_model(convert_to_moses(load_model(ini), tmp_path / "moses"))
    first = f"{sides} ||| 0.5 0.4 0.25 0.1 ||| 2-0 1-1 0-2 ||| 0 0 2"
    assert unzipped(tmp_path / "moses/rule-table.gz")[0] == first
    assert flat(back.weights) == pytest.approx(flat(load_model(hiero_ini).weights))


def test_the_grammar_and_weights_that_cdec_was_given(tmp_path):
    data = reference_data() / "fr-en-hiero"
    with gzip.open(data / "rule-table.gz", "rt") as table:
        sample = "".join(line for row, line in enumerate(table) if row % 500 == 0)
    ini = convert_to_cdec(with_rules(data / "moses.ini", tmp_path, sample), tmp_path)
    expected = flat(read_weights(data / "expected/cdec.weights"))
    assert flat(load_model(ini).weights) == pytest.approx(expected, abs=1e-6)
    theirs = (data / "expected/grammar.cdec.sample").read_text().splitlines()
    for ours, rule in zip(unzipped(tmp_path / "grammar.gz"), theirs, strict=True):
        # The last feature is a count in ours, and the rule's number in theirs.
        a, b = (line.split(" ||| ") for line in (ours, rule))
        a[3], b[3] = (features.rsplit(" ", 1)[0] for features in (a[3], b[3]))
        assert a == b


def test_cdec_translates_as_moses_did(hiero_ini, tmp_path):
    weights = {"TranslationModel0": (0.1, 0.2, 0.3, 0.15), "TranslationModel1": (-0.4,)}
    model = load_model(hiero_ini).with_weights(weights)
    converted = load_model(convert_to_cdec(model, tmp_path))
    assert_same_translations(model, moses_root() / "bin/moses", converted, real_cdec())


def test_moses_translates_as_cdec_did(tmp_path):
    model = load_model(INI)
    converted = load_model(convert_to_moses(model, tmp_path))
    assert_same_translations(model, real_cdec(), converted, moses_root() / "bin/moses")


def test_two_tables_keep_their_own_weights(hiero_ini, tmp_path):
    (tmp_path / "more").write_text("lapin [X] ||| rabbit [X] ||| 0.1 ||| 0-0\n")
    second = f"PhraseDictionaryMemory name=More num-features=1 path={tmp_path / 'more'}"
    text = hiero_ini.read_text().replace("KENLM", f"{second}\nKENLM") + "More= 2\n"
    text = text.replace("1 T 1", "1 T 1\n2 T 2").replace("20\n1000", "20\n1000\n20")
    (tmp_path / "two.ini").write_text(text)
    model = load_model(tmp_path / "two.ini")
    converted = load_model(convert_to_cdec(model, tmp_path / "cdec"))
    rule = "[X] ||| lapin ||| rabbit ||| EgivenF_1=1 RuleCount=1 ||| 0-0"
    assert unzipped(tmp_path / "cdec/grammar.1.gz") == [rule]
    back = load_model(convert_to_moses(converted, tmp_path / "moses"))
    assert_same_translations(model, None, back, None)


def test_bytes_do_not_depend_on_threads(hiero_ini, tmp_path):
    rules = "".join(f"w{n} [X] ||| v [X] ||| 0.{n + 1} 1 1 1 ||| 0-0\n" for n in range(60_000))
    model = with_rules(hiero_ini, tmp_path, rules)
    one, four = (convert_to_cdec(model, tmp_path / str(n), Workers(n)).parent for n in (1, 4))
    assert (one / "grammar.gz").read_bytes() == (four / "grammar.gz").read_bytes()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("a [X] ||| b [NP] ||| 1 1 1 1 ||| 0-0", "label"),
        ("a [X][NP] [X] ||| [X][NP] [X] ||| 1 1 1 1 ||| 1-0", "label"),
        ("<s> a [X] ||| <s> b [X] ||| 1 1 1 1 ||| 0-0", "<s>"),
        ("a [X][X] [X] ||| b [X] ||| 1 1 1 1 ||| 0-0", "gaps"),
        ("a [X] ||| b [X] ||| 1 1 1 1 ||| 0-5", "link"),
        ("a [X] ||| b [X] ||| 1 1 1", "4 scores"),
    ],
)
def test_a_rule_that_cdec_cannot_have_leaves_no_model(hiero_ini, tmp_path, rule, message):
    model = with_rules(hiero_ini, tmp_path, f"a [X] ||| b [X] ||| 1 1 1 1\n{rule}\n")
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        convert_to_cdec(model, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("[NP] ||| a ||| b ||| Swap=1", "label"),
        ("[X] ||| a [NP,1] ||| [1] ||| Swap=1", "label"),
        ("[X] ||| a ||| [X] ||| Swap=1", "cannot read the word"),
        ("[X] ||| a|b ||| c ||| Swap=1", "cannot read the word"),
        ("[X] ||| a [X,1] ||| [2] ||| Swap=1", "gaps"),
        ("[X] ||| a ||| b ||| Swap=1 ||| 3-0", "link"),
        ("[X] ||| a ||| b ||| Swap=-99", "sign"),
    ],
)
def test_a_rule_that_moses_cannot_have_is_named(tmp_path, rule, message):
    ini = copy_model(tmp_path / "m")
    (ini.parent / "grammar").write_text(f"[X] ||| a ||| b ||| Swap=0\n{rule}\n")
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        convert_to_moses(load_model(ini), tmp_path / "out")


def test_models_that_would_change_are_refused(hiero_ini, tmp_path):
    def message(to, ini, old="", new=""):
        ini = shutil.copytree(ini.parent, tmp_path / "m", dirs_exist_ok=True) / ini.name
        ini.write_text(ini.read_text().replace(old, new))
        return refusal("moses-ext", "convert", "--to", to, ini, "--out", tmp_path / "out")

    assert "already" in message("cdec", INI)
    assert "NonLatinCount" in message("moses", INI, "=WordPenalty", "=NonLatinCount")
    assert "phrase-based" in message("cdec", hiero_ini, "algorithm]\n3", "algorithm]\n0")
    assert "sparse" in message("cdec", hiero_ini, "LM0= ", "TranslationModel0_a= 1\nLM0= ")
    assert not (tmp_path / "out").exists()


def edited(ini, folder, old, new):
    (folder / "empty").touch()
    (folder / ini.name).write_text(re.sub(old, new, ini.read_text()))
    return load_model(folder / ini.name)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("1 T 1", "0 T 1", "mapping"),
        ("0 T 0\n", "", "mapping"),
        (r"\[feature]", "[drop-unknown]\n1\n[feature]", "drop unknown"),
        ("limit]\n1000", "limit]\nmany", "whole number"),
        (r"path=\S+rule-table.gz", "path=empty", "no rules"),
        ("lm.arpa", "absent", "does not exist"),
    ],
)
def test_what_cdec_would_take_differently_is_refused(hiero_ini, tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        convert_to_cdec(edited(hiero_ini, tmp_path, old, new), tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(("spans", "limit"), [("[max-chart-span]\n0\n0", "10000"), ("", "20")])
def test_an_unlimited_or_default_span_keeps_its_meaning(hiero_ini, tmp_path, spans, limit):
    model = edited(hiero_ini, tmp_path, r"\[max-chart-span]\n20\n1000", spans)
    assert load_model(convert_to_cdec(model, tmp_path)).setting("scfg_max_span_limit") == limit


def test_a_folder_that_the_ini_could_not_name_is_refused(hiero_ini, tmp_path):
    with pytest.raises(InputError, match="cannot name a path with #"):
        convert_to_cdec(load_model(hiero_ini), tmp_path / "run#2")
