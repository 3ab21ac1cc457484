"""The rules that keep the source easy to follow. docs/architecture.md has the floors."""

import ast
import sys
from collections import Counter

import pytest

import moses_ext
from moses_ext import pruning, retrieval
from moses_ext.wrappers.cli.main import COMMANDS
from tests.support import ROOT, run

FLOORS = [
    ["arrays", "errors", "lazy", "memory", "parallel", "progress", "values", "__version__"],
    ["io", "_kernels"],
    ["model"],
    ["decoding", "metrics", "text"],
    ["tuning", "training", "extraction", "conversion", "retrieval"],
    ["pruning", "packing"],
    ["wrappers"],
]
FLOOR_OF = {name: floor for floor, names in enumerate(FLOORS) for name in names}
#: It names the public API, which draws on every floor.
FACADE = ROOT / "moses_ext/__init__.py"
#: Not multiprocessing: the word aligner forks our own process, which is no other program.
PROCESS_MODULES = {"argparse", "subprocess", "distributed"}
PROCESS_CALLS = ("exit", "sys.exit", "os._exit", "os.system", "os.exec", "os.spawn", "os.fork")


def source_files():
    folders = (ROOT / name for name in ("moses_ext", "tuning", "wrappers"))
    paths = {path.resolve() for folder in folders for path in folder.rglob("*")}
    return sorted(path for path in paths if path.suffix in (".py", ".pyi", ".cc", ".hh"))


def nodes():
    """Each node of the source, with its file and the part of the package that holds it."""
    for path in source_files():
        if path.suffix == ".py" and path != FACADE:
            inside = path.relative_to(ROOT).with_suffix("").as_posix().removeprefix("moses_ext/")
            for node in ast.walk(ast.parse(path.read_text())):
                yield inside.partition("/")[0], inside, node


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name.split(".") for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [[*node.module.split("."), alias.name] for alias in node.names]
    return []


def test_no_import_goes_up_a_floor():
    ours = [
        (part, file, name[1])
        for part, file, node in nodes()
        for name in imported(node)
        if name[0] == "moses_ext"
    ]
    assert {part for part, _, _ in ours} > {"io", "pruning", "tuning", "wrappers"}
    assert [(file, other) for part, file, other in ours if FLOOR_OF[other] > FLOOR_OF[part]] == []


def test_only_wrappers_exit_or_start_programs():
    def outward(node):
        if isinstance(node, ast.Call):
            return ast.unparse(node.func).startswith((*PROCESS_CALLS, "SystemExit"))
        return any(name[0] in PROCESS_MODULES for name in imported(node))

    assert {part for part, _, node in nodes() if outward(node)} == {"wrappers"}


def test_no_folder_is_a_heap():
    sizes = Counter(path.parent for path in source_files() if path.name != "__init__.py")
    assert max(sizes.values()) <= 15, sizes.most_common(1)
    assert ROOT / "wrappers" not in sizes


@pytest.mark.parametrize("package", [moses_ext, pruning, retrieval])
def test_the_public_api_exists_and_is_documented(package):
    manual = (ROOT / "docs/api.md").read_text()
    for name in package.__all__:
        assert callable(getattr(package, name))
        assert f"`{name}" in manual


@pytest.mark.parametrize("module", ["metrics.metric", "retrieval"])
def test_objects_that_outlive_the_interpreter_cause_no_warning(module):
    code = (
        f"import ctypes, moses_ext.{module}; from moses_ext._kernels.mert import Formula\n"
        "ctypes.pythonapi.Py_IncRef(ctypes.py_object(Formula(1, 0, 0)))"
    )
    assert run(sys.executable, "-c", code).stderr == b""


def test_help_loads_no_heavy_package():
    code = (
        "import sys; from moses_ext.wrappers.cli import main\n"
        "for name in main.COMMANDS: print(main.command_parser(name).format_help())\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    result = run(sys.executable, "-c", code)
    assert result.stdout.count(b"usage: moses-ext") == len(COMMANDS)
    heavy = {b"distributed", b"matplotlib", b"rich", b"sacremoses", b"scipy", b"thot"}
    assert not heavy & set(result.stderr.split())
