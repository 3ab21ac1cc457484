"""What release 0.1.0 stored still opens.

The other formats' frozen files are opened beside the tests of their code. ``ELSEWHERE`` names them.
"""

import hashlib
import json
import os
import re
import shutil

import pytest

from moses_ext.pruning.cache import ScoreCache
from moses_ext.pruning.columns import Columns
from tests.support import FIXTURES, run
from tests.toy import lines_of

PRUNE = "prune moses.ini --source train.fr --target train.en --out pruned --cache cache"
#: The digest of each frozen file or folder that is not in ``released``. None may be written anew.
ELSEWHERE = {
    "extraction/collocations-v2.tsv": "eafeff248c23",
    "extraction/resume-v1": "1da5b63431ee",
    "packed/mixed-v1.pack": "63ed75044bef",
    "packed/mixed-v2.pack": "a893e39a89f1",
    "packed/rules-v2.pack": "859e739c0f7c",
    "packed/rules-v1.pack": "95aeaaf29d9d",
    "pruning/columns": "865d8b383c06",
    "retrieval/index-v1": "6feaa10ad019",
    "retrieval/index-v2": "b4a7de5d5ef5",
    "text/frozen/moses.recipe": "f21357dd3a62",
    "text/frozen/v2.recipe": "9882f2addcb4",
    "tuning/directory-v1/work": "e435b419979a",
    "tuning/directory-v2": "0726952182b1",
}
DEV = "--dev-source dev.fr --dev-ref dev.en"


def as_of_now(path, work):
    """A frozen file's text, as if this version had written it in ``work``."""
    version = run("moses-ext", "--version").stdout.split()[-1].decode()
    return path.read_text().replace('"0.1.0"', f'"{version}"').replace("/opt/work", str(work))


def assert_includes(new, old, place):
    """``new`` may have more keys, at any depth."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key, value in old.items():
            assert_includes(new[key], value, f"{place}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for number, value in enumerate(old):
            assert_includes(new[number], value, f"{place}[{number}]")
    else:
        assert new == pytest.approx(old), place


@pytest.mark.parametrize(
    ("name", "flags", "cached"),
    [
        ("vote", "--by significance,entropy,count --percent 30", {"significance", "entropy"}),
        ("budget", f"--by significance --max-loss 1 {DEV}", {"significance"}),
    ],
    ids=["vote", "budget"],
)
def test_pruning_reuses_the_cache_and_writes_the_same_table_and_report(work, name, flags, cached):
    log = run("moses-ext", *PRUNE.split(), *flags.split()).stderr.decode()
    assert set(re.findall(r"Reusing the cached (\w+)", log)) == cached
    assert lines_of(work / "pruned/phrase-table.gz") == lines_of(work / name / "phrase-table")
    frozen = json.loads(as_of_now(work / name / "report.json", work))
    assert_includes(json.loads((work / "pruned/report.json").read_text()), frozen, "report")


def test_collocations_constrain_the_same_rules(work):
    flags = ["--OnlyDirect", "--Constraints", "collocations", "--Collocations"]
    run("moses-ext-extract-rules", "train.en", "train.fr", "train.align", "rules", *flags)
    assert lines_of(work / "rules") == lines_of(work / "constrained-rules")


def test_a_pipeline_skips_its_finished_steps(work):
    # By design, steps run again under another version, or with another decoder on the PATH.
    state = work / "experiment/state.json"
    state.write_text(as_of_now(state, work))
    log = run("moses-ext", "run", "pipeline.yaml", env={**os.environ, "PATH": ""}).stderr.decode()
    assert re.findall(r"== (\w+): skipped", log) == ["train", "tune", "prune", "evaluate"], log


def test_a_hook_is_undone_from_its_record(work):
    tree = work / "moses"
    for folder in ("scripts/training", "bin", "contrib/sigtest-filter"):
        (tree / folder).mkdir(parents=True)
    (tree / "scripts/training/train-model.perl").touch()
    (tree / "contrib/sigtest-filter/filter-pt").symlink_to("/opt/moses-ext/bin/moses-ext-filter-pt")
    extractor = tree / "bin/moses-ext-extract-rules"
    extractor.symlink_to("/opt/moses-ext/bin/moses-ext-extract-rules")
    (tree / "bin/moses-ext-extract-rules.before-moses-ext").write_text("the original")
    (work / "hook.json").rename(tree / ".moses-ext-hook.json")
    run("moses-ext", "hook", tree, "--undo")
    assert sorted(path.name for path in tree.iterdir()) == ["bin", "scripts"]
    assert list((tree / "bin").iterdir()) == [extractor]
    assert extractor.read_text() == "the original"


def test_cached_columns_open(tmp_path):
    folder = shutil.copytree(FIXTURES / "pruning/columns", tmp_path / "cache")
    ends, sizes, *others = ScoreCache(folder).map("columns", "frozen")
    lines = lines_of(FIXTURES / "released/phrase-table")
    assert (ends.tolist(), sizes.tolist()) == ([len(lines)], [*map(len, lines)])
    assert Columns.of_arrays([None], [ends, sizes, *others]).probabilities.tolist() == [
        float(line.split(b"|||")[2].split()[2]) for line in lines
    ]


@pytest.mark.parametrize("name", ELSEWHERE)
def test_frozen_files_stay_as_they_were_released(name):
    path = FIXTURES / name
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files))
    assert digest.hexdigest()[:12] == ELSEWHERE[name]


def test_a_packed_model_of_version_1_translates_with_its_recipe_and_unpacks(work):
    raw = run("moses-ext", "translate", "raw-v1.pack", stdin=b"Le chien noir court.\n")
    assert raw.stdout == b"The black dog runs.\n"
    run("moses-ext", "unpack", "raw-v1.pack", "--out", "unpacked")
    for model in ("raw-v1.pack", "unpacked/moses.ini"):
        result = run(
            "moses-ext", "translate", model, "--pretokenised", stdin=(work / "dev.fr").read_bytes()
        )
        assert result.stdout == (work / "raw-v1.translations").read_bytes()
