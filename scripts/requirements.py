"""Prints what pyproject.toml requires, with some extras: `python -m scripts.requirements dev`.

The Makefile installs from this list, so that tools can be added without building the engine.
"""

import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"


def requirements(*extras: str) -> list[str]:
    """Those of the build, of the package, and of each extra."""
    declared = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))
    found = [*declared["build-system"]["requires"], *declared["project"]["dependencies"]]
    for extra in extras:
        found += declared["project"]["optional-dependencies"][extra]
    return found


if __name__ == "__main__":
    print(*requirements(*sys.argv[1:]), sep="\n")
