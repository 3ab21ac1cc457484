"""KenLM binaries, against what the kenlm package printed for them, and the package itself."""

import math
import random
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import moses_ext
from moses_ext.decoding.language_model import load_language_model
from moses_ext.errors import InputError
from moses_ext.model.kenlm_binary import KenlmBinary
from moses_ext.model.tables.phrases import Phrases
from moses_ext.pruning.ngrams.reading import read_backoff_model
from moses_ext.training.kneser_ney import write_language_model
from tests.backoff import Backoff
from tests.decoding.test_search import translate
from tests.decoding.toy import SENTENCES, TOY, edited_copy
from tests.support import FIXTURES, moses_root, refusal, run

FOLDER = FIXTURES / "kenlm"
(_, *BINARIES), *ROWS = (row.split("\t") for row in (FOLDER / "scores").read_text().splitlines())
PHRASES = [row[0] for row in ROWS]
TRIES = [name for name in BINARIES if "trie" in name]
ROUNDS = 60


def scores(path, phrases=PHRASES):
    phrases = Phrases.of([phrase.encode(errors="surrogateescape") for phrase in phrases])
    return load_language_model(path).score(phrases) / math.log(10)


def arpa_of(name):
    return FOLDER / f"{name.partition('.')[0]}.arpa"


def as_arpa(path, folder):
    read_backoff_model(path).save(folder / "listed")
    return folder / "listed"


def changed(folder, name, place, new):
    data = bytearray((FOLDER / name).read_bytes())
    data[place : place + len(new)] = new
    (folder / "lm").write_bytes(data)
    return folder / "lm"


@pytest.mark.parametrize("name", BINARIES)
def test_scores_are_those_that_kenlm_printed(name):
    printed = pytest.approx([float(row[1 + BINARIES.index(name)]) for row in ROWS], rel=2e-6)
    assert scores(FOLDER / name) == printed
    if "quantised" not in name:
        assert scores(arpa_of(name)) == printed
        oracle = Backoff(arpa_of(name))
        bare = ((phrase.removeprefix("<s>"), phrase.startswith("<s>")) for phrase in PHRASES)
        assert [oracle.score(text, begin, eos=False) for text, begin in bare] == printed


@pytest.mark.parametrize("order", [2, 3, 6])
@pytest.mark.parametrize(
    "flags", ["-p 1.2 probing", "trie", "-a 3 trie", "-q 3 trie", "-q 12 -b 7 -a 255 trie"]
)
def test_new_binaries_score_as_in_the_kenlm_package_on_any_thread(order, flags, tmp_path):
    kenlm, build = pytest.importorskip("kenlm"), moses_root() / "bin/build_binary"
    generator = random.Random(order)
    words = [f"{'é' * (n % 11)}{n}" for n in range(900)]
    weights = [1 / n**1.3 for n in range(1, 901)]
    lines = [" ".join(generator.choices(words, weights, k=12)) for _ in range(4000)]
    (tmp_path / "text").write_text("\n".join(lines[:3000]))
    write_language_model(tmp_path / "text", tmp_path / "arpa", order)
    run(build, "-S", "20M", *flags.split(), tmp_path / "arpa", tmp_path / "lm")
    oracle, held = kenlm.Model(str(tmp_path / "lm")), load_language_model(tmp_path / "lm")
    expected = [oracle.score(line, bos=False, eos=False) for line in lines]
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(scores, [held.path] * 4, [lines] * 4):
            assert found == pytest.approx(expected, rel=1e-6)
    if "trie" in flags:
        listed = as_arpa(tmp_path / "lm", tmp_path)
        assert Backoff(listed).scores.keys() == Backoff(tmp_path / "arpa").scores.keys()
        assert scores(listed, lines) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", TRIES)
def test_a_trie_gives_back_the_model_that_it_was_built_from(name, tmp_path, monkeypatch):
    monkeypatch.setattr("moses_ext.model.kenlm_binary._ROWS_AT_ONCE", 7)
    found, built_from = (
        Backoff(as_arpa(path, tmp_path)) for path in (FOLDER / name, arpa_of(name))
    )
    assert found.scores.keys() == built_from.scores.keys() >= Backoff(arpa_of(name)).scores.keys()
    if "quantised" not in name:
        assert found.scores == pytest.approx(built_from.scores, abs=1e-5)
    printed = [float(row[1 + BINARIES.index(name)]) for row in ROWS]
    assert scores(as_arpa(FOLDER / name, tmp_path)) == pytest.approx(printed, rel=1e-5)


def test_a_trie_is_packed_and_pruned_as_its_arpa_file_is(tmp_path, monkeypatch):
    monkeypatch.setattr("moses_ext.wrappers.reports.pruning.chart", lambda *arguments: "")
    edited_copy(tmp_path, "phrases.ini", "lm.arpa", "lm.trie")
    results = []
    for ini in TOY / "phrases.ini", tmp_path / "phrases.ini":
        moses_ext.pack(ini, out=(pack := tmp_path / "pack"))
        out = tmp_path / f"pruned-{len(results)}"
        moses_ext.prune(ini, out=out, by="probability", keep="100%", keep_lm=60)
        lists = [moses_ext.Translator(pack).translations(line, 3) for line in SENTENCES]
        results.append((lists, Backoff(out / "lm.arpa.gz").scores))
    assert results[1] == (results[0][0], pytest.approx(results[0][1], abs=1e-4))


@pytest.mark.parametrize("name", TRIES)
def test_a_trie_lists_the_bigrams_of_its_arpa_file(name):
    found, listed = (
        set(zip(*load_language_model(path).bigrams(), strict=True))
        for path in (FOLDER / name, arpa_of(name))
    )
    rows = (line.split("\t") for line in arpa_of(name).read_text().splitlines() if "\t" in line)
    ends = {tuple(Phrases.of([row[1].encode()]).ids[-2:]) for row in rows if " " in row[1]}
    # KenLM puts back a bigram that was pruned, if it ends a longer n-gram.
    assert listed <= found == ends


@pytest.mark.parametrize("name", ["holes.probing", "holes.trie", "holes.rest-probing"])
def test_a_positive_backoff_is_noticed(name):
    assert KenlmBinary(FOLDER / name).has_positive_backoffs()
    for other in ("pairs.probing", "pairs.quantised-compressed-trie", "../decoding/lm.trie"):
        assert not KenlmBinary(FOLDER / other).has_positive_backoffs()


@pytest.mark.parametrize("ini", ["phrases.ini", "rules.ini"])
def test_decoding_reads_no_more_of_the_word_list_than_its_ends(ini, tmp_path):
    """That is why a start takes the same time at any size. Here the list's middle is wrong."""
    data = (FOLDER / "wordy.probing").read_bytes()
    start, end = data.rindex(b"<unk>\0") + 5000, len(data) - 5000
    assert b"\0dog\0" in data[start:end]
    edited_copy(tmp_path, ini, "lm.arpa", "lm")
    outputs = []
    for middle in (data[start:end], data[start:end].upper()):
        (tmp_path / "lm").write_bytes(data[:start] + middle + data[end:])
        outputs.append(translate(tmp_path / ini, "-n-best-list - 3", SENTENCES))
    assert outputs[0] == outputs[1]
    assert scores(tmp_path / "lm", ["dog"]) != scores(FOLDER / "wordy.probing", ["dog"])


@pytest.mark.parametrize(
    ("name", "place", "new", "message"),
    [
        ("holes.probing", 34, b"incomplete\n\0", "unfinished"),
        ("holes.probing", 49, b"4", "format version 4"),
        ("holes.probing", 60, struct.pack(">f", 1), "another kind of processor"),
        ("holes.probing", 88, b"\1", "header is damaged"),
        ("holes.probing", 92, struct.pack("f", math.nan), "header is damaged"),
        ("holes.probing", 96, b"\6", "unknown layout"),
        ("holes.probing", 100, b"\0", "does not list its words"),
        ("holes.probing", 104, b"\1", "unknown layout"),
        ("holes.probing", 116, struct.pack("Q", 2**63), "header is damaged"),
        ("holes.probing", 116, b"\1", "is damaged"),
        ("holes.probing", 144, b"\1", "unknown vocabulary"),
        ("holes.probing", 152, bytes(400), "words are damaged"),
        ("holes.trie", 96, b"\4", "damaged|unknown"),
    ],
)
def test_a_bad_header_is_refused_by_name(name, place, new, message, tmp_path):
    with pytest.raises(InputError, match=f"lm: this KenLM binary .*({message}).*Give the ARPA"):
        load_language_model(changed(tmp_path, name, place, new))


@pytest.mark.parametrize("name", BINARIES)
def test_a_file_cut_anywhere_is_refused(name, tmp_path):
    data = (FOLDER / name).read_bytes()
    for kept in [*range(8, 150, 7), *range(150, len(data), len(data) // 20), *range(-20, 0)]:
        (tmp_path / "lm").write_bytes(data[:kept])
        with pytest.raises(InputError, match="this KenLM binary"):
            load_language_model(tmp_path / "lm")


@pytest.mark.parametrize("name", BINARIES)
def test_random_damage_gives_a_message_or_finite_scores(name, tmp_path):
    generator, size = random.Random(name), (FOLDER / name).stat().st_size
    for _ in range(ROUNDS):
        place = generator.randrange(generator.choice([160, size, size]))
        length = generator.choice([1, 1, 8, 200, 3000])
        new = generator.choice([generator.randbytes(length), bytes(length), b"\xff" * length])
        path = changed(tmp_path, name, place, new[: size - place])
        with suppress(InputError):
            assert np.isfinite(scores(path)).all()
        with suppress(InputError):
            load_language_model(path).bigrams()
        with suppress(InputError):
            assert name not in TRIES or all(
                np.isfinite(order.score).all() for order in read_backoff_model(path).orders
            )


@pytest.mark.parametrize("name", ["lm.probing", "lm.trie"])
def test_damage_met_while_decoding_is_one_message(name, tmp_path):
    edited_copy(tmp_path, "phrases.ini", "lm.arpa", name)
    keys = KenlmBinary(TOY / name).levels[2].keys
    with (tmp_path / name).open("r+b") as file:
        file.seek(keys.start // 8 - 200)
        file.write(b"\xff" * (200 + keys.size * keys.stride // 8))
    message = refusal(
        "moses-ext-decode", "-f", "phrases.ini", "-threads", 2, "-i", "input", cwd=tmp_path
    )
    assert f"{name}: this KenLM binary is damaged" in message
