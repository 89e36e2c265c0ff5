"""Models unlike the paper's, drawn at random: one family for each way to have several scales."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

import fishermuller as fm

Random: TypeAlias = np.random.Generator
Arguments: TypeAlias = dict[str, Any]


def draw(random: Random, family: str) -> fm.Model:
    huge = random.random() < 0.2
    size = spread(random, 1e12, 1e100) if huge else spread(random, 30, 1e12)
    plain = {
        "N": size,
        "U": spread(random, max(1e-7, 1e-3 / size), 0.03),
        "s": spread(random, 0.01, 0.5),
        "r": random.choice([0, 1, spread(random, 1e-7, 0.5)], p=[0.3, 0.3, 0.4]),
        "loci": 2,
    }
    arguments = plain | FAMILIES[family](random, plain)
    if "cycle" not in family and random.random() < 0.2:
        cycle = _long_cycle if random.random() < 0.5 else _short_cycle
        arguments |= cycle(random, arguments)
    return fm.Model(**arguments)


def spread(random: Random, low: float, high: float) -> float:
    """A log-uniform number of two digits, which every machine rounds alike."""
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.1e}")


def _short_cycle(random: Random, plain: Arguments) -> Arguments:
    """Growth by a constant factor, then a crash."""
    factor = int(random.choice([2, 10]))
    sizes = [max(plain["N"] / factor**n, 2) for n in range(random.integers(2, 9))]
    return {"N": fm.Cycle(sizes[::-1])}


def _long_cycle(random: Random, plain: Arguments) -> Arguments:
    """Seasons, or a bottleneck of one generation."""
    period = int(spread(random, 30, 3000))
    lean = 1 if random.random() < 0.4 else int(period * random.uniform(0.1, 0.9))
    least = spread(random, 2, min(plain["N"] / 10, 1e6))
    return {"N": fm.Cycle([least] * lean + [plain["N"]] * (period - lean))}


def _unequal_s(random: Random, plain: Arguments) -> Arguments:
    strong = spread(random, 0.05, 0.5)
    others = [spread(random, 0.002, strong) for _ in range(random.choice([1, 1, 2]))]
    if random.random() < 0.25:
        others[0] *= -1
    return {"s": [strong, *others], "loci": len(others) + 1}


def _mixed_effects(random: Random, plain: Arguments) -> Arguments:
    far = int(spread(random, 2, 30))
    share = spread(random, 1e-3, 0.9)
    s = max(plain["s"] / far, 0.002)
    mean = float(random.choice([-3, 3])) * s
    tables = [
        {-1: 1 - share, far: share},
        {-far: 1 - share, 1: share},
        {-far: 1 - share, -1: share},
        {1: 1 - share, far: share},
        fm.exponential_effects(mean=mean, s=s, tail=min(1e-3 / (plain["N"] * plain["U"]), 1e-3)),
    ]
    effects = tables[random.integers(len(tables))]
    harmful = {"N": spread(random, 30, 1e5), "U": spread(random, 1e-3, 0.3)}
    return {"s": s, "effects": effects} | (harmful if max(effects) <= 0 else {})


def _rare_effects(random: Random, plain: Arguments) -> Arguments:
    share = min(spread(random, 1e-6, 1e-3) / (plain["N"] * plain["U"]), 0.01)
    effects = {1: 1 - share, int(spread(random, 3, 60)): share}
    return {"s": spread(random, 0.01, 0.1), "effects": effects, "loci": int(random.integers(1, 3))}


def _mapping(random: Random, plain: Arguments) -> Arguments:
    changes = {(1, 0): plain["U"] / 2}
    for _ in range(random.integers(1, 4)):
        first, second = map(int, random.choice([-4, -1, 0, 0, 1, 2, 8], 2))
        changes[first, second] = plain["U"] * spread(random, 1e-6, 1)
    if random.random() < 0.5:
        changes |= {step[::-1]: p for step, p in changes.items()}
        changes = {step: changes[max(step, step[::-1])] for step in changes}
    changes[0, 0] = 1 - math.fsum(p for step, p in changes.items() if any(step))
    return {"U": None, "s": spread(random, 0.01, 0.2), "mutation": changes}


def _many_loci(random: Random, plain: Arguments) -> Arguments:
    size = spread(random, 30, 1e6)
    return {
        "N": size,
        "U": min(spread(random, 1e-2, 30) / size, 0.3),
        "s": plain["s"] * (1 if random.random() < 0.75 else -0.2),
        "loci": int(spread(random, 3, 16)),
        "mutation": str(random.choice(["single", "poisson"])),
        "recombination": str(random.choice(["communal", "two_parent", "crossover"])),
    }


FAMILIES: dict[str, Callable[[Random, Arguments], Arguments]] = {
    "short cycle": _short_cycle,
    "long cycle": _long_cycle,
    "unequal s": _unequal_s,
    "mixed effects": _mixed_effects,
    "rare effects": _rare_effects,
    "mapping": _mapping,
    "many loci": _many_loci,
}
