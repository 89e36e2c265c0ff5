"""The time and memory of a small fit, and of one to 50,000 generations.

The long one takes minutes. It makes data in the shape of Lenski's experiment, or with
`python -m benchmarks.fitting FILE` reads the real fitness file (see docs/fitting.md).
"""

import sys
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import fishermuller as fm
from benchmarks._timing import header, in_new_process, row

TIMES = [*range(0, 5000, 500), *range(5000, 20_000, 1000), *range(20_000, 50_001, 2000)]


def main(path: str | None = None) -> None:
    header("fit", "wall (s)", "CPU (s)", "converged", "peak memory (MB)")
    long = "50,000 generations, " + ("the real file" if path else "12 simulated populations")
    for name, run in (("2,000 generations, 12 populations", small), (long, partial(large, path))):
        cells, memory = in_new_process(run)
        row(name, *cells, f"{memory:.0f}")


def small() -> list[str]:
    model = fm.Model(N=1e6, U=1e-6, s=0.05, loci=1)
    data = _measured(model, list(range(0, 2001, 100)), noise=0.01, repeats=1)
    return _timed(data, model, {"U": (1e-9, 1e-3), "s": (0.001, 0.3)})


def large(path: str | None) -> list[str]:
    effects = fm.exponential_effects(mean=5, s=1)
    model = fm.Model(N=3.3e7, U=1.7e-6, s=0.0017, loci=1, effects=effects, epistasis=8.7)
    if path:
        data = fm.read_experiment(path, fitness="Fitness", scale="growth_ratio")
    else:
        data = _measured(model, TIMES, noise=0.04, repeats=2)
    return _timed(data, model, {"U": (1e-9, 1e-3), "s": (2e-4, 0.01), "epistasis": (1, 30)})


def _measured(model: fm.Model, times: list[int], noise: float, repeats: int) -> pl.DataFrame:
    runs = fm.simulate(model, generations=times[-1], replicates=12, record_every=100, seed=1)
    runs = pl.concat([runs.filter(pl.col("generation").is_in(times))] * repeats)
    errors = np.random.default_rng(1).normal(0, noise, len(runs))
    measured = pl.col("log_mean_fitness") + errors
    return runs.select("generation", population="replicate", log_fitness=measured)


def _timed(data: pl.DataFrame, model: fm.Model, vary: Any) -> list[str]:
    wall = time.perf_counter()
    cpu = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = fm.fit(data, model, vary=vary, seed=1, progress=False)
    seconds = [time.perf_counter() - wall, time.process_time() - cpu]
    return [*(f"{value:.1f}" for value in seconds), "yes" if fit.converged else "no"]


if __name__ == "__main__":
    main(*sys.argv[1:2])
