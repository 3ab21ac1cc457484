import pytest

from moses_ext.errors import InputError
from moses_ext.model.moses.ini import read_moses_ini

INI = """\
[mapping]  # a comment
0 T 0
[feature]
Distortion
Distortion name=Other
Distortion
PhraseDictionaryMemory name=T num-features=3 path=my table tuneable-components=1,0,1
[weight]
T= 0.1 0.2 0.3
[mapping]
1 T 0
"""


def ini_from(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "moses.ini").write_text(text)
    return read_moses_ini(folder / "moses.ini")


def test_names_and_sections_follow_moses(tmp_path):
    ini = ini_from(tmp_path, INI)
    assert [f.name for f in ini.features] == ["Distortion0", "Other", "Distortion1", "T"]
    assert ini.sections == {"mapping": ("0 T 0", "1 T 0")}


def test_a_relative_path_tries_the_working_directory_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        ini_from(tmp_path / "model", INI).translation_tables()[0].path
        == tmp_path / "model/my table"
    )
    (tmp_path / "my table").touch()
    assert ini_from(tmp_path / "model", INI).translation_tables()[0].path == tmp_path / "my table"


def test_saving_keeps_exact_weights_and_hidden_components(tmp_path):
    ini_from(tmp_path, INI).with_weights({"T": (1 / 3, -2.0)}).save(tmp_path / "saved.ini")
    assert read_moses_ini(tmp_path / "saved.ini").weights == {"T": (1 / 3, 0.2, -2.0)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("un chat\n", "line 1: .* not a moses.ini"),
        (INI.replace("0.2", "0,2"), "line 9: expected 'Name= number"),
        (INI.replace("Other", "T"), "line 7: two features are called T"),
        (INI.replace("=3", "=three"), "line 7: num-features of T is 'three'"),
        (INI.replace("my table", "a\0/b"), "is not a path"),
        (INI.replace("Memory", "Compact"), "line 7: .* is not a text table"),
    ],
)
def test_mistakes_are_named(text, expected, tmp_path):
    with pytest.raises(InputError, match=expected):
        ini_from(tmp_path, text).translation_tables()


@pytest.mark.parametrize("name", ["run#2", "run #2", "run rate=0.1", "模型"])
def test_any_path_that_exists_survives_saving(name, tmp_path):
    (tmp_path / "run").mkdir()
    ini = ini_from(tmp_path / name, INI + "[weight-file]\nsparse # a comment\n")
    for file in ("my table", "sparse"):
        (tmp_path / name / file).touch()
    ini.save(tmp_path / "saved.ini")
    saved = (tmp_path / "saved.ini").read_text().replace("1,0,1", "1,0,1 # not=this")
    again = ini_from(tmp_path, saved)
    assert again.features[-1].arguments == ini.features[-1].arguments
    assert again.files()[1:] == [tmp_path / name / "my table", tmp_path / name / "sparse"]


def test_a_stand_in_language_model_has_only_arguments_that_kenlm_takes(tmp_path):
    ini = ini_from(tmp_path, "[feature]\nIRSTLM oov-feature=1 dub=1000000 path=old\n")
    (feature,) = ini.with_language_models({"IRSTLM0": tmp_path / "new"}).features
    assert feature.kind == "KENLM"
    assert feature.arguments == {"name": "IRSTLM0", "oov-feature": "1", "path": f"{tmp_path}/new"}


def test_new_sparse_weights_join_the_old_in_a_file_beside_the_ini(tmp_path):
    (tmp_path / "sparse").write_text("# old\nT_a 1\nT_b 2\nAbsent_c 3\n")
    ini = ini_from(tmp_path, INI + "[weight]\nT_d= 4\n[weight-file]\nsparse\n")
    ini.save(tmp_path / "same.ini")
    assert not (tmp_path / "same.weights").exists()
    ini.with_weights({"T_b": 0, "T_#~=": 1 / 3}).save(tmp_path / "new.ini")
    new = read_moses_ini(tmp_path / "new.ini")
    assert new.sections["weight-file"] == (str(tmp_path / "new.weights"),)
    assert new.sparse_weights() == {"T_a": (1,), "T_b": (0,), "T_d": (4,), "T_#~=": (1 / 3,)}
