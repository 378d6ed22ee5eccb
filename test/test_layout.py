"""Imports follow the layers of the design, and the parameter page follows the declarations."""

import ast
from collections import Counter, defaultdict
from dataclasses import fields
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from mcmtt_ros.parameters import Parameters
from mcmtt_ros.parameters.page import page

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "mcmtt_ros"
# From the ground up. An import points down or along a row.
LAYERS = (
    "geometry parameters numerics results errors progress",
    "tracker central tracklets mht identities monitoring batch timing",
    "io",
    "calibration detection counting viewing simulation evaluation render",
    "nodes",
    "launching standalone",
    "cli __init__ __main__",
)
LEVELS = {part: level for level, row in enumerate(LAYERS) for part in row.split()}
MODULES = {file.relative_to(PACKAGE).with_suffix("").parts: file for file in PACKAGE.rglob("*.py")}


def imports():
    """Each module with each dotted name that it imports, also inside a function or only for type checking."""
    for module, file in MODULES.items():
        for statement in ast.walk(ast.parse(file.read_text())):
            if isinstance(statement, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in statement.names)
            elif isinstance(statement, ast.ImportFrom):
                assert not statement.level, f"{file} has a relative import"
                yield from ((module, [*statement.module.split("."), alias.name]) for alias in statement.names)


@pytest.fixture(scope="module")
def edges():
    def defined_in(name):
        return next((m for m in (name, (*name, "__init__")) if m in MODULES), None) or defined_in(name[:-1])

    own = [(module, tuple(name[1:])) for module, name in imports() if name[0] == "mcmtt_ros"]
    found = {(module, defined_in(name)) for module, name in own if name[:1] != ("msg",)}
    assert (("central",), ("mht", "engine")) in found
    return found


def circle(edges):
    graph = defaultdict(set)
    for user, used in edges:
        graph["/".join(used)].add("/".join(user))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return None


def test_every_folder_has_its_layer():
    assert {module[0] for module in MODULES} - set(LEVELS) == set()


def test_no_import_points_up(edges):
    upward = [(user, used) for user, used in edges if LEVELS[user[0]] < LEVELS[used[0]]]
    assert not upward, "; ".join(f"{'/'.join(user)} imports {'/'.join(used)}" for user, used in upward)


def test_modules_form_no_circle(edges):
    assert circle(edges) is None


@pytest.mark.parametrize("depth", [1, 2])
def test_folders_form_no_circle(edges, depth):
    """A folder counts as one module among its siblings."""
    among_siblings = {
        (user[:depth], used[:depth])
        for user, used in edges
        if user[: depth - 1] == used[: depth - 1] and user[:depth] != used[:depth]
    }
    assert circle(among_siblings) is None


def test_only_the_nodes_import_ros():
    def is_ros(name):
        return name[0] in ("rclpy", "message_filters", "cv_bridge") or name[1:2] in (["msg"], ["srv"])

    assert {module[0] for module, name in imports() if is_ros(name)} == {"nodes"}


def test_no_two_classes_share_a_name():
    trees = [ast.parse(file.read_text()) for file in MODULES.values()]
    names = Counter(one.name for tree in trees for one in tree.body if isinstance(one, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_the_engine_knows_nothing_of_the_stages_beside_it(edges):
    assert not {used[0] for user, used in edges if user[0] == "mht"} & {"identities", "monitoring"}


def test_no_parameter_is_declared_twice():
    assert sum(len(fields(group)) for group in Parameters.__bases__) == len(fields(Parameters))


def test_the_parameter_page_is_current():
    cure = "run: python -m mcmtt_ros.parameters.page > docs/parameters.md"
    assert (ROOT / "docs" / "parameters.md").read_text() == page(), cure
