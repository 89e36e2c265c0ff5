"""The CPU time and memory of a small fit, and of one to 50,000 generations, on one thread.

The long one takes a minute. It makes data in the shape of Lenski's experiment, or with
`python -m benchmarks.fitting FILE` reads the real fitness file (see docs/studies.md).
`--against FOLDER` also times the build whose package is in that folder.
"""

import argparse
import statistics
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import fishermuller as fm
from benchmarks._timing import header, in_new_process, row

TIMES = [*range(0, 5000, 500), *range(5000, 20_000, 1000), *range(20_000, 50_001, 2000)]
SEEDS = range(1, 7)


def main(path: str | None = None, against: Path | None = None) -> None:
    header("fit", "build", "CPU (s)", "converged", "peak memory (MB)", "times faster")
    long = "50,000 generations, " + ("the real file" if path else "12 simulated populations")
    for name, run in (("2,000 generations, 12 populations", small), (long, partial(large, path))):
        (seconds, converged), memory = in_new_process(run)
        row(name, "this", f"{seconds:.1f}", converged, f"{memory:.0f}", "")
        if against:
            # A new process looks for modules where this one does.
            with mock.patch("sys.path", [str(against.resolve()), *sys.path]):
                (other, converged), memory = in_new_process(run)
            row(name, "other", f"{other:.1f}", converged, f"{memory:.0f}", f"{other / seconds:.1f}")


def small() -> tuple[float, str]:
    """The mean of several, since the number of rounds is a matter of chance."""
    model = fm.Model(N=1e6, U=1e-6, s=0.05, loci=1)
    data = _measured(model, list(range(0, 2001, 100)), noise=0.01, repeats=1)
    runs = [_timed(data, model, {"U": (1e-9, 1e-3), "s": (0.001, 0.3)}, seed) for seed in SEEDS]
    converged = sum(answer == "yes" for _, answer in runs)
    return statistics.mean(seconds for seconds, _ in runs), f"{converged}/{len(runs)}"


def large(path: str | None) -> tuple[float, str]:
    effects = fm.exponential_effects(mean=5, s=1)
    flask = fm.serial_transfer(5e6, doublings=7)
    model = fm.Model(N=flask, U=1.7e-6, s=0.0017, loci=1, effects=effects, epistasis=8.7)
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


def _timed(data: pl.DataFrame, model: fm.Model, vary: Any, seed: int = 1) -> tuple[float, str]:
    fit = fm.fit  # which loads SciPy
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = fit(data, model, vary=vary, seed=seed, threads=1, progress=False)
    return time.process_time() - start, "yes" if result.converged else "no"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fitting", description=__doc__)
    parser.add_argument("path", nargs="?")
    parser.add_argument("--against", type=Path)
    main(**vars(parser.parse_args()))
