"""Tests whether intervals hold the truth as often as they should."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from verification import Check

# Right intervals fail a check of their coverage at most this often on either side.
ALARM = 1e-3
# An error from a dozen batches is widened to cover 95%, and so its 50% interval covers a bit more.
_MOST_IN_HALF = 0.55


def rank(row: Mapping[str, Any], column: str, truth: float, truth_se: float = 0) -> float:
    """Return the share of an estimate's normal distribution that lies below the truth."""
    return float(stats.norm.cdf(truth, row[column], np.hypot(row[f"{column}_se"], truth_se)))


def coverage(name: str, ranks: Sequence[float], may_be_wide: bool = False) -> Check:
    """Check that the 95% intervals are not too narrow, nor the 50% intervals too wide.

    The ranks are independent, and each is the share of a distribution that lies below the truth.
    """
    count = len(ranks)
    covered = sum(0.025 <= one <= 0.975 for one in ranks)
    in_half = sum(0.25 <= one <= 0.75 for one in ranks)
    narrow = stats.binom.cdf(covered, count, 0.95) < ALARM
    wide = not may_be_wide and stats.binom.sf(in_half - 1, count, _MOST_IN_HALF) < ALARM
    detail = f"{covered}/{count} = {covered / count:.1%}; the 50% interval {in_half / count:.0%}"
    return f"coverage of {name}", not (narrow or wide), detail


def is_rare(events: int, trials: int, chance: float) -> bool:
    """Tell whether so many events are plausible if each trial has at most this chance."""
    return bool(stats.binom.sf(events - 1, trials, chance) > ALARM)
