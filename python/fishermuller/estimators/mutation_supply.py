"""Counts the new copies of each kind of mutation that arise in a generation of the long run."""

import math
from collections import Counter, defaultdict
from typing import Any

from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, resolve
from fishermuller.model.kernels import ARITHMETIC, steps_by_locus
from fishermuller.model.long_run import laws_of
from fishermuller.model.tracks import Track

_LONGEST_JOINT_PERIOD = 10**6


def log_supplies(model: Model) -> dict[tuple[int, int], float]:
    """Return ln of their mean number for each locus and nonzero step.

    All demes must have one `U`.
    """
    resolved = resolve(model)
    offspring, generations = _offspring_by_rate(model)
    terms = defaultdict(list)
    for U, count in offspring.items():
        if count:
            log_size = math.log(count) - math.log(generations)
            for kind, log_chance in _log_chances(resolved.plain(U=U)).items():
                terms[kind].append(log_size + log_chance)
    return {
        kind: max(logs) + math.log(math.fsum(math.exp(log - max(logs)) for log in logs))
        for kind, logs in sorted(terms.items())
    }


def _offspring_by_rate(model: Model) -> tuple[dict[Any, int], int]:
    """Return how many are born under each `U` in some whole periods, and their generations."""
    resolved = resolve(model)
    rate = laws_of(model)[0].U
    stretches = resolved.long_run_sizes()
    cycle = sum(length for _, length in stretches)
    born = sum(size * length for size, length in stretches)
    if not isinstance(rate, Track):
        return {rate: born}, cycle
    period = rate.period or 1
    if math.gcd(cycle, period) == 1:  # every size meets every rate
        return {U: born * round(share * period) for U, share in rate.long_run()}, cycle * period
    period = math.lcm(cycle, period)
    if period > _LONGEST_JOINT_PERIOD:
        raise SizeLimitError(
            f"N and U repeat together only after {period} generations; fixation's limit is "
            f"{_LONGEST_JOINT_PERIOD}. Use shorter periods."
        )
    offspring: Counter[Any] = Counter()
    for generation in range(resolved.last_change, resolved.last_change + period):
        offspring[rate.value_at(generation)] += resolved.size_at(generation + 1)
    return offspring, period


def _log_chances(plain: Model) -> dict[tuple[int, int], float]:
    """Return ln of the chance that an offspring takes each nonzero step at each locus."""
    loci = steps_by_locus(plain)
    logs = {
        key: {step: float(chance.ln(ARITHMETIC)) for step, chance in steps.items() if step}
        for key, steps in {id(steps): steps for steps in loci}.items()
    }
    return {(k, step): log for k, steps in enumerate(loci) for step, log in logs[id(steps)].items()}
