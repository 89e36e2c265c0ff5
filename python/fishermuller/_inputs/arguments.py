"""The arguments that every kind of run takes."""

import secrets
from typing import Any

from fishermuller import _core
from fishermuller._inputs import checks as check
from fishermuller._system.fork import require_polars

MAX_THREADS = 4096


def parse_seed(seed: Any) -> int:
    """The given seed, or a fresh one small enough to survive a float, JSON or a spreadsheet."""
    if seed is None:
        return secrets.randbelow(10**15)
    return check.whole("seed", seed, 0, 2**64 - 1)


def parse_threads(threads: Any) -> int:
    """Every run asks this first, so a forked child that could not finish is refused here."""
    require_polars()
    if threads is None:
        return _core.default_threads()
    return check.whole("threads", threads, 1, MAX_THREADS)
