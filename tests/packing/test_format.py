"""The packed format: each version is frozen, and no damage crashes the reader."""

import os
import random
import struct
import zlib
from contextlib import suppress

import pytest

from moses_ext import MosesExtError, Translator
from moses_ext.model.packed.container import Container, file_bytes
from tests.decoding.toy import SENTENCES, TOY, parse_nbest
from tests.packing.packs import pack, unpack
from tests.support import FIXTURES, refusal

FROZEN = FIXTURES / "packed"
OLD = (FROZEN / "mixed-v1.pack").read_bytes()
FILES = [("mixed", 1), ("rules", 1), ("mixed", 2), ("rules", 2), ("factors", 2)]
MIXED = (FROZEN / "mixed-v2.pack").read_bytes()


@pytest.mark.parametrize(("name", "version"), FILES)
def test_each_version_translates_as_moses_did(tmp_path, name, version):
    recorded = "chart" if name == "rules" else name
    entries = reversed(parse_nbest((TOY / "moses" / recorded).read_text()))
    best = {entry.sentence: entry.text for entry in entries}
    file = FROZEN / f"{name}-v{version}.pack"
    for model in file, unpack(file, tmp_path), pack(file, tmp_path / "converted"):
        found = Translator(model, pretokenised=True).translate(SENTENCES)
        assert {number: found[number] for number in best} == best


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MIXED[:5], "cut short"),
        (MIXED[:-1], "cut short"),
        (MIXED + b"\n", "too long"),
        (MIXED.replace(b"\r\n", b"\n"), "as a binary file"),
        (MIXED[:12] + struct.pack("<I", 3) + MIXED[16:], "version 3.*Upgrade"),
        (MIXED[:-9] + bytes([MIXED[-9] ^ 1]) + MIXED[-8:], "checksum"),
        (b"", "not a packed model"),
        (OLD[:20], "cut short"),
        (OLD[:-1], "cut short"),
        (OLD[:-1] + bytes([OLD[-1] ^ 1]), "checksum"),
    ],
    ids=[
        "header",
        "cut",
        "long",
        "line ends",
        "newer",
        "bit",
        "empty",
        *(f"old {n}" for n in "123"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, content, message):
    (file := tmp_path / "packed").write_bytes(content)
    with pytest.raises(MosesExtError, match=message):
        unpack(file, tmp_path / "folder")
    assert not (tmp_path / "folder").exists()


def test_the_command_says_so_in_one_line(tmp_path):
    (file := tmp_path / "packed").write_bytes(MIXED[:1000])
    assert refusal("moses-ext", "translate", file, stdin=b"le chat\n").count("\n") == 1


def test_any_changed_byte_is_noticed(tmp_path):
    file = tmp_path / "packed"
    for place in [*range(40), *range(40, len(MIXED), 97)]:
        file.write_bytes(MIXED[:place] + bytes([MIXED[place] ^ 16]) + MIXED[place + 1 :])
        with pytest.raises(MosesExtError):
            Translator(file)


def test_the_checksum_is_the_one_that_the_manual_describes():
    total = of_totals = 0
    for (number,) in struct.iter_unpack("<I", MIXED[40:]):
        total += number
        of_totals += total
    assert struct.unpack_from("<QQQ", MIXED, 16) == (len(MIXED), total, of_totals % 2**64)


@pytest.mark.parametrize("change", ["larger", "cut", "removed"])
@pytest.mark.parametrize("content", [OLD, MIXED], ids=["1", "2"])
def test_what_happens_to_an_open_file_changes_nothing(tmp_path, content, change):
    (file := tmp_path / "packed").write_bytes(content)
    expected = Translator(file, pretokenised=True).translate(SENTENCES)
    translator = Translator(file, pretokenised=True)
    file.write_bytes({"larger": (FROZEN / "rules-v2.pack").read_bytes() * 9}.get(change, b""))
    if change == "removed":
        file.unlink()
    assert translator.translate(SENTENCES) == expected


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 5])):
        content[chance.randrange(len(content))] = chance.choice([0, 1, 255, chance.randrange(256)])
    return bytes(content)


def damaged_file(name, version, chance):
    content = (FROZEN / f"{name}-v{version}.pack").read_bytes()
    if version == 1:
        start = 32 + struct.unpack_from("<I", content, 20)[0]
        body = content[32:start] + damaged(content[start:], chance)
        return content[:16] + struct.pack("<I", zlib.crc32(body)) + content[20:32] + body
    parts = Container(content).parts
    own = chance.choice([*parts.values()])
    own[0] = own[0]._replace(content=damaged(own[0].content, chance))
    return file_bytes(parts)


@pytest.mark.parametrize(("name", "version"), FILES)
def test_wrong_parts_under_a_right_checksum_never_crash(tmp_path, name, version):
    seeds, file, translated = range(int(os.environ.get("FUZZ_SEEDS", 60))), tmp_path / "packed", 0
    for chance in map(random.Random, seeds):
        file.write_bytes(damaged_file(name, version, chance))
        with suppress(MosesExtError):
            translated += bool(Translator(file, pretokenised=True, threads=1).translate(SENTENCES))
        with suppress(MosesExtError):
            unpack(file, tmp_path / "folder")
    assert 0 < translated < len(seeds)
