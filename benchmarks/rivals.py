"""The engine against plain simulators, on one core, with a check that all adapt equally fast.

`python -m benchmarks.rivals FILE.py` times another one instead: a file with the function
`seconds(N, U, s, r, loci, generations, replicates)`.
"""

import importlib.util
import math
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import fishermuller as fm
from benchmarks import _rivals
from benchmarks._timing import capped_at, duration, header, ours, rival_in, row

PAPER = fm.Model(N=1e6, U=1e-6, s=0.01)
# Each size with its generations and replicates. A run is several times as long as its burn-in.
LENGTHS = {
    1e3: (3_000_000, 3),
    1e6: (300_000, 3),
    1e9: (100_000, 3),
    1e20: (50_000, 3),
    1e100: (20_000, 1),
}
RATES = (0, 1e-3, 1)
OTHERS = [
    (PAPER.replace(N=1e9, loci=1), 300_000),
    (PAPER.replace(N=1e100, loci=1), 200_000),
    (PAPER.replace(N=1e9, loci=3, r=0.1), 30_000),
    (PAPER.replace(N=1e20, loci=3, r=0.1), 8_000),
    (fm.Model(N=1e8, U=1e-3, s=0.01, r=0.1), 20_000),
    (fm.Model(N=1e12, U=1e-8, s=0.1, r=0.5), 100_000),
    (fm.Model(N=1e4, U=1e-4, s=0.02), 300_000),
]


def race(rival: _rivals.Rival, model: fm.Model, generations: int, replicates: int) -> float:
    """The rival's seconds. Stops the benchmark if it does not adapt as fast as the engine."""
    rival(model, 1, 0)  # compiles or imports
    start = time.perf_counter()
    theirs = [rival(model, generations, seed) for seed in range(replicates)]
    took = time.perf_counter() - start
    runs = fm.simulate(model, generations=generations, replicates=24, seed=2, progress=False)
    final = runs.filter(generation=generations)["mean_mutations"].to_numpy()
    error = final.std(ddof=1) * math.sqrt(1 / replicates + 1 / len(final))
    # Student's t with 23 degrees of freedom passes 5.5 about once in 70,000 comparisons.
    if not abs(np.mean(theirs) - final.mean()) <= 5.5 * error:
        sys.exit(f"{rival.__name__} gains {theirs} mutations in {model}, not {final.mean()}")
    return took


def paper_table(rival_seconds: Callable[[fm.Model, int, int], float]) -> None:
    header("N", "r", "a generation", "times faster", "capped at AVX2")
    ratios = []
    for size, (generations, replicates) in LENGTHS.items():
        for model in fm.grid(PAPER, N=size, r=RATES):
            theirs = rival_seconds(model, generations, replicates)
            widest = ours(model, generations, replicates)
            with capped_at("avx2"):
                pair = theirs / widest, theirs / ours(model, generations, replicates)
            each = duration(widest / generations / replicates)
            row(f"{size:.0e}", model.r, each, *(f"{ratio:.1f}" for ratio in pair))
            if size > 1e3:
                ratios.append(pair)
    means = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    row("geometric mean from 1e6", "", "", *(f"{mean:.1f}" for mean in means))


def ensemble_table(rival_seconds: Callable[[fm.Model, int, int], float]) -> None:
    header("64 replicates, N", "loci", "a generation", "times faster", "capped at AVX2")
    ratios = []
    for model in fm.grid(PAPER, r=1e-3, loci=[1, 2], N=[1e5, 1e6, 1e9, 1e20]):
        theirs, widest = rival_seconds(model, 10_000, 64), ours(model, 10_000, 64)
        with capped_at("avx2"):
            pair = theirs / widest, theirs / ours(model, 10_000, 64)
        each = duration(widest / 10_000 / 64)
        row(f"{model.N:.0e}", model.loci, each, *(f"{ratio:.1f}" for ratio in pair))
        ratios.append(pair)
    means = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    row("geometric mean", "", "", *(f"{mean:.1f}" for mean in means))


def main() -> None:
    def compare(name: str, rival: _rivals.Rival, model: fm.Model, length: int, runs: int) -> None:
        theirs, mine = race(rival, model, length, runs), ours(model, length, runs)
        row(name, f"`{model}`", duration(mine / length / runs), f"{theirs / mine:.1f}")

    compiled = importlib.util.find_spec("numba")
    if compiled:
        paper_table(partial(race, _rivals.textbook))
        ensemble_table(partial(race, _rivals.textbook))
    header("against", "model", "a generation", "times faster")
    for model, generations in OTHERS if compiled else []:
        compare("textbook loop", _rivals.textbook, model, generations, 1)
    for model in fm.grid(PAPER, N=[1e6, 1e9], r=1e-3):
        compare("NumPy multinomial", _rivals.numpy_multinomial, model, 30_000, 3)
    if importlib.util.find_spec("fwdpy11"):
        compare("fwdpy11", _rivals.fwdpy11_individuals, OTHERS[-1][0], 5_000, 8)
    for package in ("numba", "fwdpy11"):
        if not importlib.util.find_spec(package):
            print(f'\n{package} is not installed, so its rows are left out: pip install ".[bench]"')


def against_file(path: str) -> None:
    theirs = rival_in(path)
    for table in (paper_table, ensemble_table):
        table(lambda m, *length: theirs(m.N, m.U, m.s, m.r, m.loci, *length))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        against_file(sys.argv[1])
    else:
        main()
