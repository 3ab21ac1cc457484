"""Moses' regression suite: which of its tests give Moses' translations and scores here."""

from __future__ import annotations

import math
import re
import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import BIN, Rows, moses_program
from moses_ext.io.outputs import scratch_folder

_SMALL_LM = "tests/misc.binarize-compress-pt/lm.en.arpa"


def entry(line: str) -> tuple[list[str], dict[tuple[str, int], float]]:
    """The fields of an n-best entry that are text, and its values but for those that are 0."""
    number, text, features, total, *rest = map(str.strip, line.split("|||"))
    values = {
        (name, place): float(value)
        for name, own in re.findall(r"(\S+)=((?: [^\s=]+(?!\S))+)", f"{features} total= {total}")
        for place, value in enumerate(own.split())
    }
    return [number, text, *rest], {key: value for key, value in values.items() if value}


def same_entry(ours: str, theirs: str) -> bool:
    (text, values), (expected_text, expected) = entry(ours), entry(theirs)
    return (text, values.keys()) == (expected_text, expected.keys()) and all(
        math.isclose(value, expected[key], rel_tol=1e-5, abs_tol=1e-3)
        for key, value in values.items()
    )


def _ini(suite: Path, test: Path, work: Path) -> Path:
    text = (test / "moses.ini").read_text(errors="surrogateescape")
    places = {"LM": suite / "lm", "MODEL": suite / "models", "TEST": test, "RESULTS": work}
    for name, place in places.items():
        text = text.replace(f"${{{name}_PATH}}", str(place))
    text = re.sub(r"(\[lmodel-file\]\s+)1 ", r"\g<1>8 ", text.replace("IRSTLM", "KENLM"))
    for path in re.findall(r"(?m)^(?:KENLM .*path=|[89] \d+ \d+ )(\S+)", text):
        text = text if Path(path).exists() else text.replace(path, str(suite / _SMALL_LM))
    (work / "moses.ini").write_text(text, errors="surrogateescape")
    return work / "moses.ini"


def outcome(suite: Path, test: Path, work: Path) -> str:
    ini, lists = _ini(suite, test, work), work / "lists"

    def decode(program: Path) -> tuple[int, bytes, bytes, list[str]]:
        lists.write_text("")
        command = [program, "-f", ini, "-v", 0, "-n-best-list", lists, 1]
        source = (test / "to-translate.txt").read_bytes()
        run = subprocess.run(list(map(str, command)), input=source, capture_output=True, cwd=work)
        entries = lists.read_text(errors="surrogateescape").split("\n")[:-1]
        return run.returncode, run.stdout, run.stderr, entries

    status, best, message, entries = decode(BIN / "moses-ext-decode")
    if status:
        clean = status in (1, 2) and b"Traceback" not in message
        return f"{'refused' if clean else 'CRASHES'}: {message.decode().splitlines()[-1]}"
    status, expected_best, _, expected = decode(moses_program("moses"))
    if status:
        return "this Moses cannot run it"
    same = len(entries) == len(expected) and all(map(same_entry, entries, expected))
    if not (same and best == expected_best):
        return "DIFFERS"
    irstlm = b"irstlm" in test.name.encode() or b"IRSTLM" in (test / "moses.ini").read_bytes()
    return "same, with KenLM for IRSTLM" if irstlm else "same"


def decoding(work: Path, *, suite: Path, tests: Sequence[str] = ("phrase.", "chart.")) -> Rows:
    """The outcome of each test in ``suite``, a copy of moses-regression-tests.

    Where it lacks a language model, both decoders get a small one from elsewhere in it. Few builds
    of Moses have IRSTLM, so both read its models with KenLM, and those tests are counted apart.
    """
    yield ["Test", "Outcome"]
    counts = Counter[str]()
    for test in sorted(source.parent for source in suite.glob("tests/*/to-translate.txt")):
        if test.name.startswith(tuple(tests)):
            with scratch_folder(work) as folder:
                found = outcome(suite, test, folder)
            yield [test.name, found]
            counts[found.partition(":")[0]] += 1
    yield "; ".join(f"{name}: {count}" for name, count in counts.most_common())


STUDIES = [decoding]
