import json
import multiprocessing
import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from moses_ext.errors import InputError
from moses_ext.retrieval import ExampleIndex, SearchSettings
from tests.support import FIXTURES

EVERYTHING = SearchSettings(top=10_000)


def survives(change, step):
    """Whether a child ends the change before a SIGKILL at its n-th sync, rename or removal."""

    def child():
        steps = iter(range(step, -1, -1))

        def dying(call):
            return lambda *a, **k: (
                call(*a, **k) if next(steps) else signal.raise_signal(signal.SIGKILL)
            )

        os.fsync, os.replace, os.unlink, os.rename = map(
            dying, (os.fsync, os.replace, os.unlink, os.rename)
        )
        change()

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    assert process.exitcode in (0, -signal.SIGKILL)
    return process.exitcode == 0


def opened(folder):
    return ExampleIndex(folder, create=True, pretokenised=True)


def pairs(count, word="a"):
    return [(f"{word} {n}", f"target {n}") for n in range(count)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_index_of_format_version_1_still_opens_and_grows(tmp_path):
    """The fixture is frozen: never make it again."""
    index = ExampleIndex(shutil.copytree(FIXTURES / "retrieval/index-v1", tmp_path / "index"))
    best = index.search("The city is becoming more and more prosperous.")[0]
    assert (best.id, best.overlap, best.fuzzy) == (40, 9, 88 / 90)
    assert best.target == "Les villes sont de plus en plus prospères."
    assert [match.id for match in index.search("Rooms 7 were free")] == [7, 0, 1, 2, 3]
    assert index.search("do not visit 北京大学’s CAFÉ!")[0].fuzzy > 0.9
    assert index.add([("A room.", "Une salle."), ("Two.", "Deux.")]).ids == range(42, 44)
    assert index.search("a room")[0].id == 42


def test_a_small_add_leaves_large_segments_alone_and_small_ones_merge(tmp_path):
    index = opened(tmp_path)
    index.add(pairs(1000))
    (large,) = tmp_path.glob("*.segment")
    before = large.stat().st_mtime_ns
    for n in range(100):
        assert index.add([(f"b{n}", "x")]).ids == range(1000 + n, 1001 + n)
    assert large.stat().st_mtime_ns == before
    assert len(list(tmp_path.glob("*.segment"))) <= 8
    assert [index.search(f"b{n}")[0].id for n in range(100)] == list(range(1000, 1100))


def test_the_same_adds_give_the_same_bytes(tmp_path):
    for name in "ab":
        opened(tmp_path / name).add(pairs(300))
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_failed_add_changes_nothing_even_after_it_has_written_a_segment(tmp_path):
    def failing():
        yield from pairs(66_000)
        raise RuntimeError

    folder = tmp_path / "index"
    with pytest.raises(RuntimeError):
        opened(folder).add(failing())
    assert not folder.exists()
    opened(folder).add(pairs(3))
    before = contents(folder)
    with pytest.raises(RuntimeError):
        opened(folder).add(failing())
    assert contents(folder) == before


@pytest.mark.parametrize("existing", [0, 2])
def test_an_add_killed_at_any_step_is_all_or_nothing(tmp_path, existing):
    outcomes = set()
    for step in range(100):
        folder = tmp_path / str(step)
        if existing:
            opened(folder).add(pairs(existing))
        if survives(partial(opened(folder).add, [("a new", "x")] * 3), step):
            break
        index = opened(folder)
        found = len(index.search("a", EVERYTHING))
        outcomes.add(found)
        assert index.add(pairs(9)).ids.start == found
        assert sorted(path.suffix for path in folder.iterdir()) == ["", ".json", ".segment"]
    assert outcomes == {existing, existing + 3}


@pytest.mark.parametrize(
    ("change", "after"),
    [
        (lambda index: index.remove([0, 4]), ["a 1", "a 2", "a 3"]),
        (lambda index: index.replace(4, source="b"), ["a 0", "a 1", "a 2", "a 3"]),
    ],
)
def test_a_change_killed_at_any_step_is_all_or_nothing(tmp_path, change, after):
    outcomes = set()
    for step in range(100):
        index = opened(folder := tmp_path / str(step))
        for part in pairs(4), pairs(5)[4:]:  # Two segments.
            index.add(part)
        if survives(partial(change, index), step):
            break
        outcomes.add(tuple(match.source for match in opened(folder).search("a", EVERYTHING)))
        index.remove([1])
        assert sorted(path.suffix for path in folder.iterdir()) == ["", ".json", *[".segment"] * 2]
    assert outcomes == {tuple(source for source, _ in pairs(5)), tuple(after)}


def test_adds_at_once_take_turns_and_searches_see_whole_adds(tmp_path):
    folder = tmp_path / "index"

    def add(writer):
        return [opened(folder).add(pairs(10, f"a w{writer}")).ids for _ in range(15)]

    reader = opened(folder)
    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(add, writer) for writer in range(3)]
        while not all(writer.done() for writer in writers):
            for index in reader, opened(folder):
                assert len(index.search("a", EVERYTHING)) % 10 == 0
    assert len(reader) == 450
    for number, writer in enumerate(writers):
        ids = [example for added in writer.result() for example in added]
        assert sorted(match.id for match in reader.search(f"w{number}", EVERYTHING)) == ids


def test_no_changed_byte_goes_unnoticed(tmp_path):
    opened(tmp_path).add(pairs(3))
    for path in tmp_path.iterdir():
        original = path.read_bytes()
        for place, byte in enumerate(original):
            path.write_bytes(original[:place] + bytes([byte ^ 4]) + original[place + 1 :])
            with pytest.raises(InputError, match=r"damaged|newer"):
                ExampleIndex(tmp_path).search("a")
        path.write_bytes(original)


@pytest.mark.parametrize("pattern", ["index.json", "*.segment"])
@pytest.mark.parametrize("length", [None, 0, 30])
def test_a_missing_or_short_file_is_damage_and_is_never_written_over(tmp_path, pattern, length):
    opened(tmp_path).add(pairs(3))
    (path,) = tmp_path.glob(pattern)
    if length is None:
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:length])
    before = contents(tmp_path)
    with pytest.raises(InputError, match="damaged"):
        opened(tmp_path).add(pairs(1))
    assert contents(tmp_path) == before


def test_a_newer_format_is_refused(tmp_path):
    opened(tmp_path).add(pairs(1))
    manifest = tmp_path / "index.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "version": 4}))
    with pytest.raises(InputError, match=r"version 4.*Upgrade"):
        ExampleIndex(tmp_path)


def test_other_folders_and_files_are_not_taken_for_an_index(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not an index"):
        opened(tmp_path)
    with pytest.raises(InputError, match="this is a file"):
        opened(tmp_path / "notes.txt")
    with pytest.raises(InputError, match="no index here"):
        ExampleIndex(tmp_path / "missing")
    assert contents(tmp_path) == {"notes.txt": b"mine"}
