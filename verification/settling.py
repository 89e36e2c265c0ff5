"""Speeds under schedules, growth, strains and demes, against far longer plain runs."""

import warnings
from collections.abc import Iterator

import numpy as np
import polars as pl

import fishermuller as fm
from verification import EFFORT, Check
from verification._long_runs import speed_over_periods

M = fm.Model
S = fm.Schedule
BASE = M(N=1e4, U=1e-4, s=0.1, loci=1)


def _chain(model: fm.Model, demes: int, rate: float) -> fm.Model:
    return model.replace(demes=demes, migration=fm.stepping_stone(demes, rate))


# Each with the length of a long run, the last three quarters of which stand for the truth.
HARD = {
    "slow islands": (BASE.replace(N=1e3, demes=8, migration=1e-5), 2e5),
    "slow islands of 1e12": (BASE.replace(N=1e12, demes=4, migration=1e-10), 1e5),
    "many islands": (BASE.replace(N=100, demes=100, migration=1e-3), 5e4),
    "a long chain": (_chain(BASE, 128, 0.01), 6e4),
    "a slow chain": (_chain(BASE.replace(N=1e3), 16, 1e-4), 2e5),
    "a chain with rare sweeps": (_chain(BASE.replace(N=1e3, U=1e-7), 128, 0.01), 2e5),
    "a sexual chain": (_chain(BASE.replace(N=1e3, loci=2, r=1), 32, 1e-3), 6e4),
    "a grid": (BASE.replace(N=100, demes=64, migration=fm.stepping_stone((8, 8), 1e-3)), 1e5),
    "a ratchet on a chain": (_chain(M(N=10, U=0.2, s=-0.05, loci=1), 16, 0.005), 6e4),
    "unequal s": (BASE.replace(demes={"a": {}, "b": {"N": 1e6, "s": 0.07}}, migration=0.01), 2e5),
    "a ratchet on islands": (M(N=20, U=0.2, s=-0.05, loci=1, demes=8, migration=1e-3), 1e5),
    "late selection": (BASE.replace(s=S({0: 0, 5000: 0.1})), 2e5),
    "rare sex": (M(N=1e6, U=1e-4, s=0.05, r=S({0: 0, 89: 1}, period=90)), 1.8e5),
    "seasons": (M(N=1e6, U=1e-4, s=S({0: (0.1, -0.02), 50: (-0.02, 0.1)}, period=100)), 2e5),
    "regrowth": (BASE.replace(N=S({0: 1e8, 9: 1e3}, period=10), growth=2), 2e5),
    "a mutator": (
        BASE.replace(strains={"a": {}, "b": {"U": 1e-2}}, switching={("a", "b"): 1e-5}),
        2e5,
    ),
}
SEEDS = 3 * EFFORT
SHORT = [400, 800, 1600, 3200, 6400]  # generations


def checks() -> Iterator[Check]:
    yield _identical_strains()
    for name, (model, generations) in HARD.items():
        quarter = int(generations) // 4
        looks = range(quarter, 4 * quarter + 1, quarter)
        truth = speed_over_periods(model, looks, 4 * EFFORT, SEEDS)
        yield f"estimate_speed, {name}", *_estimates(model, *truth)
        if model.demes:
            yield f"speed of short runs, {name}", *_short_runs(model, *truth)


def _identical_strains() -> Check:
    plain = M(N=1e9, U=1e-5, s=0.05)
    twins = plain.replace(strains={"a": {}, "b": {"share": 0.5}})
    # Switching keeps both present, which a contest would not.
    mixed = twins.replace(switching={("a", "b"): 0.01, ("b", "a"): 0.01})
    found = fm.estimate_speed([plain, twins, mixed], rel_error=0.003, seed=1)
    speeds, errors = found["speed"].to_numpy(), found["speed_se"].to_numpy()
    passed = (abs(speeds - speeds[0]) < 4 * np.hypot(errors, errors[0])).all()
    detail = ", ".join(f"{v:.5g} +- {se:.2g}" for v, se in zip(speeds, errors, strict=True))
    return "identical strains adapt as fast as one", bool(passed), detail


def _estimates(model: fm.Model, truth: float, doubt: float) -> tuple[bool, str]:
    """The mean of several estimates shows a bias that is a fraction of one's error."""
    with warnings.catch_warnings(action="error"):
        found = pl.concat(fm.estimate_speed(model, rel_error=0.02, seed=n) for n in range(SEEDS))
    speeds, errors = found["speed"].to_numpy(), found["speed_se"].to_numpy()
    se = np.linalg.norm(errors) / SEEDS
    each = abs(speeds - truth) < 4 * np.hypot(errors, doubt)
    passed = each.all() and abs(speeds.mean() - truth) < 4 * np.hypot(se, doubt)
    return bool(passed), (
        f"{speeds.mean():.5g} +- {se:.2g} after a burn-in of {found['burn_in'][0]}; "
        f"the long run has {truth:.5g} +- {doubt:.2g}"
    )


def _short_runs(model: fm.Model, truth: float, doubt: float) -> tuple[bool, str]:
    """Many replicates make the error small, but leave the bias. So each is right, or warns."""
    runs = fm.simulate(
        model, generations=SHORT[-1], replicates=32 * EFFORT, record_every=10, seed=SEEDS + 1
    )
    passed, seen = True, []
    for length in SHORT:
        with warnings.catch_warnings(record=True, action="always") as warned:
            row = fm.speed(runs.filter(pl.col("generation") <= length)).row(0, named=True)
        speed, se = row["speed"], row["speed_se"]
        passed &= bool(warned) or abs(speed - truth) < 4 * np.hypot(se, doubt)
        seen.append(f"{speed / truth:.3f} " + ("warned" if warned else f"+- {se / abs(truth):.3f}"))
    return bool(passed), f"over the long run's, at {SHORT} generations: {', '.join(seen)}"
