"""Short seeded runs through every scheme, rule and range of N.

As a script it prints a digest of each, by which two machines can be compared.
"""

import itertools

import fishermuller as fm
from helpers.pins import digest

SCHEMES = [
    {"U": 1e-3, "s": 0.05},
    {"U": 0.02, "s": 0.05, "mutation": "double"},
    {"U": 0.05, "s": 0.02, "mutation": "poisson", "effects": {-1: 0.8, 2: 0.2}},
    {"U": 1e-3, "s": 0.002, "effects": fm.exponential_effects(mean=5, s=1), "loci": 1},
    {"s": 0.04, "mutation": {(0, 0): 0.989, (2, 0): 0.004, (1, 1): 0.001, (0, -1): 0.006}},
    {"U": 0.02, "sites": 3, "landscape": [0, -0.02, 0.1, 0.08]},
    {"U": 0.01, "s": 0.05, "epistasis": 4},
]
SIZES = {5: 200, fm.Cycle([3, 20]): 200, 1e7: 100, 1e25: 30, "1e320": 6}
RULES = ["communal", "two_parent", "crossover"]


def cases():
    """Pairs of a model and its generations."""
    for scheme, (N, generations), r in itertools.product(SCHEMES, SIZES.items(), [0, 0.1]):
        if "effects" not in scheme or generations >= 100:  # their windows would be huge
            yield fm.Model(N=N, r=r, **scheme), generations
    for rule, (N, loci) in itertools.product(RULES, [(4, 3), (1e5, 3), (3e3, 6), (300, 32)]):
        yield fm.Model(N=N, U=0.01, s=0.05, r=0.2, loci=loci, recombination=rule), 60
    yield fm.Model(N="inf", U=1e-3, s=0.05, r=0.1), 30


def runs(model, generations, **more):
    return fm.simulate(model, generations=generations, record_every=10, seed=1, **more)


def digests():
    return [digest(runs(*case, replicates=2)[:, "replicate":]) for case in cases()]


if __name__ == "__main__":
    print(*digests())
