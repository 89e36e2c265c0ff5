"""Solves the travelling wave's implicit equations, in logarithms."""

import math
from collections.abc import Callable


def wave_term(z: float, log_ratio: float) -> float:
    """Return v / (2 s^2) (ln^2(v / (e U s)) + 1), from z = ln(v / (U s)) and ln(U/s).

    It rises with z.
    """
    # The cap lies far above any ln N, so it moves no root.
    return math.exp(min(z + log_ratio, 100.0)) / 2 * ((z - 1) ** 2 + 1)


def root(rising: Callable[[float], float], target: float, low: float, high: float) -> float:
    """Find where `rising` meets the target, by bisection: SciPy's solvers are slow to load."""
    if rising(low) >= target:
        return low
    while low < (middle := (low + high) / 2) < high and high - low > 1e-15:
        low, high = (middle, high) if rising(middle) < target else (low, middle)
    return middle


def wave_speed(log_size: float, rate: float, s: float) -> float:
    """Return the v_a of `asexual_speed`, from ln N, U and s."""
    if rate == 0:
        return 0.0
    log_rate, log_s = math.log(rate), math.log(s)
    z = root(lambda z: wave_term(z, log_rate - log_s) + z - math.log(2 * s), log_size, -3e3, 3e3)
    return math.exp(z + log_rate + log_s)
