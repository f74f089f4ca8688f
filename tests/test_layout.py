"""Rules for the source that ruff and import-linter cannot state."""

import ast
import graphlib
import tomllib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = {path.parent.name for path in ROOT.glob("*/__init__.py")} - {"tests"}


@cache
def modules():
    """The syntax tree of each module, by its dotted name."""
    paths = [path for package in sorted(PACKAGES) for path in (ROOT / package).rglob("*.py")]
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_bytes()
        )
        for path in paths
    }


def imports_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in modules() else node.module


def test_every_package_is_shipped_typed_and_given_a_layer():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    contracts = {contract["name"]: contract for contract in tools["importlinter"]["contracts"]}
    layers = contracts["Imports point one way"]["layers"]
    assert set(tools["hatch"]["build"]["targets"]["wheel"]["packages"]) == PACKAGES
    assert set(tools["mypy"]["packages"]) == PACKAGES
    assert set(tools["importlinter"]["root_packages"]) == PACKAGES
    assert {name for layer in layers for name in layer.split(" | ")} == PACKAGES
    assert set(contracts["No cycles, at any level"]["ancestors"]) == PACKAGES


def test_no_cycle_passes_through_a_packages_own_init():
    """import-linter compares siblings, and so misses a module that imports from the `__init__` that imports it."""
    graph = {name: set(imports_in(tree)) for name, tree in modules().items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= graph.keys()


def test_every_import_of_our_own_finds_its_module():
    """mypy is told to pass over missing modules, and a lazy import fails only when it runs."""
    imported = {(name, other) for name, tree in modules().items() for other in imports_in(tree)}
    assert [pair for pair in imported if pair[1].split(".")[0] in PACKAGES and pair[1] not in modules()] == []


def test_a_line_assigns_one_thing():
    """Write `a, b = x, y` as two lines. Unpacking one value is fine, and so is a swap."""

    def assigns_several(node):
        if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
            return False
        target = node.targets[0]
        return isinstance(target, ast.Tuple) and {*map(ast.unparse, target.elts)} != {
            *map(ast.unparse, node.value.elts)
        }

    found = [
        f"{name}:{node.lineno}"
        for name, tree in modules().items()
        for node in ast.walk(tree)
        if assigns_several(node)
    ]
    assert found == []
