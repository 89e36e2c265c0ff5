"""What epistasis costs, and a measured landscape against a loop in NumPy."""

import itertools
import math
import statistics
import sys
from functools import partial

import numpy as np
from numpy.typing import NDArray

import fishermuller as fm
from benchmarks._timing import duration, header, row, seconds

# Each model with the generations of one run.
PLAIN = [
    (fm.Model(N=1e9, U=1e-6, s=0.01, loci=1), 300_000),
    (fm.Model(N=1e9, U=1e-6, s=0.01, r=1e-3), 150_000),
    (fm.Model(N=1e9, U=1e-6, s=(0.01, 0.013), r=1e-3), 150_000),
    (fm.Model(N=1e100, U=1e-6, s=0.01, r=1e-3), 8_000),
    (fm.Model(N="1e400", U=1e-6, s=0.1, r=1e-3), 800),
    (fm.Model(N=3.3e7, U=1.7e-6, s=0.002, loci=1, effects="exponential(5)"), 40_000),
    (fm.Model(N=1e6, U=1e-5, s=0.05, r=0.1, loci=8), 2_000),
    (fm.Model(N="inf", U=0.1, s=0.02, r=1e-3), 300),
]
LOCI = 5


def final(model: fm.Model, generations: int, seed: int, replicates: int = 1) -> NDArray[np.float64]:
    run = partial(fm.simulate, generations=generations, record_every=generations, threads=1)
    runs = run(model, seed=seed, replicates=replicates, progress=False)
    return runs.filter(generation=generations)["log_mean_fitness"].to_numpy()


def cost_per_class() -> None:
    """A g so small that the wave is the plain model's, and so has as many classes."""
    header("model", "a generation", "times as long with `epistasis=1e-9`")
    for model, length in PLAIN:
        pair = model, model.replace(epistasis=1e-9)
        times = [[seconds(partial(final, m, length, seed)) for m in pair] for seed in range(7)]
        each = statistics.median(plain for plain, _ in times) / length
        ratio = statistics.median(curved / plain for plain, curved in times)
        row(f"`{str(model)[:70]}`", duration(each), f"{ratio:.2f}")


def numpy_loop(logs: NDArray[np.float64], model: fm.Model, generations: int, seed: int) -> float:
    """One multinomial draw a generation over all genotypes, numbered by their bits."""
    rng = np.random.default_rng(seed)
    size = int(1e9)
    U = model.U or 0.0
    codes = np.arange(len(logs))
    neighbours = np.bitwise_count(codes[:, None] ^ codes) == 1
    forward = ((1 - U) * np.eye(len(logs)) + U / LOCI * neighbours) * np.exp(logs)
    bits = (codes[:, None] >> np.arange(LOCI) & 1).astype(np.float64)
    counts = size * (codes == 0)
    for _ in range(generations):
        chances = forward @ counts
        chances /= chances.sum()
        if model.r:
            ones = (chances @ bits).clip(0, 1)
            mixed = np.where(bits, ones, 1 - ones).prod(axis=1)
            chances = (1 - model.r) * chances + model.r * mixed
        counts = rng.multinomial(size, chances)
    return math.log(counts @ np.exp(logs) / size)


def landscape() -> None:
    header("five loci, N = 1e9, U = 1e-5", "a generation", "NumPy's", "times faster")
    logs = np.random.default_rng(1).uniform(0, 0.2, 2**LOCI)
    genotypes = dict(zip(itertools.product((0, 1), repeat=LOCI), logs, strict=True))
    for r in (0, 0.1):
        model = fm.Model(N=1e9, U=1e-5, r=r, loci=LOCI, sites=1, landscape=genotypes)
        # While the population is still climbing, both must stand at the same fitness.
        ours = final(model, 200, seed=1, replicates=400)
        theirs = np.array([numpy_loop(logs, model, 200, seed) for seed in range(100)])
        error = math.hypot(*(ends.std() / math.sqrt(len(ends)) for ends in (ours, theirs)))
        if not abs(ours.mean() - theirs.mean()) <= 4.5 * error:
            sys.exit(f"the NumPy loop reaches {theirs.mean()}, not {ours.mean()}, at r={r}")
        mine = seconds(partial(final, model, 50_000, 1), 5) / 50_000
        loop = seconds(partial(numpy_loop, logs, model, 50_000, 1), 3) / 50_000
        row(f"r = {r}", duration(mine), duration(loop), f"{loop / mine:.1f}")


def main() -> None:
    cost_per_class()
    landscape()
