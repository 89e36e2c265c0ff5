"""Evaluates the formulas of Park and Krug, "Rate of adaptation in sexuals and asexuals".

Each function takes a `Model` and reads from it what its formula needs: `asexual_speed` and
`sexual_speed` ignore `r`, and the formulas of the infinite population ignore `N`. Where a formula
has no solution or is about another kind of model, such as one with a schedule, growth, strains or
demes, it raises `ValueError`. Otherwise it returns the formula's value, however well that fits. The
fits quoted here are for U = 1e-6 and s = 0.01.

A speed is the rise of ln mean fitness per generation. The speed limit is s: asexuals that gain at
most one mutation a generation cannot adapt faster.

The formulas of finite populations need s > 0, and no `effects`, `sites`, `epistasis` or mutation
mapping. The paper prints e as 2.718182; the true value is used here.
"""

from fishermuller.theory.finite import (
    asexual_mni,
    asexual_speed,
    desai_fisher_speed,
    log10_critical_size,
    rbw_speed,
    sexual_speed,
    sswm_speed,
)
from fishermuller.theory.infinite import infinite_speed, log_mean_fitness

__all__ = [
    "asexual_mni",
    "asexual_speed",
    "desai_fisher_speed",
    "infinite_speed",
    "log10_critical_size",
    "log_mean_fitness",
    "rbw_speed",
    "sexual_speed",
    "sswm_speed",
]
