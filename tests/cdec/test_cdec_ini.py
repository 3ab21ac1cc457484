import math

import pytest

from moses_ext.errors import InputError
from moses_ext.model.load import load_model
from moses_ext.model.tables.blocks import read_blocks
from moses_ext.model.tables.scores import direct_probabilities, joint_counts
from tests.cdec.models import FOLDER, INI, copy_model
from tests.model.forms import FORMS


def test_paths_are_found_beside_the_ini_and_survive_saving(tmp_path):
    model = load_model(INI).with_weights({"Swap": (0.1 + 0.2,), "SU:=": (1,), "SB:a=b": (2,)})
    model.save(tmp_path / "run1.cdec.ini", "two\nlines")
    saved = load_model(tmp_path / "run1.cdec.ini")
    assert saved.weights == model.weights
    assert saved.weights_path == tmp_path / "run1.cdec.weights"
    assert saved.language_models() == {"LanguageModel": FOLDER.resolve() / "lm.arpa"}
    assert saved.translation_tables() == model.translation_tables()


def test_other_weights_are_for_words_and_natural_logarithms():
    other = load_model(INI).other_weights()
    assert other.word == pytest.approx(0.434294, rel=1e-5)
    assert other.language_models == {"LanguageModel": pytest.approx(0.2 / math.log(10))}


def test_which_weights_count(tmp_path):
    ini = copy_model(tmp_path / "m")
    for name, weight in {"weights": 1, "weights.final": 2, "named": 3}.items():
        (ini.parent / name).write_text(f"# comment\n\nGlue={weight}\n")
    assert load_model(ini).weights["Glue"] == (-0.1,)
    ini.with_suffix(".weights").unlink()
    with pytest.raises(InputError, match=r"weights or weights\.final.*`weights`"):
        load_model(ini)
    (ini.parent / "weights").unlink()
    assert load_model(ini).weights == {"Glue": (2,)}
    ini.write_text(INI.read_text() + "weights = named  # tuned\n")
    assert load_model(ini).weights == {"Glue": (3,)}
    assert load_model(ini, ini.parent / "weights.final").weights == {"Glue": (2,)}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_have_them(tmp_path, form):
    ini = copy_model(tmp_path / "mon modèle")
    clean = load_model(ini)
    tables = clean.translation_tables()
    for path in (ini, clean.weights_path, tables[0].path):
        path.write_bytes(FORMS[form](path.read_bytes()))
    assert load_model(ini) == clean
    assert load_model(ini).translation_tables() == tables


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("cdec.weights", "Glue 1\nSwap O.5\n", r"line 2: expected 'Name number'"),
        ("cdec.weights", "Glue nan\n", "line 1"),
        ("cdec.weights", "\n", "no weights"),
        ("cdec.ini", "formalism=scfg\ngrammar\n", r"line 2: expected 'key=value'"),
        ("cdec.ini", "formalism=pb\n", "formalism=scfg"),
        ("cdec.ini", "formalism=scfg\ncoarse_to_fine_beam_prune=2\n", "coarse-to-fine"),
    ],
)
def test_bad_files_are_named(tmp_path, name, text, message):
    ini = copy_model(tmp_path / "m")
    (ini.parent / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_model(ini)


@pytest.mark.parametrize("sparse", [0, 2000])
def test_a_weighted_feature_is_a_column_however_late_it_first_appears(tmp_path, sparse):
    ini = copy_model(tmp_path / "m")
    with ini.with_suffix(".weights").open("a") as weights:
        weights.writelines(f"R:{number} 1\n" for number in range(sparse))
    rules = [f"[X] ||| w{n} ||| v ||| 7 EgivenF=1 id{n}=1 NoSwap=1\n" for n in range(50_000)]
    (ini.parent / "grammar").write_text("".join(rules) + "[X] ||| z ||| v ||| EgivenF=-2;Swap=3\n")
    (table,) = load_model(ini).translation_tables()
    # EgivenFCoherent has a weight, but no rule has it.
    assert table.score_names == ("PhraseModel_0", "EgivenF", "id0", "NoSwap", "Swap")
    first, *_, last = read_blocks(table)
    assert last.scores[-1].tolist() == [0, -2, 0, 0, 3]
    assert direct_probabilities(first, None)[0] == pytest.approx(0.1)
    assert direct_probabilities(last, None)[-1] == pytest.approx(0.01)


def test_too_many_weighted_features_of_rules_are_refused(tmp_path):
    ini, names = copy_model(tmp_path / "m"), [f"id{number}" for number in range(1001)]
    (ini.parent / "grammar").write_text("".join(f"[X] ||| a ||| b ||| {n}=1\n" for n in names))
    with pytest.raises(InputError, match="1,001 of its features have weights"):
        load_model(ini).with_weights(dict.fromkeys(names, 1)).translation_tables()


def test_counts_come_back_from_six_digits(tmp_path):
    ini, counts = copy_model(tmp_path / "m"), [1, 2, 300, 12345, 0.0004, 0.406197]
    rules = (f"[X] ||| a ||| b ||| EgivenF=0 CountEF={math.log10(1 + c):g}\n" for c in counts)
    (ini.parent / "grammar").write_text("".join(rules))
    (block,) = read_blocks(*load_model(ini).translation_tables())
    assert joint_counts(block)[:4].tolist() == counts[:4]
    assert joint_counts(block)[4:] == pytest.approx(counts[4:], rel=1e-5)
