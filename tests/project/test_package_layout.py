"""The package's modules import each other in one direction only, as docs/architecture.md says."""

import ast
import graphlib
from collections import defaultdict
from functools import cache
from pathlib import Path

import fishermuller as fm

PACKAGE = Path(fm.__file__).parent


def module_of(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return parts[:-1] if parts[-1] == "__init__" else parts


@cache
def imports():
    """Each (importer, imported) in the package, also within functions and for annotations."""
    modules = {module_of(file): file for file in PACKAGE.rglob("*.py*") if file.suffix != ".pyc"}
    found = set()
    for module, file in modules.items():
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{file} has a relative import"
                for alias in node.names:
                    name = tuple(
                        f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                    )
                    found.add((module, name if name in modules else name[:-1]))
    return {(own, other) for own, other in found if other in modules}


def graph(pairs):
    edges = defaultdict(set)
    for own, other in pairs:
        edges[".".join(own)].add(".".join(other))
    return graphlib.TopologicalSorter(edges)


def between_siblings():
    """Each import as one between the two files or folders that lie side by side above its ends."""
    for own, other in imports():
        for depth, (one, two) in enumerate(zip(own, other, strict=False), start=1):
            if one != two:
                yield own[:depth], other[:depth]
                break


def test_no_files_import_each_other_in_a_circle():
    assert (("fishermuller", "population"), ("fishermuller", "model")) in imports()
    graph(imports()).prepare()  # raises CycleError, which names the circle


def test_no_folders_import_each_other_in_a_circle():
    assert (("fishermuller", "sweeps"), ("fishermuller", "parallel")) in set(between_siblings())
    graph(between_siblings()).prepare()


def test_estimators_fits_and_sweeps_do_not_import_each_other():
    apart = {("fishermuller", name) for name in ("estimators", "fitting", "sweeps")}
    assert [pair for pair in between_siblings() if apart.issuperset(pair)] == []


def test_a_private_module_is_imported_only_within_its_folder():
    private = [(own, other) for own, other in imports() if len(other) > 2 and other[-1][0] == "_"]
    assert private
    assert [(own, other) for own, other in private if own[:2] != other[:2]] == []
