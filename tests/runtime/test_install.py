"""``examples/c`` against the installed library, as a C project would use it."""

import os
import shlex
import shutil
import subprocess

import pytest

import moses_ext
from tests.runtime.builds import built
from tests.support import ROOT

EXAMPLE = ROOT / "examples/c"
TEXT = "Un <b>chat</b> noir dort."


def output(*command, **variables):
    return subprocess.check_output(command, env=os.environ | variables, text=True)


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    output("cmake", "--install", built("runtime/cmake_install.cmake").parent, "--prefix", folder)
    return folder


def printed(translator):
    return "".join(f"{own.score:.2f}\t{own.text}\n" for own in translator.translations(TEXT, 3))


def test_cmake_finds_it(prefix, packs, tmp_path):
    output("cmake", "-S", EXAMPLE, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    output("cmake", "--build", tmp_path)
    expected = printed(moses_ext.Translator(packs / "raw"))
    assert output(tmp_path / "translate", packs / "raw", TEXT) == expected


@pytest.mark.skipif(not shutil.which("pkg-config"), reason="install pkg-config")
def test_pkg_config_finds_it_and_a_term_is_used(prefix, packs, tmp_path):
    (folder,) = prefix.rglob("pkgconfig")
    flags = output("pkg-config", "--cflags", "--libs", "moses_ext", PKG_CONFIG_PATH=str(folder))
    output("cc", EXAMPLE / "translate.c", *shlex.split(flags), "-o", program := tmp_path / "built")
    found = output(program, packs / "raw", TEXT, "chat", "lynx", LD_LIBRARY_PATH=str(folder.parent))
    (terms := tmp_path / "terms.tsv").write_text("fr\ten\nchat\tlynx\n")
    assert found == printed(moses_ext.Translator(packs / "raw", glossary=terms))
    assert "<b>lynx</b>" in found


def test_the_library_has_the_promised_functions(prefix):
    """One that is added here must stay for good."""
    (library,) = prefix.rglob("libmoses_ext.so.1")
    names = output("nm", "--dynamic", "--defined-only", "--format=just-symbols", library).split()
    assert {name.removeprefix("moses_ext_") for name in names if name.startswith("moses_ext")} == {
        *("open", "open_bytes", "close", "add_term"),
        *("translate", "translation_at", "free", "message"),
    }
