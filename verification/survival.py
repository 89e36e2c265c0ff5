"""`survival` against branching processes, whose generating functions give it exactly."""

import math
import warnings
from collections.abc import Iterator

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage, rank

SEEDS = 100 * EFFORT
NO_CEILING = 1e30


def checks() -> Iterator[Check]:
    # The exact values are for a given generation, whether or not survivors go on dying.
    with warnings.catch_warnings(action="ignore", category=fm.TransientWarning):
        yield from _rescue()
        yield from _coverage()


def _rescue() -> Iterator[Check]:
    """Values from github.com/rbazev/rescue. Those for ever are all but reached by then."""
    for growth, rate, gain, generations, expected in [
        (0.91, 1e-3, 1.1, 3000, 0.189795),
        (0.91, 1e-3, 1.1, 10_000, 0.1811967),
        (0.99, 1e-5, 1.02, 3000, 0.174002),
    ]:
        s = math.log(gain)
        common = fm.Model(N=NO_CEILING, U=0, s=s, loci=1, growth=growth)
        ways = {
            "strains": common.replace(
                strains={"wild": {}, "rescued": {"cost": -s}}, switching={("wild", "rescued"): rate}
            ),
            # Further mutations gain nothing, and a low ceiling keeps their classes few.
            "levels": common.replace(N=1e5, U=rate, epistasis={0: 0, s: s, 2 * s: s}),
        }
        for way, model in ways.items():
            row = fm.survival(
                model,
                generations=generations,
                initial={0: 1e4},
                rel_error=0.035 / EFFORT**0.5,
                seed=1,
            ).row(0, named=True)
            found, se = row["probability"], row["probability_se"]
            yield (
                f"rescue from {growth} within {generations} generations, by {way}",
                row["converged"] and abs(found - expected) < 4 * se,
                f"{found:.4f} +- {se:.4f}, expected {expected}",
            )


def _lasting(growth: float, founders: int, generations: int) -> float:
    dead = 0.0
    for _ in range(generations):
        dead = math.exp(growth * (dead - 1))
    return 1 - dead**founders


def _coverage() -> Iterator[Check]:
    generations = 12
    for growth, founders in (1.2, 2), (0.7, 2), (1.3, 8):
        truth = _lasting(growth, founders, generations)
        model = fm.Model(N=NO_CEILING, U=0, s=0, loci=1, growth=growth)
        ranks = []
        for seed in range(SEEDS):
            row = fm.survival(
                model, generations=generations, initial={0: founders}, rel_error=0.1, seed=seed
            ).row(0, named=True)
            ranks.append(rank(row, "probability", truth))
        yield coverage(f"a probability of {truth:.3f}", ranks, may_be_wide=True)
