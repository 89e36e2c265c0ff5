"""Goodness of fit, as p-values."""

from collections import Counter
from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

# With some thousand statistical checks in all, a correct engine fails a run about once in 1000.
ALARM = 1e-6


def chi_square(observed: ArrayLike, expected: ArrayLike) -> float:
    """Pearson's test. The rarest outcomes are pooled until they expect 30 events between them.

    An outcome that cannot happen and did gives 0.
    """
    order = np.argsort(np.asarray(expected), kind="stable")
    seen, due = np.asarray(observed, float)[order], np.asarray(expected, float)[order]
    if seen[due == 0].any():
        return 0.0
    starts, pooled = [0], 0.0
    for index, amount in enumerate(due[:-1]):
        pooled += amount
        if pooled >= 30:
            starts.append(index + 1)
            pooled = 0.0
    seen, due = np.add.reduceat(seen, starts), np.add.reduceat(due, starts)
    if len(due) < 2:
        raise ValueError("too few events are expected for a test that could fail")
    return float(stats.chi2.sf(((seen - due) ** 2 / due).sum(), len(due) - 1))


def two_sided(z: float) -> float:
    return float(2 * stats.norm.sf(abs(z)))


def same_distribution(first: Iterable[Hashable], second: Iterable[Hashable]) -> float:
    """Pearson's test of two samples. The rarest outcomes are pooled."""
    ones, others = Counter(first), Counter(second)
    table, pool = [], np.zeros(2)
    for outcome, count in reversed((ones + others).most_common()):
        pool = pool + np.array([ones[outcome], others[outcome]])
        if count >= 20 and pool.sum() >= 40:
            table.append(pool)
            pool = np.zeros(2)
    table[-1:] = [sum(table[-1:], pool)]
    return float(stats.chi2_contingency(table, correction=False).pvalue)


def same_mean(first: ArrayLike, second: ArrayLike) -> float:
    """The variance is that of both together, which keeps rare large values from misleading."""
    ones, others = np.asarray(first, float), np.asarray(second, float)
    both = np.append(ones, others)
    if not np.ptp(both):
        return 1.0
    spread = np.sqrt(both.var() * (1 / len(ones) + 1 / len(others)))
    return two_sided((ones.mean() - others.mean()) / spread)
