"""The rules that keep the source easy to follow. docs/architecture.md has the floors."""

import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest

import moses_ext
from moses_ext import pruning, retrieval
from moses_ext.errors import worded
from moses_ext.wrappers.cli.console import with_flags
from moses_ext.wrappers.cli.main import COMMANDS, command_parser
from tests.support import FIXTURES, ROOT, run

FLOORS = [
    ["runtime", "arrays", "errors", "lazy", "memory", "parallel", "progress", "values"],
    ["io", "_kernels"],
    ["model"],
    ["decoding", "metrics", "text", "memories"],
    ["tuning", "training", "extraction", "conversion", "retrieval"],
    ["pruning", "packing", "documents"],
    ["api"],
    ["wrappers"],
]
FLOOR_OF = {name: floor for floor, names in enumerate(FLOORS) for name in names} | {
    "__version__": 0
}
#: It names the public API, which draws on every floor.
FACADE = ROOT / "moses_ext/__init__.py"
PROCESS_MODULES = {"argparse", "subprocess", "multiprocessing", "distributed"}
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


def import_graph():
    """Each module's imports of our other modules, those in functions and for types included."""
    names = {}
    for _, file, node in nodes():
        names.setdefault(file.removesuffix("/__init__"), []).extend(imported(node))

    def module(name):
        starts = ("/".join(name[1:end]) for end in range(len(name), 1, -1))
        return next((start for start in starts if start in names), None)

    return {
        file: {module(name) for name in own if name[0] == "moses_ext"} - {None, file}
        for file, own in names.items()
    }


def test_no_modules_import_each_other_in_a_circle():
    graph = import_graph()
    order = list(TopologicalSorter(graph).static_order())  # Its error lists the circle.
    assert (
        order.index("errors") < order.index("api/training") < order.index("wrappers/pipeline/plan")
    )


def test_training_does_not_import_retrieval():
    used = [own for file, own in import_graph().items() if file.startswith("training/")]
    assert {name.partition("/")[0] for own in used for name in own} & {"memories", "retrieval"} == {
        "memories"
    }


def library_strings():
    """Each string below the wrappers, docstrings aside, and whether it is ``worded``'s template."""
    seen = set()
    for part, file, node in nodes():  # A node comes before those in it.
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            seen.add(node.value)
        template = isinstance(node, ast.Call) and ast.unparse(node.func) == "worded"
        text = node.args[0] if template else node
        if part != "wrappers" and text not in seen:
            if isinstance(text, ast.JoinedStr):
                seen.update([text, *text.values])
                pieces = (v.value if isinstance(v, ast.Constant) else "{}" for v in text.values)
                yield file, "".join(pieces), template
            elif isinstance(text, ast.Constant) and isinstance(text.value, str):
                seen.add(text)
                yield file, text.value, template


def our_flags():
    helps = [command_parser(name).format_help() for name in COMMANDS]
    released = (FIXTURES / "released/flags.txt").read_text()
    return set(re.findall(r"--\w[\w-]*", " ".join([*helps, released])))


def test_no_library_message_names_a_flag():
    """A whole command in quotes, for the user to run, may have flags."""
    flags = our_flags() | {"--{}"}
    found = {
        (file, flag)
        for file, text, _ in library_strings()
        for flag in re.findall(r"(?<!\S)--[\w{}-]+", re.sub(r"'moses-ext [^']*'", "", text))
        if flag in flags
    }
    assert found == {("model/cdec/ini", "--{}")}  # That one is cdec's.


def test_each_parameter_in_a_message_is_shown_as_a_flag_that_exists():
    named = {
        (file, name, is_template)
        for file, text, is_template in library_strings()
        for name in re.findall(r"`\w+`", text)
    }
    assert ("api/pruning", "`dev_ref`", True) in named
    assert [(file, name) for file, name, is_template in named if not is_template] == []
    assert {with_flags(worded(name)) for _, name, _ in named} <= our_flags()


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
        "ctypes.pythonapi.Py_IncRef(ctypes.py_object(Formula(1, 0, 0, 0)))"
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
    heavy = {b"distributed", b"matplotlib", b"rich", b"sacremoses", b"scipy"}
    heavy |= {b"babel", b"langcodes", b"language_data", b"tinyhtml5"}
    assert not heavy & set(result.stderr.split())
