"""The slow twin and its comparisons, which live with the tests and have no types."""

import importlib
import sys
from typing import Any

from verification._commands import CHECKOUT


def helper(name: str) -> Any:
    """A module of tests/helpers."""
    if (folder := str(CHECKOUT / "tests")) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(f"helpers.{name}")
