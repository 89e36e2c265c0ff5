"""Checks the arguments that every kind of run takes."""

import secrets
from typing import Any

import numpy as np

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.fork import require_polars
from fishermuller._util.warning import warn_caller
from fishermuller.errors import InputWarning

MAX_THREADS = 4096


def parse_seed(seed: Any) -> int:
    """Check the seed, or draw one small enough to survive a float, JSON or a spreadsheet."""
    if seed is None:
        return secrets.randbelow(10**15)
    whole = check.whole("seed", seed, 0, 2**64 - 1)
    if isinstance(seed, float | np.floating) and np.spacing(seed) > 1:
        warn_caller(
            f"seed={float(seed)!r} is a float too large to hold every digit, so it has probably "
            f"lost its last ones: the seed used is {whole}. Give an int. A row of a pandas frame "
            'turns it into a float; frame["seed"].iloc[i] does not.',
            InputWarning,
        )
    return whole


def parse_threads(threads: Any) -> int:
    """Check the number of threads, and refuse a forked child that could not finish a run."""
    require_polars()
    if threads is None:
        return _core.default_threads()
    return check.whole("threads", threads, 1, MAX_THREADS)


def parse_max_work(max_work: Any) -> float:
    return check.real("max_work", max_work, 1, 1e18)
