"""Imports point from the shells to the core, and the parameter page follows the declarations."""

import ast
from dataclasses import fields
from pathlib import Path

from mcmtt_ros.parameters import Parameters
from mcmtt_ros.parameters.page import page

ROOT = Path(__file__).parents[1]
SHELLS = {"cli", "nodes", "standalone", "io", "__init__.py", "__main__.py"}


def imports():
    for file in (ROOT / "mcmtt_ros").rglob("*.py"):
        part = file.relative_to(ROOT / "mcmtt_ros").parts[0]
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((part, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((part, [*node.module.split("."), alias.name]) for alias in node.names)


def test_the_core_imports_no_shell():
    edges = {(part, name[1]) for part, name in imports() if name[0] == "mcmtt_ros" and name[1:]}
    assert ("cli", "io") in edges
    assert {(part, used) for part, used in edges if part not in SHELLS and used in SHELLS} == set()


def test_only_the_nodes_import_ros():
    def is_ros(name):
        return name[0] in ("rclpy", "message_filters", "cv_bridge") or name[1:2] in (["msg"], ["srv"])

    assert {part for part, name in imports() if is_ros(name)} == {"nodes"}


def test_no_parameter_is_declared_twice():
    assert sum(len(fields(group)) for group in Parameters.__bases__) == len(fields(Parameters))


def test_the_parameter_page_is_current():
    cure = "run: python -m mcmtt_ros.parameters.page > docs/parameters.md"
    assert (ROOT / "docs" / "parameters.md").read_text() == page(), cure
