"""A plain installation has all that the package imports, without what the tests bring along."""

import ast
import re
import sys
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def imported_on_loading(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_module_loads_with_the_declared_dependencies():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w-]+", one)[0].replace("-", "_") for one in project["dependencies"]}
    found = {
        (name, path.name)
        for path in (CHECKOUT / "python").rglob("*.py")
        for name in imported_on_loading(path)
        if name not in {*sys.stdlib_module_names, "fishermuller"}
    }
    assert "numpy" in dict(found)
    assert {(name, file) for name, file in found if name not in declared} == set()
