"""A model whose files change, move, or are named in an unusual way."""

import gzip
import shutil

import pytest

import moses_ext
import moses_ext.pruning.prune as pruning_module
from moses_ext import load_model
from moses_ext.errors import DecoderError, InputError
from moses_ext.model.repointing import repoint
from tests.foreign import small
from tests.toy import write_text

COUNT = {"by": "count", "keep_weights": True}


@pytest.mark.parametrize("name", ["lm.arpa", "P/phrase-table.gz"])
def test_a_file_that_changed_under_an_ini_is_named_until_it_is_repointed(tmp_path, caplog, name):
    moses_ext.prune(small.write_model(tmp_path) / "moses.ini", tmp_path / "P", **COUNT)
    ini = tmp_path / "P/moses.ini"
    load_model(ini)
    assert "has changed" not in caplog.text
    table = gzip.compress(small.TABLE.encode() * 2, 0)
    (tmp_path / name).write_bytes(table if "gz" in name else small.arpa((-1, "a bear")).encode())
    load_model(ini)
    assert f"{tmp_path / name} has changed since {ini} was written" in caplog.text
    assert repoint([ini]) == {ini: True}
    caplog.clear()
    load_model(ini)
    assert not caplog.text


def test_cdecs_language_model_is_watched_but_not_its_weights(tmp_path, caplog):
    (tmp_path / "cdec.ini").write_text("formalism=scfg\nfeature_function=KLanguageModel lm\n")
    for name in "weights", "lm":
        (tmp_path / name).write_text("Glue 1\n")
    load_model(tmp_path / "cdec.ini").save(tmp_path / "new.ini")
    for name in "new.weights", "lm":
        (tmp_path / name).write_text("Glue 1.5\n")
    load_model(tmp_path / "new.ini")
    assert [message.split()[0] for message in caplog.messages] == [str(tmp_path / "lm")]


def test_a_table_that_changes_while_it_is_pruned_fails_the_run(tmp_path, monkeypatch):
    ini, write_tables = small.write_model(tmp_path) / "moses.ini", pruning_module.write_tables

    def after_a_change(*arguments):
        (tmp_path / "table").write_text("".join(reversed(small.TABLE.splitlines(True))) + "\n")
        return write_tables(*arguments)

    monkeypatch.setattr(pruning_module, "write_tables", after_a_change)
    with pytest.raises(InputError, match="table: it was changed or replaced while this run"):
        moses_ext.prune(ini, tmp_path / "P", **COUNT)
    assert not (tmp_path / "P/moses.ini").exists()


@pytest.mark.parametrize("name", ["run #1", "run 1", "a key=value"])
def test_a_folder_with_an_awkward_name_can_be_renamed(tmp_path, caplog, name):
    files = {"reordering": small.reordering_of(small.TABLE)}
    feature = small.REORDERING.replace(" path=reordering", "").replace(" ", " path=reordering ", 1)
    model = small.write_model(tmp_path / "model", {}, [feature], ["LR= 1 1 1"], files)
    moses_ext.pack(model / "moses.ini", tmp_path / "pack")
    moses_ext.unpack(tmp_path / "pack", tmp_path / name)
    ini = shutil.move(tmp_path / name, tmp_path / "renamed") / "moses.ini"
    assert moses_ext.Translator(ini).translate(small.SOURCE) == small.TARGET
    assert "has been moved or copied" in caplog.text
    repoint([ini])
    assert name not in ini.read_text()
    assert moses_ext.Translator(ini).translate(small.SOURCE) == small.TARGET


@pytest.mark.parametrize("path", ["bitext/", "bitext/corpus."])
def test_a_path_that_moses_appends_to_keeps_its_ending(tmp_path, path):
    ini = small.write_model(tmp_path, tables=[f"Mmsapt name=TM path={path}"]) / "moses.ini"
    (tmp_path / "bitext").mkdir()
    shown = small.wrapper(tmp_path, 'grep -o "Mmsapt.*" "$2" >&2; exit 1')
    with pytest.raises(DecoderError) as failure:
        moses_ext.open_decoder(ini, shown).tuneable_weights(load_model(ini))
    assert str(failure.value).endswith(f"path={tmp_path}/{path}")
    repoint([ini])
    assert f"{path}\n" in ini.read_text()


@pytest.mark.parametrize(
    ("kind", "files"),
    [
        ("PhraseDictionaryCompact", ["stem.minphr"]),
        ("PhraseDictionaryBinary", ["stem.binphr.idx", "stem.binphr.tgtdata"]),
        ("PhraseDictionaryOnDisk", ["stem/Source.dat", "stem/Vocab.dat"]),
    ],
)
def test_the_size_before_is_that_of_the_binarised_files(tmp_path, kind, files):
    table = f"{small.TEXT.replace('PhraseDictionaryMemory', kind)} name=TM path=stem"
    small.write_model(tmp_path, weights=["TM= 1 1 1 1"], tables=[table])
    for name in [*files, "stem.gz"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(bytes(1000))
    texts = f"TM={tmp_path}/table"
    report = moses_ext.prune(tmp_path / "moses.ini", tmp_path / "P", text_table=texts, **COUNT)
    read = [*files, "moses.ini", "lm.arpa"]
    assert report["stored_bytes"]["before"] == sum((tmp_path / n).stat().st_size for n in read)


def test_training_again_changes_the_pruned_model_but_not_its_own(tmp_path, caplog):
    names = {"source": "a.fr", "target": "a.en", "alignment": "a.align"}
    texts = {key: tmp_path / name for key, name in names.items()}
    write_text(tmp_path, "a", 20, seed=1)
    moses_ext.prune(moses_ext.train(tmp_path / "m", **texts).ini, tmp_path / "P", **COUNT)
    write_text(tmp_path, "a", 40, seed=2)
    load_model(moses_ext.train(tmp_path / "m", **texts).ini)
    assert "has changed" not in caplog.text
    load_model(tmp_path / "P/moses.ini")
    assert f"{tmp_path}/m/lm.arpa.gz has changed" in caplog.text
