"""`invasion` against independent simulations, published values and exact probabilities."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage, rank
from verification._dask import cluster

M = fm.Model
WAVE = M(N=1e9, U=1e-5, s=0.05)
MUTATORS = M(N=1e8, U=1e-5, s=0.01, loci=1)
# The resident, invader and frequency, and the probability with its error. From a textbook
# class-based simulation in NumPy that shares no code with the engine.
REFERENCES: list[tuple[fm.Model, dict[str, float], float, float, float]] = [
    (MUTATORS, {"U": 7.7426e-5}, 1e-4, 0.0857, 0.0046),
    (WAVE, {"r": 0.1}, 1e-6, 0.618, 0.0182),
    (WAVE, {"r": 1, "cost": 0.16}, 0.01, 0.471, 0.0227),
    (M(N=1e14, U=1e-4, s=0.1), {"r": 1, "cost": 0.693147}, 0.01, 0.737, 0.02),
]
# A few rare states of this resident give most of the wins. The probability and its error are
# from 500,000 trials of a class-based simulation in C++ that shares no code with the engine.
RARE_STATES = M(N=1e4, U=1e-3, s=0.1), {"r": 1.0, "cost": 0.15}, 1e-3, (0.00835, 0.00021)
# Ferrare and Good (2024), github.com/bgoodlab/evolution_of_evolvability: N, the factor on U, and
# N times the fixation probability of one mutator, to about 14%.
PUBLISHED = [(1e8, 7.7426, 938), (1e7, 12.92, 946)]
NEUTRAL = {
    "drift alone": (M(N=200, U=0, s=0), 0.1),
    "rare sweeps": (M(N=1000, U=1e-5, s=0.1, loci=1), 0.05),
    "clonal interference": (M(N=1e9, U=1e-4, s=0.1), 0.2),
    "clonal interference at N=1e40": (M(N=1e40, U=1e-3, s=0.3), 0.5),
    "a ratchet": (M(N=300, U=0.2, s=-0.05, mutation="poisson"), 0.3),
    "a cycle": (M(N=fm.Cycle([50, 500, 5000]), U=1e-3, s=0.1), 0.25),
    "seasons": (M(N=1e4, U=1e-3, s=fm.Schedule({0: 0.1, 20: 0.02}, period=40)), 0.9),
    "islands": (M(N=300, U=1e-3, s=0.1, demes=4, migration=0.01), 0.2),
}
SEEDS = 10 * EFFORT


def checks() -> Iterator[Check]:
    yield from _references()
    yield from _neutral()
    yield from _coverage()
    yield from _executors()


def _row(model: fm.Model, invader: dict[str, Any], **settings: Any) -> dict[str, Any]:
    settings.setdefault("seed", 1)
    return fm.invasion(model, invader, threads=1, **settings).row(0, named=True)


def _agrees(row: dict[str, Any], column: str, value: float, error: float) -> tuple[bool, str]:
    found, se = row[column], row[f"{column}_se"]
    passed = row["converged"] and abs(found - value) < 4 * np.hypot(se, error)
    return passed, f"{found:.4g} +- {se:.2g}, expected {value:.4g} +- {error:.2g}"


def _references() -> Iterator[Check]:
    for model, invader, frequency, *expected in REFERENCES:
        start = time.process_time()
        row = _row(model, invader, frequency=frequency)
        took = time.process_time() - start
        passed, detail = _agrees(row, "probability", *expected)
        yield f"{invader} at N={model.N:.0e}", passed, f"{detail}; {took:.2f} s of one core to 5%"
    for size, factor, value in PUBLISHED:
        # At a probability of 1% the copies hardly meet, so each has the chance of a single one.
        row = _row(MUTATORS.replace(N=size), {"U": 1e-5 * factor}, frequency=1e-5, rel_error=0.1)
        yield (
            f"Ferrare and Good at N={size:.0e}",
            *_agrees(row, "relative_probability", value, 0.14 * value),
        )


def _neutral() -> Iterator[Check]:
    for name, (model, frequency) in NEUTRAL.items():
        row = _row(model, {}, frequency=frequency, rel_error=0.04, seed=SEEDS)
        yield f"a neutral strain under {name}", *_agrees(row, "relative_probability", 1, 0)


def _wright_fisher(size: int, copies: int, cost: float) -> float:
    """The exact probability that a strain fixes where nothing mutates."""
    counts = np.arange(size + 1)
    weights = counts * np.exp(-cost)
    steps = stats.binom.pmf(counts, size, (weights / (weights + size - counts))[1:-1, None])
    return float(np.linalg.solve(np.eye(size - 1) - steps[:, 1:-1], steps[:, -1])[copies - 1])


def _coverage() -> Iterator[Check]:
    """Check each model's intervals and all together. A neutral strain's truth is its frequency."""
    cases: dict[str, tuple[fm.Model, dict[str, float], float, tuple[float, float] | None]] = {
        name: (model, {}, frequency, None) for name, (model, frequency) in NEUTRAL.items()
    }
    exact = _wright_fisher(100, 1, -0.05)
    cases["selection alone"] = M(N=100, U=0, s=0), {"cost": -0.05}, 0.01, (exact, 0)
    cases["rare states"] = RARE_STATES
    # Trials that share a resident are far from independent here. The truth is a much longer run.
    for name, model, invader, frequency in [
        ("costly sex", M(N=1e6, U=1e-4, s=0.1), {"r": 1.0, "cost": 0.25}, 0.05),
        ("a mutator", M(N=1e5, U=1e-5, s=0.1, loci=1), {"U": 1e-3}, 0.01),
    ]:
        long = _row(model, invader, frequency=frequency, rel_error=0.03 / EFFORT**0.5, seed=SEEDS)
        cases[name] = model, invader, frequency, (long["probability"], long["probability_se"])
    pooled = []
    for name, (model, invader, frequency, truth) in cases.items():
        rows = (
            _row(model, invader, frequency=frequency, rel_error=0.1, seed=seed)
            for seed in range(SEEDS)
        )
        ranks = [rank(row, "probability", *truth or (row["frequency"], 0)) for row in rows]
        pooled += ranks
        yield coverage(name, ranks, may_be_wide=True)
    yield coverage(f"all {len(cases)} models", pooled)


def _executors() -> Iterator[Check]:
    def run(**where: Any) -> Any:
        return fm.invasion(WAVE, [{"r": 0.1}, {"U": 1e-4}], frequency=0.01, seed=1, **where)

    one = run(threads=1)
    yield "two threads give what one does", one.equals(run(threads=2)), f"{one['trials'].to_list()}"
    with cluster() as local:
        for _ in range(2):
            local.worker("--nthreads", "1")
        local.client.wait_for_workers(2)
        yield "and so does a Dask cluster", one.equals(run(executor=local.client)), "2 workers"
