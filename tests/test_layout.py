"""The rules that keep the source easy to follow."""

import ast
import sys

import pytest

import moses_ext
from moses_ext import pruning, retrieval
from moses_ext.wrappers.cli import COMMANDS
from tests.support import ROOT, run

#: It names the public API, which draws on every layer.
FACADE = ROOT / "moses_ext/__init__.py"
OUTWARD = ("moses_ext.wrappers", "argparse", "subprocess")


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        linked = not path.resolve().is_relative_to((ROOT / folder).resolve())
        if linked or path == FACADE:
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"), [("moses_ext", ("moses_ext.tuning", *OUTWARD)), ("tuning", OUTWARD)]
)
def test_imports_run_one_way(folder, forbidden):
    found = list(imports(folder))
    assert found
    assert [(file, name) for file, name in found if name.startswith(forbidden)] == []


@pytest.mark.parametrize("package", [moses_ext, pruning, retrieval])
def test_the_public_api_exists_and_is_documented(package):
    manual = (ROOT / "docs/api.md").read_text()
    for name in package.__all__:
        assert callable(getattr(package, name))
        assert f"`{name}" in manual


def test_help_loads_no_heavy_package():
    code = (
        "import sys; from moses_ext.wrappers import cli\n"
        "for name in cli.COMMANDS: print(cli.command_parser(name).format_help())\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    result = run(sys.executable, "-c", code)
    assert result.stdout.count(b"usage: moses-ext") == len(COMMANDS)
    heavy = {b"distributed", b"kenlm", b"matplotlib", b"rich", b"sacremoses", b"scipy", b"thot"}
    assert not heavy & set(result.stderr.split())
