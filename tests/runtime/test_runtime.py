"""The C interface and ``moses-ext-run``, as ``make runtime`` and ``make sanitised`` build them."""

import ctypes
import json
import os
import re
import subprocess

import pytest

import moses_ext
from tests import toy
from tests.runtime.builds import LINES, MODELS, built
from tests.support import FIXTURES

FROZEN = FIXTURES / "packed"


@pytest.fixture(params=["runtime/moses-ext-run", "sanitised/runtime/moses-ext-run"])
def run(request):
    program = built(request.param)
    return lambda *arguments, stdin=b"": subprocess.run(
        [program, *arguments], input=stdin, capture_output=True, check=False
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_program_gives_the_translators_translations(run, packs, name):
    found = run(packs / name, stdin="\n".join([*LINES, ""]).encode())
    expected = moses_ext.Translator(packs / name).translate(LINES)
    assert (found.stdout.decode().split("\n")[:-1], found.stderr) == (expected, b"")


@pytest.mark.parametrize("name", MODELS)
def test_threads_that_share_a_model_get_all_that_python_gets(packs, name):
    def described(line, found):
        def in_bytes(links):
            texts = line, line, found.text, found.text
            return [[len(t[:i].encode()) for t, i in zip(texts, own, strict=True)] for own in links]

        score = pytest.approx(found.score)
        return [found.text, score, in_bytes(found.links), in_bytes(found.spans), found.unknown]

    printed = subprocess.check_output([built("sanitised/describe"), packs / name, "4", *LINES])
    (agreed,) = set(printed.splitlines())
    translator = moses_ext.Translator(packs / name)
    for line, own in zip(LINES, json.loads(agreed), strict=True):
        assert [
            [bytes.fromhex(text).decode(), *rest, [line.encode()[a:b].decode() for a, b in unknown]]
            for text, *rest, unknown in own
        ] == [described(line, found) for found in translator.translations(line, 4)]


def test_a_cache_that_starts_afresh_changes_nothing(run, tmp_path):
    """Each new word takes room in it."""
    model = toy.train(tmp_path)
    moses_ext.pack(model / "moses.ini", file := tmp_path / "packed", decoder_flags="-dl 0 -s 1")
    text = (model / "dev.fr").read_bytes()
    strangers = b"".join(b"w%d%s" % (n, b" " if n % 50 else b"\n") for n in range(1, 150_001))
    found = run(file, stdin=text + strangers + text).stdout
    assert found.replace(strangers, b"") == 2 * run(file, stdin=text).stdout


def test_text_as_people_save_it_reads_alike(run):
    file = FROZEN / "mixed-v2.pack"
    saved = run(file, stdin=b"\xef\xbb\xbfle chat\r\n\r\nle chien")
    assert (
        saved.stdout == run(file, stdin=b"le chat\n\nle chien\n").stdout == b"the cat\n\nthe dog\n"
    )


@pytest.mark.parametrize(
    ("change", "line", "message"),
    [
        (lambda content: content[:-1], b"", "cut short: [0-9,]+ bytes of"),
        (lambda content: content + b"\n", b"", "too long"),
        (lambda content: content[:23] + b"\x7f" + content[24:], b"", "cut short"),
        (lambda content: content[:99] + b"?" + content[100:], b"", "checksum"),
        (lambda _: b"[feature]\n", b"", "not a packed model"),
        (lambda _: (FROZEN / "mixed-v1.pack").read_bytes(), b"", "version 1.*moses-ext pack"),
        (bytes, b"le\n" + b"chat " * 10_001, "line 2: .* over 10,000 words"),
        (bytes, "le chat".encode("utf-16"), "line 1: .* not UTF-8"),
        (bytes, b'<seg id="1">le chat</seg>', "line 1: .* markup"),
    ],
)
def test_a_fault_is_one_line(run, tmp_path, change, line, message):
    (file := tmp_path / "packed").write_bytes(change((FROZEN / "mixed-v2.pack").read_bytes()))
    found = run(file, stdin=line)
    assert found.returncode == 1
    assert re.fullmatch(f"moses-ext-run: error: .*{message}.*\n", found.stderr.decode())


def test_a_missing_file_and_wrong_arguments_are_named(run, tmp_path):
    assert b"absent: No such file" in run(tmp_path / "absent").stderr
    assert b"Is a directory" in run(tmp_path).stderr
    assert run().returncode == run(FROZEN / "mixed-v2.pack", "--json").returncode == 2


def test_the_program_links_no_python():
    linked = subprocess.check_output(["ldd", built("runtime/moses-ext-run")], text=True)
    assert "libc.so" in linked
    assert "python" not in linked


def test_the_library_refuses_wrong_arguments_and_goes_on():
    library = ctypes.CDLL(built("runtime/libmoses_ext.so"))
    library.moses_ext_message.restype = ctypes.c_char_p
    model, result, size = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_size_t

    def translate(text, count=1, flags=0, own=model):
        sized = text, size(len(text or b"?")), flags, size(count)
        return library.moses_ext_translate(own, *sized, ctypes.byref(result))

    assert library.moses_ext_open(None, ctypes.byref(model)) == 3
    assert library.moses_ext_open(bytes(FROZEN / "mixed-v2.pack"), ctypes.byref(model)) == 0
    wrong = translate(None), translate(b"le", 0), translate(b"le", 1, 64), translate(b"", own=None)
    assert (wrong, result.value) == ((3,) * 4, None)
    assert b"NULL or out of range" in library.moses_ext_message()
    assert library.moses_ext_add_term(model, b"chat", None) == 3
    assert library.moses_ext_add_term(model, b"chat", b"tiger") == 3
    assert b"no recipe" in library.moses_ext_message()
    assert translate(b"le chat") == 0
    library.moses_ext_free(result)
    library.moses_ext_close(model)


def test_fuzzing_finds_no_crash(packs, tmp_path):
    """``FUZZ_SECONDS`` makes it a long one."""
    seconds = os.environ.get("FUZZ_SECONDS")
    effort = f"-max_total_time={seconds}" if seconds else "-runs=1500"
    command = [built("sanitised/fuzz"), "-seed=1", "-timeout=60", effort, tmp_path, packs]
    found = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert found.returncode == 0, found.stderr[-5000:]
