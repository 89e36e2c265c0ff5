"""The engine's modules import each other in one direction only."""

import graphlib
import re
from collections import defaultdict
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"


def module_of(file):
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] == "mod" else parts


def test_no_modules_import_each_other_in_a_circle():
    """A folder counts as one module beside its siblings. Its files may use its own `mod.rs`."""
    modules = {module_of(file): file for file in SOURCE.rglob("*.rs") if file.name != "lib.rs"}
    imports = defaultdict(set)
    for module, file in modules.items():
        code = file.read_text().partition("#[cfg(test)]")[0]
        for root, path in re.findall(r"\b(crate|super)((?:::\w+)+)", code):
            target = (*(module[:-1] if root == "super" else ()), *path.split("::")[1:])
            for depth, (own, other) in enumerate(zip(module, target, strict=False), start=1):
                if own != other:
                    if target[:depth] in modules:
                        imports[module[:depth]].add(target[:depth])
                    break
    assert ("model",) in imports[("forward",)]
    graphlib.TopologicalSorter(imports).prepare()  # raises CycleError, which names the circle
