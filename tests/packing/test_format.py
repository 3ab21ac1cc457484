"""The packed format: version 1 is frozen, and no damage crashes the reader."""

import os
import random
import struct
from contextlib import suppress

import numpy as np
import pytest

from moses_ext import MosesExtError, Translator
from moses_ext.model.packed.container import Container, deflated, mapped, pieces
from tests.decoding.toy import SENTENCES, TOY, parse_nbest
from tests.packing.packs import unpack
from tests.support import FIXTURES, refusal

FROZEN = FIXTURES / "packed"
MIXED = (FROZEN / "mixed-v1.pack").read_bytes()


@pytest.mark.parametrize(("name", "recorded"), [("mixed", "mixed"), ("rules", "chart")])
def test_version_1_translates_as_moses_did(tmp_path, name, recorded):
    entries = reversed(parse_nbest((TOY / "moses" / recorded).read_text()))
    best = {entry.sentence: entry.text for entry in entries}
    for model in (file := FROZEN / f"{name}-v1.pack"), unpack(file, tmp_path):
        found = Translator(model, pretokenised=True).translate(SENTENCES)
        assert {number: found[number] for number in best} == best


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MIXED[:5], "cut short"),
        (MIXED[:-1], "cut short"),
        (MIXED + b"\n", "too long"),
        (MIXED.replace(b"\r\n", b"\n"), "as a binary file"),
        (MIXED[:12] + struct.pack("<I", 2) + MIXED[16:], "version 2.*Upgrade"),
        (MIXED[:-9] + bytes([MIXED[-9] ^ 1]) + MIXED[-8:], "checksum"),
        (b"", "not a packed model"),
    ],
    ids=["header", "cut", "long", "line ends", "newer", "bit", "empty"],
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


def damaged(array, chance):
    array = array.copy()
    if not len(array) or chance.random() < 0.2:
        return np.resize(array, chance.randrange(2 * len(array) + 2))
    for _ in range(chance.choice([1, 1, 5])):
        array.view(np.uint8)[chance.randrange(array.nbytes)] = chance.choice(
            [0, 1, 255, chance.randrange(256)]
        )
    return array


@pytest.mark.parametrize("name", ["mixed", "rules"])
def test_wrong_arrays_under_a_right_checksum_never_crash(tmp_path, name):
    seeds = range(int(os.environ.get("FUZZ_SEEDS", 25)))
    container, file, translated = Container(FROZEN / f"{name}-v1.pack"), tmp_path / "packed", 0
    for chance in map(random.Random, seeds):
        parts = {key: [dict(part) for part in own] for key, own in container._parts.items()}
        part = chance.choice([part for own in parts.values() for part in own])
        stored = part[key := chance.choice([*part])]
        part[key] = (deflated if stored.deflated else mapped)(damaged(stored.array(), chance))
        file.unlink(missing_ok=True)
        file.write_bytes(b"".join(pieces(container.settings, parts)))
        with suppress(MosesExtError):
            translated += bool(Translator(file, pretokenised=True, threads=1).translate(SENTENCES))
        with suppress(MosesExtError):
            unpack(file, tmp_path / "folder")
    assert 0 < translated < len(seeds)
