"""What an output keeps of the file that it replaces, and who may write it meanwhile."""

import gzip
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import moses_ext
from moses_ext import pruning
from moses_ext.api import packing
from moses_ext.errors import BusyError, WriteError
from moses_ext.io.outputs import staged_folder, write_text
from moses_ext.retrieval import ExampleIndex
from moses_ext.wrappers.cli.main import run_command
from tests.foreign import small
from tests.toy import write_text as write_corpus


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def private_link(folder, name):
    """A link, and the file of mode 600 in another folder that it names."""
    (target := folder / "elsewhere" / name).parent.mkdir()
    target.write_text("old")
    target.chmod(0o600)
    (folder / name).symlink_to(f"elsewhere/{name}")
    return folder / name, target


@pytest.mark.parametrize(
    "command",
    [
        "pack moses.ini --out out",
        "prune-table table out --by count",
        "collocations train.f --out out",
    ],
)
def test_a_file_keeps_its_mode_and_is_written_through_a_link(tmp_path, monkeypatch, command):
    monkeypatch.chdir(small.write_model(tmp_path))
    link, target = private_link(tmp_path, "out")
    run_command(command.split()[0], command.split()[1:])
    assert link.is_symlink()
    assert target.read_bytes() != b"old"
    assert mode_of(target) == 0o600
    assert [*target.parent.iterdir()] == [target]


def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "a").symlink_to("a")
    with pytest.raises(WriteError, match="a: it cannot be written"):
        write_text(tmp_path / "a", "new")


def test_a_models_files_keep_their_modes_but_leave_what_they_were_linked_to(tmp_path):
    link, target = private_link(tmp_path, "lm")
    with staged_folder(tmp_path, "lm") as staging:
        write_text(staging / "lm", "new")
    assert (link.read_text(), target.read_text(), mode_of(link)) == ("new", "old", 0o600)


def test_a_private_index_stays_private(tmp_path):
    index = ExampleIndex(tmp_path / "index", create=True, pretokenised=True)
    index.add([("a", "b"), ("c", "d")])
    for path in (tmp_path / "index").iterdir():
        path.chmod(0o600)
    index.remove([0])
    index.add([("e", "f")])
    assert set(map(mode_of, (tmp_path / "index").iterdir())) == {0o600}


def test_a_second_pack_is_refused_while_the_first_is_still_at_work(tmp_path, monkeypatch):
    ini, whole_parts = small.write_model(tmp_path) / "moses.ini", packing.whole_parts

    def meanwhile(*arguments, **keywords):
        monkeypatch.undo()
        with ThreadPoolExecutor(1) as other, pytest.raises(BusyError):
            other.submit(moses_ext.pack, ini, tmp_path / "pack").result()
        return whole_parts(*arguments, **keywords)

    monkeypatch.setattr(packing, "whole_parts", meanwhile)
    moses_ext.pack(ini, tmp_path / "pack")
    assert packing.whole_parts is whole_parts
    assert moses_ext.Translator(tmp_path / "pack").translate(small.SOURCE) == small.TARGET


def test_the_files_of_a_model_are_as_small_as_gzip_makes_them(tmp_path):
    write_corpus(tmp_path, "a", 500, seed=1)
    texts = {"source": tmp_path / "a.fr", "target": tmp_path / "a.en"}
    ini = moses_ext.train(tmp_path / "full", alignment=tmp_path / "a.align", **texts).ini
    evidence = pruning.Evidence.of(ini)
    pruning.write_model(evidence, evidence.all_rows, tmp_path / "pruned")
    files = [*tmp_path.glob("*/*.gz")]
    assert len(files) >= 5
    for file in files:
        plain_gzip = gzip.compress(gzip.decompress(file.read_bytes()), 6)
        assert file.stat().st_size < 1.1 * len(plain_gzip), file
